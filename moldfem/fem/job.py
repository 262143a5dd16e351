"""From a case to a mold on every group of ranks."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from moldfem.case.case import Case
from moldfem.errors import InputError
from moldfem.fem.meshfile import MeshFile, read_mesh_file
from moldfem.fem.parallel import Comm, aborting, agreed, broadcast, split
from moldfem.fem.plan import choose_plan, memory_per_rank
from moldfem.fem.prepare import prepare
from moldfem.fem.problems import Mold
from moldfem.fem.space import make_space


@dataclass(frozen=True)
class Job:
    comm: Comm  # all ranks
    groups: int
    group: int  # this rank's
    mold: Mold


def _require_heat_capacity(case: Case) -> None:
    for number, material in enumerate(case.materials, 1):
        if material.heat_capacity is None:
            raise InputError(
                f"{case.path}: [[material]] {number}: transient work needs density (kg/m³) and "
                "specific_heat (J/(kg K)). Add both."
            )


@contextmanager
def start_job(
    case: Case,
    comm: Comm,
    groups: int | None = 1,
    transient: bool = False,
    mesh: MeshFile | None = None,
) -> Iterator[Job]:
    """Rank 0 reads the mesh, unless it passes one. An unexpected error in the block ends all
    ranks."""
    if transient:
        _require_heat_capacity(case)
    with aborting(comm):
        with agreed(comm):
            cells, layout = (
                prepare(case, mesh or read_mesh_file(case)) if comm.rank == 0 else (None, None)
            )
        layout = broadcast(comm, layout)
        plan = choose_plan(layout, case.degree, comm.size, memory_per_rank(comm), groups)
        group = comm.rank * plan.groups // comm.size
        with split(comm, group) as members:
            with split(comm, min(members.rank, 1)) as leaders:
                cells = broadcast(leaders, cells)
            space = make_space(members, cells, layout, case.degree)
            del cells, mesh
            mold = Mold(case, layout, space, comm, plan.solver, transient)
            yield Job(comm, plan.groups, group, mold)
            mold.close()  # not after an error: the other ranks may never join in
