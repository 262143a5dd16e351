"""The table behind the pages' faces. docs/files.md gives its format, and frame.js reads it."""

import zlib
from base64 import b64encode

import numpy as np

from moldfem.arrays import Floats
from moldfem.derived.plate_results import PlateResults
from moldfem.model.model import Model
from moldfem.observations import HELD_CHANNELS
from moldfem.pipeline.mold_results import MoldResults
from moldfem.sinks.columns import names_where
from moldfem.tables.write import number_rows

_SENSOR_COLUMNS = ("reading", "change", "residual", "condition")
_LEVELS = 254  # to which an image is rounded; with 0 for unknown, they fit in a byte


def face_headings(model: Model) -> tuple[str, ...]:
    sensors = (f"{name} {n}" for name in _SENSOR_COLUMNS for n in range(len(model.sensor_names)))
    return ("time", "lost", "flux", "shell", "level", "left", "right", *sensors)


def encoded_images(images: Floats) -> list[str]:
    """Return a text for each image, (images, rows, columns). It is empty for an unknown one."""
    count, rows, columns = images.shape
    low, high = (pick.reduce(images, axis=(1, 2), keepdims=True) for pick in (np.fmin, np.fmax))
    scaled = (images - low) * (_LEVELS / np.where(high > low, high - low, 1))
    levels = np.zeros((count, rows + 1, columns + 1), np.uint8)
    levels[:, 1:, 1:] = np.fmax(scaled + 1.5, 0)
    # The mixed differences of a smooth image are nearly all 0 or ±1, which compress well.
    steps = np.diff(np.diff(levels, axis=1), axis=2)
    headers = np.column_stack([np.full((count, 2), (rows, columns)), low.ravel(), high.ravel()])
    texts = []
    for header, image in zip(headers.astype("<f4"), steps):
        packer = zlib.compressobj(1, wbits=9, memLevel=5, strategy=zlib.Z_RLE)
        packed = packer.compress(header.tobytes() + image.tobytes()) + packer.flush()
        texts.append(b64encode(packed).decode() if np.isfinite(header).all() else "")
    return texts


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
    steps = {id(image): image for image in images.shell if image is not None}
    shells = dict(zip(steps, encoded_images(np.array([*steps.values()])))) if steps else {}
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
        encoded_images(images.flux),
        (shells.get(id(image), "") for image in images.shell),
        (row.replace(".0,", ",") for row in number_rows(np.hstack(numbers) + 0.0)),
    )
    return "".join(",".join(row) + "\n" for row in zip(*columns))
