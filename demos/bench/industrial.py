"""The paper's industrial plate, on which most measurements are made."""

from pathlib import Path
from typing import Any

import numpy as np

import moldfem

from bench.measure import MPIRUN, Cost, measure
from input_files import MOLDFEM, edit_case, init, read_sensors, write_sensors
from truth.arrays import Floats
from truth.plate import Plate, paper_flux

DAY = 86_400  # frames at 1 Hz


class IndustrialCase:
    """A copy of the industrial case in a new folder, with its exact readings.

    `grid` replaces the sensors with that many in x and z. `mesh` holds changes to [mesh].
    """

    def __init__(self, folder: Path, grid: tuple[int, int] | None = None, **mesh: Any) -> None:
        self.folder, self.file = folder, folder / "model.npz"
        self.case = edit_case(init("industrial", self.folder), mesh=mesh)
        if grid:
            x, z = (
                side * np.arange(1, count + 1) / (count + 1) for side, count in zip((2, 1.2), grid)
            )
            points = np.array([(a, 0.02, b) for a in x for b in z])
            write_sensors(self.folder / "sensors.csv", points)
        self.names, self.positions = read_sensors(self.folder / "sensors.csv")
        self.exact = Plate().temperature(paper_flux, self.positions)

    def build(self, *options: str, ranks: int = 1, repeats: int = 1) -> Cost:
        launch = [MPIRUN, "-n", ranks] if ranks > 1 else []
        return measure(
            *launch, *MOLDFEM, "build", self.case, "-o", self.file, *options, repeats=repeats
        )

    def accuracy(self, readings: Floats | None = None) -> str:
        """Describe the largest error of these readings, or by default of the built model's."""
        if readings is None:
            matrices = moldfem.Matrices(moldfem.load_model(self.file))
            readings = matrices.readings(lambda x, y, z: paper_flux(x, z))
        return f"readings within {np.abs(readings - self.exact).max():.2g} K"

    def samples(self, count: int) -> Floats:
        return np.random.default_rng(count).normal(self.exact, 0.5, (count, len(self.exact)))

    def log(self, frames: int) -> Path:
        """Write a log of noisy readings, and return its path."""
        path = self.folder / f"{frames}.csv"
        with path.open("w") as stream:
            print("time", *self.names, sep=",", file=stream)
            for start in range(0, frames, DAY):
                rows = self.samples(min(DAY, frames - start))
                np.savetxt(
                    stream,
                    np.column_stack([start + np.arange(len(rows)), rows]),
                    ["%d"] + ["%.2f"] * rows.shape[1],
                    ",",
                )
        return path

    def estimate(self, frames: int, *options: str, repeats: int = 1) -> Cost:
        return measure(
            *MOLDFEM,
            "estimate",
            self.file,
            self.log(frames),
            "-o",
            self.folder / "results",
            *options,
            repeats=repeats,
        )
