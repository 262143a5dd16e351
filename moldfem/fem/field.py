"""The temperature in the metal, for ParaView, in the case's units."""

import shutil
import tempfile
from pathlib import Path
from types import TracebackType
from typing import Self

import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.errors import InputError
from moldfem.fem.mesh.cells import lagrange
from moldfem.fem.problems import ConductionProblem
from moldfem.fem.runtime.parallel import collective_errors, gather
from moldfem.files import check_writable, writing
from moldfem.vtk import write_collection, write_grid


def check_field_path(path: Path, transient: bool) -> None:
    if path.suffix != ".pvd" and (transient or path.suffix != ".vtu"):
        raise InputError(
            f"{path}: --field writes VTK files. End the name in .pvd, or for a steady run .vtu."
        )
    check_writable(path)


def _linear_cells(shape: str, degree: int) -> tuple[str, Integers]:
    """A cell split into linear ones between its nodes, which every VTK reader draws right."""
    steps = np.rint(lagrange(shape, degree).points * degree).astype(int)
    node = {tuple(step): index for index, step in enumerate(steps.tolist())}
    if shape == "hexahedron":
        patterns = ["000 100 110 010 001 101 111 011"]
    else:  # a corner, the four parts of the octahedron beside it, and the corner opposite
        patterns = [
            "000 100 010 001",
            "100 110 010 011",
            "100 101 110 011",
            "100 001 101 011",
            "100 010 001 011",
            "110 011 101 111",
        ]
    offsets = [np.array([list(map(int, word)) for word in pattern.split()]) for pattern in patterns]
    corners = [list(map(tuple, (step + offset).tolist())) for step in steps for offset in offsets]
    cells = [[node[corner] for corner in cell] for cell in corners if all(c in node for c in cell)]
    return "hexahedron" if shape == "hexahedron" else "tetra", np.array(cells)


class FieldWriter:
    """Rank 0 writes to a scratch folder; the files take their places when all are whole."""

    def __init__(self, problem: ConductionProblem, path: Path) -> None:
        self._problem, self._path, self._comm = problem, path, problem.space.comm
        self._entries: list[tuple[float, str]] = []
        functions, owned = problem.space.functions, problem.space.owned
        dofs = functions.dofmap.list[: functions.mesh.topology.index_map(3).size_local]
        dofs = functions.dofmap.index_map.local_to_global(dofs.ravel()).reshape(dofs.shape)
        self._kind, within = _linear_cells(problem.summary.shape, problem.case.degree)
        self._points = gather(
            self._comm, problem.case.units.as_drawn(functions.tabulate_dof_coordinates()[:owned])
        )
        self._cells = gather(self._comm, dofs[:, within].reshape(-1, within.shape[1]))

    def __enter__(self) -> Self:
        with collective_errors(self._comm), writing(self._path):
            if self._comm.rank == 0:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                self._scratch = Path(tempfile.mkdtemp(prefix=".moldfem-", dir=self._path.parent))
        return self

    def add(self, field: Floats, time: float) -> None:
        parts = gather(self._comm, field - self._problem.case.units.zero)
        name = (
            self._path.name
            if self._path.suffix == ".vtu"
            else f"{self._path.stem}.{len(self._entries):04d}.vtu"
        )
        self._entries.append((time, name))
        with collective_errors(self._comm), writing(self._path):
            if self._comm.rank == 0:
                fields = {"temperature": np.concatenate(parts)}
                write_grid(
                    self._scratch / name,
                    np.vstack(self._points),
                    self._kind,
                    np.vstack(self._cells),
                    fields,
                )

    def __exit__(
        self, kind: type | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        try:
            if error is None:
                with collective_errors(self._comm), writing(self._path):
                    if self._comm.rank == 0:
                        self._publish()
        finally:
            if self._comm.rank == 0:
                shutil.rmtree(self._scratch, ignore_errors=True)

    def _publish(self) -> None:
        if self._path.suffix == ".pvd":
            write_collection(self._scratch / self._path.name, self._entries)
        for written in sorted(self._scratch.iterdir(), key=lambda path: path.suffix == ".pvd"):
            written.replace(self._path.parent / written.name)
