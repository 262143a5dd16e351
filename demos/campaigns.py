"""What the two studies of ageing instruments share: random molds, and the runs on their casts."""

import csv
import warnings
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import moldfem

from input_files import write_log
from study import Study, on_root
from truth.arrays import Flags, Floats, Texts
from truth.casts import Cast, Wall, simulate_cast
from truth.laws import Law, random_law
from truth.sequences import Heat, Rng, Script
from truth.walls import NAMES, logged, overwrite_case, random_walls


def read_columns(path: Path) -> dict[str, Texts]:
    with path.open() as table:
        headings, *rows = csv.reader(table)
    return dict(zip(headings, np.array(rows, str).reshape(-1, len(headings)).T))


def numbers(tables: list[dict[str, Texts]], column: str) -> Floats:
    """Return one column of each table, (rows, tables)."""
    return np.array([[float(cell or "nan") for cell in table[column]] for table in tables]).T


@dataclass(frozen=True, eq=False)
class Mold:
    """A mold of four plates, whose sensors have gain errors and offsets."""

    walls: list[Wall]
    model: Any
    law: Law
    gains: Floats
    offsets: Floats  # K

    def measured(self, cast: Cast) -> Cast:
        return replace(cast, rises=self.gains * cast.rises + self.offsets)

    def write_log(self, cast: Cast, folder: Path) -> Path:
        folder.mkdir(exist_ok=True)
        return write_log(folder / "log.csv", logged(cast, self.walls, self.model.sensor_names))

    def calibrated(self, rng: Rng, folder: Path) -> "Mold":
        """Return this mold with a model that is calibrated on half an hour of another cast."""
        script = Script(rng.uniform(0.6, 0.92) * self.walls[0].width, Heat())
        script.ramp("idle", 300).ramp("filling", 60, level=0)
        for speed in rng.uniform(0.9, 1.6, 3):
            script.ramp("speed change", 60, speed=speed).ramp("steady", 420)
        cast = self.measured(simulate_cast(rng, self.walls, script.operation(), law=self.law))
        with warnings.catch_warnings(action="ignore"):
            return replace(self, model=moldfem.calibrate(self.model, self.write_log(cast, folder)))

    def results(self, cast: Cast, folder: Path) -> dict[str, Any]:
        """Estimate a cast. Return its summaries, its events, its work list and its warnings."""
        notes = moldfem.estimate_log(self.model, self.write_log(cast, folder), folder)
        return {
            "plates": [read_columns(folder / name / "summary.csv") for name in NAMES],
            "events": read_columns(folder / "events.csv"),
            "health": read_columns(folder / "sensor_health.csv"),
            "notes": " ".join(notes),
        }


def random_mold(study: Study, rng: Rng) -> Mold:
    """Draw a mold and build its model, on all ranks. Its narrow plates have one or two columns."""
    walls = random_walls(rng, four_plates=True, narrow_columns=int(rng.integers(1, 3)))
    write = partial(
        overwrite_case, walls=walls, cell=0.15 if study.quick else 0.075, extra="[steel]\n"
    )
    model = moldfem.build(on_root(lambda: moldfem.load_case(write(study.template("industrial")))))
    count = len(model.sensor_names)
    gains = rng.normal(1, rng.uniform(0.03, 0.05), count)
    return Mold(walls, model, random_law(rng), gains, rng.normal(0, 0.7, count))


def minute_means(values: Floats, is_counted: Flags) -> Floats:
    """Return the means, (minutes, ...), of the minutes that are counted throughout."""
    minutes = np.arange(len(values) // 60 * 60).reshape(-1, 60)
    with warnings.catch_warnings(action="ignore"):  # a shell may be unknown for a whole minute
        return np.nanmean(values[minutes[is_counted[minutes].all(axis=1)]], axis=1)


def error_row(name: str, by_cast: list[Floats]) -> dict[str, Any]:
    """Return the statistics of some errors, which are given for each cast."""
    sizes = [np.abs(errors[np.isfinite(errors)]) for errors in by_cast]
    return {
        "error": name,
        "mean": np.concatenate(sizes).mean(),
        "99 %": np.percentile(np.concatenate(sizes), 99),
        "worst of the median cast": np.median([values.max() for values in sizes]),
        "worst": np.concatenate(sizes).max(),
    }
