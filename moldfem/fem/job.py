"""Divides the ranks into groups, and sets up a case's conduction problem on each group."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from moldfem.case.case import Case
from moldfem.errors import InputError
from moldfem.fem.mesh.formats.mesh_data import MeshFile
from moldfem.fem.mesh.meshfile import read_mesh_file
from moldfem.fem.mesh.summary import summarize
from moldfem.fem.problems import ConductionProblem
from moldfem.fem.runtime.parallel import (
    Comm,
    Groups,
    abort_on_error,
    broadcast,
    collective_errors,
    split,
)
from moldfem.fem.runtime.plan import choose_plan, memory_per_rank
from moldfem.fem.space import make_space


@dataclass(frozen=True)
class Job:
    """The groups of ranks, and the problem of this rank's group."""

    groups: Groups
    problem: ConductionProblem


def _take_back_signals() -> None:
    """Restore the handlers that PETSc has replaced: it reports these signals as a crash."""
    with suppress(ValueError):  # only the main thread may do this
        for number in (signal.SIGPIPE, signal.SIGTERM, signal.SIGHUP):
            if (handler := signal.getsignal(number)) is not None:
                signal.signal(number, handler)


@contextmanager
def start_job(
    case: Case,
    comm: Comm,
    groups: int | None = 1,
    transient: bool = False,
    mesh: MeshFile | None = None,
) -> Iterator[Job]:
    """Yield the job for a case. An unexpected error in the block ends all ranks.

    With `groups=None`, there are as many groups as fit in the memory. Rank 0 reads the mesh file,
    unless it passes the `mesh`.
    """
    _take_back_signals()
    for number, material in enumerate(case.materials, 1):
        if transient and material.heat_capacity is None:
            raise InputError(
                f"{case.source}: [[material]] {number}: a transient run needs density (kg/m³) and "
                "specific_heat (J/(kg K)). Add both."
            )
    with abort_on_error(comm):
        with collective_errors(comm):
            cells, summary = (
                summarize(case, mesh or read_mesh_file(case)) if comm.rank == 0 else (None, None)
            )
        summary = broadcast(comm, summary)
        plan = choose_plan(
            summary.unknowns, summary.layers, comm.size, memory_per_rank(comm), groups
        )
        group = comm.rank * plan.groups // comm.size
        with split(comm, group) as members:
            with split(comm, min(members.rank, 1)) as leaders:
                cells = broadcast(leaders, cells)  # to the first rank of each group
            space = make_space(members, cells, summary, case.degree)
            del cells, mesh  # free the unpartitioned mesh
            problem = ConductionProblem(case, summary, space, comm, plan.solver, transient)
            yield Job(Groups(comm, plan.groups, group, members), problem)
            # Closing is collective, so it is skipped after an error, which may be on one rank only.
            problem.close()
