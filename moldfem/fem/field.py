"""Writes the temperature field in the metal as VTK files for ParaView, in the case's units."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.errors import InputError
from moldfem.fem.mesh.cells import lagrange
from moldfem.fem.problems import ConductionProblem
from moldfem.fem.runtime.parallel import collective_errors, gather
from moldfem.files import check_writable, writing
from moldfem.vtk import Grid, write_collection


def check_field_path(path: Path, transient: bool) -> None:
    """Raise `InputError` unless the field can be written to `path`."""
    if path.suffix != ".pvd" and (transient or path.suffix != ".vtu"):
        raise InputError(
            f"{path}: --field writes VTK files. End the name in .pvd, or for a steady run .vtu."
        )
    check_writable(path)


# For each shape: its name in VTK, and the linear cells that fill one cube of the lattice of nodes.
# A word gives a corner's three coordinates in that cube. The tetrahedra are one corner of the cube,
# the four parts of the octahedron beside it, and the opposite corner.
_SUBDIVISIONS = {
    "hexahedron": ("hexahedron", ["000 100 110 010 001 101 111 011"]),
    "tetrahedron": ("tetra", [
        "000 100 010 001", "100 110 010 011", "100 101 110 011",
        "100 001 101 011", "100 010 001 011", "110 011 101 111",
    ]),
}  # fmt: skip


def _linear_cells(shape: str, degree: int) -> tuple[str, Integers]:
    """Split a cell into linear cells between its nodes, which every VTK reader draws correctly.

    Return their VTK type, and their corners (cells, corners) as node numbers within the cell.
    """
    steps = np.rint(lagrange(shape, degree).points * degree).astype(int)
    node = {tuple(step): index for index, step in enumerate(steps.tolist())}
    vtk_type, patterns = _SUBDIVISIONS[shape]
    offsets = [np.array([list(map(int, word)) for word in pattern.split()]) for pattern in patterns]
    corners = [list(map(tuple, (step + offset).tolist())) for step in steps for offset in offsets]
    cells = [[node[corner] for corner in cell] for cell in corners if all(c in node for c in cell)]
    return vtk_type, np.array(cells)


@contextmanager
def field_writer(
    problem: ConductionProblem, path: Path
) -> Iterator[Callable[[Floats, float], None]]:
    """Yield a function `write(field, time)`, which is collective on the problem's group.

    Rank 0 writes into a scratch folder. It moves the files into place if the block has no error.
    """
    comm, V, units = problem.space.comm, problem.space.V, problem.case.units
    dofs = V.dofmap.list[: V.mesh.topology.index_map(3).size_local]
    dofs = V.dofmap.index_map.local_to_global(dofs.ravel()).reshape(dofs.shape)
    vtk_type, corners = _linear_cells(problem.summary.shape, problem.case.degree)
    points = gather(comm, units.as_drawn(V.tabulate_dof_coordinates()[: problem.space.local_size]))
    cells = gather(comm, dofs[:, corners].reshape(-1, corners.shape[1]))
    entries: list[tuple[float, str]] = []  # the time and the name of each file
    with collective_errors(comm), writing(path):
        if comm.rank == 0:
            grid = Grid(np.vstack(points), vtk_type, np.vstack(cells))
            path.parent.mkdir(parents=True, exist_ok=True)
            scratch = Path(tempfile.mkdtemp(prefix=".moldfem-", dir=path.parent))

    def write(field: Floats, time: float) -> None:
        parts = gather(comm, field - units.zero)
        name = path.name if path.suffix == ".vtu" else f"{path.stem}.{len(entries):04d}.vtu"
        entries.append((time, name))
        with collective_errors(comm), writing(path):
            if comm.rank == 0:
                grid.write(scratch / name, {"temperature": np.concatenate(parts)})

    try:
        yield write
        with collective_errors(comm), writing(path):
            if comm.rank == 0:
                if path.suffix == ".pvd":
                    write_collection(scratch / path.name, entries)
                # The collection goes last, so that it never lists a missing file.
                for file in sorted(scratch.iterdir(), key=lambda file: file.suffix == ".pvd"):
                    file.replace(path.parent / file.name)
    finally:
        if comm.rank == 0:
            shutil.rmtree(scratch, ignore_errors=True)
