"""What the demos share: their options, the paper's two benchmarks, error norms and tables."""

import argparse
import csv
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import moldfem

# isort: split
# moldfem is imported first, so that BLAS uses one thread per rank under mpirun.
from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

from figures import Panel, line_figure, map_figure
from input_files import edit_case, init, read_case, write_sensors
from truth.arrays import Floats
from truth.cube import cube_flux, cube_temperature
from truth.plate import Flux, Plate, paper_flux
from truth.slabs import SlabMold

# The studies deliberately run cgm on a mold for which it is unsuitable.
warnings.filterwarnings("ignore", "the sensors are much nearer")


def on_root(work: Callable[[], Any]) -> Any:
    """Call `work` on rank 0 only, and return its result on every rank."""
    return MPI.COMM_WORLD.bcast(work() if MPI.COMM_WORLD.rank == 0 else None)


def shared_among_ranks(tasks: Sequence[Callable[[], Any]]) -> list[Any]:
    """Call each task on one of the ranks, and return all results on every rank."""
    comm = MPI.COMM_WORLD
    by_rank = comm.allgather([task() for task in tasks[comm.rank :: comm.size]])
    return [by_rank[index % comm.size][index // comm.size] for index in range(len(tasks))]


def node_areas(matrices: moldfem.Matrices) -> Floats:
    """Return the area of each hot-face node in m². The total heat of a flux q is areas @ q."""
    return matrices.mass.sum(axis=1)


@dataclass(frozen=True, eq=False)
class Benchmark:
    """One of the paper's benchmarks: its case, its built model and its true flux."""

    name: str
    case: moldfem.Case
    model: moldfem.Model
    flux: Flux

    @cached_property
    def matrices(self) -> moldfem.Matrices:
        return moldfem.Matrices(self.model)

    @cached_property
    def readings(self) -> Floats:
        """The noise-free readings. They come from the exact solution, never from the mesh."""
        if self.flux is cube_flux:
            return cube_temperature(*self.matrices.sensors.T)
        return Plate().temperature(self.flux, self.matrices.sensors)

    @property
    def truth(self) -> Floats:
        """The true flux at the nodes of the hot face."""
        x, _, z = self.matrices.nodes.T
        return self.flux(x, z)

    def samples(self, noise: float, count: int) -> Floats:
        """Return `count` rows of readings with `noise` K of Gaussian noise, from a fixed seed."""
        return np.random.default_rng(0).normal(self.readings, noise, (count, len(self.readings)))

    def estimates(
        self, samples: Floats, total_heat: float | None = None, **settings: Any
    ) -> Floats:
        """Return the estimated flux at the nodes of the hot face, for each row of readings."""
        estimator = moldfem.Estimator(self.model, moldfem.Settings(**settings))
        frames = (estimator.estimate(row, total_heat=total_heat) for row in np.atleast_2d(samples))
        return np.array([frame.hot_face().flux for frame in frames])

    def errors(self, fluxes: Floats) -> tuple[Floats, Floats]:
        """Return the root mean square and the maximum of (q - q_true) / q_true for each flux."""
        relative = np.atleast_2d(fluxes) / self.truth - 1
        squares = (relative @ self.matrices.mass * relative).sum(axis=1)
        return np.sqrt(squares / self.matrices.mass.sum()), np.abs(relative).max(axis=1)

    def error_columns(self, fluxes: Floats) -> dict[str, float]:
        """Return the mean errors, and for several samples also the 5th and 95th percentiles."""
        columns = {}
        for name, values in zip(("rms", "max"), self.errors(fluxes)):
            columns[name] = float(values.mean())
            if len(values) > 1:
                columns |= {f"{name}_{q}": float(np.percentile(values, q)) for q in (5, 95)}
        return columns


class Study:
    """The command line and the output folder of a demo.

    Under mpirun, every rank runs the whole script, and only rank 0 writes files.
    """

    def __init__(self, description: str | None) -> None:
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--quick", action="store_true", help="run only a few cases, as a check")
        parser.add_argument(
            "-o", "--output", type=Path, default=Path("output"), help="default: output"
        )
        options = parser.parse_args()
        self.quick: bool = options.quick
        self.folder: Path = options.output / Path(sys.argv[0]).stem
        self.rank = MPI.COMM_WORLD.rank
        self.is_root = self.rank == 0
        self.folder.mkdir(parents=True, exist_ok=True)
        self._templates: dict[str, tuple[Path, dict[Path, bytes]]] = {}

    def template(self, name: str) -> Path:
        """Write a fresh copy of a built-in example and return its path. Call it on one rank."""
        folder = self.folder / name
        for stale in folder.glob("*"):
            stale.unlink()
        if name not in self._templates:
            path = init(name, folder)
            self._templates[name] = path, {file: file.read_bytes() for file in folder.iterdir()}
        path, contents = self._templates[name]
        for file, content in contents.items():
            file.write_bytes(content)
        return path

    def case(
        self, name: str, plate: str = "", sensors: Floats | None = None, **changes: Any
    ) -> moldfem.Case:
        """Load a built-in example, or one `plate` of it.

        `sensors` replaces its sensor positions, and `changes` are passed to `edit_case`.
        """

        def load() -> Any:
            path = self.template(name)
            path = path.with_stem(plate or path.stem)
            if sensors is not None:
                write_sensors(path.with_name(read_case(path)["sensors"]["file"]), sensors)
            return moldfem.load_case(edit_case(path, **changes))

        return on_root(load)

    def slab(
        self,
        mold: SlabMold,
        transient: bool = False,
        extra_toml: str = "",
        sensors: Floats | None = None,
    ) -> moldfem.Model:
        """Build the model of a slab mold. `sensors` replaces its sensor positions."""

        def load() -> Any:
            path = mold.overwrite_case(self.template("industrial"), extra_toml)
            if sensors is not None:
                write_sensors(path.with_name("sensors.csv"), sensors)
            return moldfem.load_case(path)

        return moldfem.build(on_root(load), transient=transient)

    def benchmark(self, name: str, transient: bool = False, **changes: Any) -> Benchmark:
        """Build the "analytical" or the "industrial" benchmark, with `changes` to its case."""
        case = self.case(name, **changes)
        flux = cube_flux if name == "analytical" else paper_flux
        return Benchmark(name, case, moldfem.build(case, transient=transient), flux)

    def table(self, name: str, rows: Sequence[Mapping[str, Any]], show: bool = False) -> None:
        """Write the rows to `<name>.csv`, and print them too if `show` is set."""
        if not self.is_root:
            return
        columns = list(dict.fromkeys(column for row in rows for column in row))
        cells = [
            {k: f"{v:.5g}" if isinstance(v, float) else v for k, v in row.items()} for row in rows
        ]
        with (self.folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as stream:
            writer = csv.DictWriter(stream, columns, lineterminator="\n")
            writer.writeheader()
            writer.writerows(cells)
        print((self.folder / f"{name}.csv").read_text(encoding="utf-8") if show else "", end="")
        print("Wrote", self.folder / f"{name}.csv")

    def _save(self, name: str, figure: Figure) -> None:
        figure.savefig(self.folder / f"{name}.png", dpi=100)
        print("Wrote", self.folder / f"{name}.png")

    def figure(self, name: str, panels: Sequence[Panel], columns: int | None = None) -> None:
        """Write line plots to `<name>.png`."""
        if self.is_root:
            self._save(name, line_figure(panels, columns or len(panels)))

    def maps(
        self, name: str, matrices: moldfem.Matrices, truth: Floats, estimates: Mapping[str, Floats]
    ) -> None:
        """Write maps of the true flux, the estimates and their errors to `<name>.png`."""
        if self.is_root:
            self._save(name, map_figure(matrices, truth, estimates))


def where(rows: Iterable[Mapping[str, Any]], **values: Any) -> list[Mapping[str, Any]]:
    """Return the rows whose columns have the given values."""
    return [row for row in rows if all(row[column] == value for column, value in values.items())]
