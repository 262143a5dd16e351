"""A whole mold: the models of its plates, in one file."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from moldfem.errors import InputError
from moldfem.model.archive import damaged, read_archive, write_archive
from moldfem.model.model import Model
from moldfem.units import Units


@dataclass(frozen=True, eq=False)
class MoldModel:
    """Get one from `build` or `load_model`. Its plates are in order around the mold."""

    name: str
    case_text: str
    plates: dict[str, Model]

    @property
    def fingerprint(self) -> str:
        own = [(name, plate.fingerprint) for name, plate in self.plates.items()]
        return hashlib.sha256(repr(own).encode()).hexdigest()

    @property
    def sensor_names(self) -> tuple[str, ...]:
        """The sensors, in the order that arrays of readings follow."""
        return tuple(name for plate in self.plates.values() for name in plate.sensor_names)

    @property
    def units(self) -> Units:
        return next(iter(self.plates.values())).units

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file. It appears whole or not at all."""
        write_archive(self, Path(path))


def plates_of(model: Model | MoldModel) -> dict[str, Model]:
    """A single model is one plate with no name."""
    return model.plates if isinstance(model, MoldModel) else {"": model}


def _fits_together(model: Model) -> bool:
    sensors, nodes = len(model.sensors.names), len(model.surface.nodes)
    shapes = (
        (model.adjoint, (sensors, nodes)),
        (model.theta, (sensors, sensors)),
        (model.sensors.noise, (sensors,)),
        (model.reading_background.water, (3, sensors)),
        (model.surface_background.water, (3, nodes)),
    )
    return all(np.shape(array) == shape and np.isfinite(array).all() for array, shape in shapes)


def load_model(path: str | os.PathLike[str]) -> Any:
    """A `Model` or a `MoldModel`. Raises `InputError` if the file is damaged or from a newer
    moldfem."""
    model, version = read_archive(Path(path), lambda keys: MoldModel if "plates" in keys else Model)
    for plate in plates_of(model).values():
        plate.facts["format_version"] = version
        if not _fits_together(plate):
            raise damaged(Path(path), "its arrays do not fit together")
    return model


def require_model(given: object) -> None:
    if not isinstance(given, Model | MoldModel):
        raise InputError(
            f"a {type(given).__name__} is no model. Give what build() or load_model() returns."
        )
