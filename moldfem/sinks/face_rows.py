"""The table behind the pages' faces. docs/files.md gives its format, and frame.js reads it."""

import numpy as np

from moldfem.arrays import Floats
from moldfem.derived.plate_results import PlateResults
from moldfem.model.model import Model
from moldfem.observations import HELD_CHANNELS
from moldfem.pipeline.mold_results import MoldResults
from moldfem.sinks.columns import names_where
from moldfem.tables.write import number_rows

_SENSOR_COLUMNS = ("reading", "change", "residual", "condition")


def face_headings(model: Model) -> tuple[str, ...]:
    sensors = (f"{name} {n}" for name in _SENSOR_COLUMNS for n in range(len(model.sensor_names)))
    return ("time", "lost", "flux", "shell", "level", "left", "right", *sensors)


def _conditions(plate: PlateResults) -> Floats:
    """Return 0 for a good sensor, 1 if suspect, 2 if faulty, 3 if left out, and 4 if dead."""
    frames, conditions = plate.frames, plate.quality.suspect.astype(float)
    for row, health in enumerate(frames.health):
        if health.faults:
            conditions[row, list(health.faults)] = 2
    return np.where(frames.used, conditions, np.where(frames.valid, 3, 4))


def face_rows(name: str, results: MoldResults) -> str:
    plate = results.plates[name]
    images, frames = plate.images, plate.frames
    assert images
    numbers = [
        images.contact_region,
        frames.readings - plate.model.units.zero,
        images.change.round(1),
        plate.quality.residuals.round(2),
        _conditions(plate),
    ]
    columns = (
        results.labels,
        map("|".join, names_where(frames.casting.lost, HELD_CHANNELS)),
        images.flux,
        images.shell,
        (row.replace(".0,", ",") for row in number_rows(np.hstack(numbers) + 0.0)),
    )
    return "".join(",".join(row) + "\n" for row in zip(*columns))
