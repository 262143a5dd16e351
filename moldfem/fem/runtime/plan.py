"""Chooses the solver and the number of groups from the problem's size and the memory."""

import math
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from mpi4py import MPI

from moldfem.errors import InputError
from moldfem.fem.runtime.parallel import Comm

_MEMORY_FRACTION = 0.4  # to plan with; the estimates are rough, and the machine has other work
_BYTES_PER_UNKNOWN = 2500  # mesh, matrices and blocks of solutions
_BYTES_PER_FACTOR_ENTRY = 10  # of the Cholesky factor


@dataclass(frozen=True)
class Plan:
    groups: int
    solver: str  # "cholesky", "icc" or "amg"


def node_memory(root: Path = Path("/")) -> int:
    """Return the memory that this job may use on this node, in bytes.

    Containers and Slurm may set a limit on any level of the control groups (cgroups), in version 1
    or 2. The smallest limit applies.
    """
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    cgroups, mount = ["0::/", "0:memory:/"], root / "sys/fs/cgroup"
    with suppress(OSError):
        cgroups += (root / "proc/self/cgroup").read_text().splitlines()
    for _, controllers, name in (line.split(":", 2) for line in cgroups):
        if not controllers or "memory" in controllers.split(","):  # version 2 lists none
            cgroup = Path(name.lstrip("/"))
            pattern = "memory/{}/memory.limit_in_bytes" if controllers else "{}/memory.max"
            for level in (cgroup, *cgroup.parents):
                with suppress(OSError, ValueError):
                    limits.append(int((mount / pattern.format(level)).read_text()))
    return min(limits)


def memory_per_rank(comm: Comm) -> float:
    """Return the smallest share of a node's memory that any rank has, in bytes."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    share = node_memory() / node.size
    node.Free()
    return float(comm.allreduce(share, MPI.MIN))


def _factor_entries(unknowns: int, layers: float) -> float:
    """Estimate the entries of the Cholesky factor, by nested dissection, for a plate.

    The plate is `layers` unknowns thick.
    """
    return unknowns * layers * (18 + 3.9 * math.log2(max(1.0, unknowns / layers**3)))


def choose_plan(
    unknowns: int, layers: float, ranks: int, memory: float, groups: int | None
) -> Plan:
    """Choose the solver and, unless `groups` is given, as many groups as fit in the memory.

    More groups are better, because their solves never wait for each other. `layers` is the plate's
    thickness in unknowns, and `memory` is in bytes per rank.
    """
    if groups is not None and not 1 <= groups <= ranks:
        raise InputError(
            f"--groups {groups} needs at least one rank per group, and there are {ranks}. Give 1 "
            f"to {ranks}, or start more with mpirun -n."
        )
    budget = _MEMORY_FRACTION * memory * ranks
    iterative = _BYTES_PER_UNKNOWN * unknowns
    direct = iterative + _BYTES_PER_FACTOR_ENTRY * _factor_entries(unknowns, layers)
    if groups is None:
        copies = budget // (direct if direct <= budget else iterative)
        groups = max(
            count for count in range(1, ranks + 1) if ranks % count == 0 and count <= max(1, copies)
        )
    if direct * groups <= budget:
        return Plan(groups, "cholesky")
    # On a thin plate, one coarse level is enough and is faster than algebraic multigrid.
    return Plan(groups, "icc" if layers < 60 else "amg")
