"""A whole mold: the models of its plates, in one file."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from moldfem.errors import InputError
from moldfem.frames import CASTING
from moldfem.model.archive import damaged, read_archive, write_archive
from moldfem.model.model import Model
from moldfem.units import Units


@dataclass(frozen=True, eq=False)
class MoldModel:
    """The built model of a whole mold. Get one from `build`, `calibrate` or `load_model`.

    Attributes:
        name: The name of the mold.
        plates: The `Model` of each plate by its name, in order around the mold.
        fingerprint: A SHA-256 hash of the plates' names and fingerprints.
        sensor_names: The sensors of all plates, in the order that arrays of readings follow.
    """

    name: str
    case_text: str
    plates: dict[str, Model]

    @property
    def fingerprint(self) -> str:
        return self.fingerprints[0]

    @property
    def fingerprints(self) -> list[str]:
        """The fingerprint, and the one under which earlier releases knew the same model."""
        return [
            hashlib.sha256(repr(list(zip(self.plates, hashes))).encode()).hexdigest()
            for hashes in zip(*(plate.fingerprints for plate in self.plates.values()))
        ]

    @property
    def sensor_names(self) -> tuple[str, ...]:
        return tuple(name for plate in self.plates.values() for name in plate.sensor_names)

    @property
    def units(self) -> Units:
        return next(iter(self.plates.values())).units

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all plates into one model file. A failure leaves no partial file.

        Args:
            path: The file to write, usually with the suffix .npz.

        Raises:
            InputError: The file cannot be written there.
        """
        write_archive(self, Path(path))


def plate_models(model: Model | MoldModel) -> dict[str, Model]:
    """Return the model of each plate by its name. A single model is a mold with one plate."""
    return model.plates if isinstance(model, MoldModel) else {model.name: model}


def wide_plates(plates: Mapping[str, Model]) -> list[str]:
    """Return the names of the plates whose hot face is about as large as the largest."""
    largest = max(model.area for model in plates.values())
    return [name for name, model in plates.items() if model.area > 0.6 * largest]


def is_caster(plates: Mapping[str, Model]) -> bool:
    """Return whether the plates belong to a caster. A laboratory plate has no strand."""
    return len(plates) > 1 or any(
        model.meniscus is not None
        or model.settings.grade
        or {*CASTING} & {*model.settings.log_columns}
        for model in plates.values()
    )


def with_plates(model: Model | MoldModel, plates: dict[str, Model]) -> Model | MoldModel:
    """Return a model of the same kind that consists of these plates."""
    return replace(model, plates=plates) if isinstance(model, MoldModel) else plates[model.name]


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
    """Read a model file of this or any earlier release.

    Args:
        path: The file that `moldfem build`, `calibrate`, `update` or `Model.save` wrote.

    Returns:
        A `Model`, or a `MoldModel` if the file was built from a mold file.

    Raises:
        InputError: The file is missing, damaged, or from a newer moldfem.
    """
    model, version = read_archive(Path(path), lambda keys: MoldModel if "plates" in keys else Model)
    for plate in plate_models(model).values():
        plate.facts["format_version"] = version
        if not _fits_together(plate):
            raise damaged(Path(path), "its arrays do not fit together")
    return model


def require_model(argument: object) -> None:
    if not isinstance(argument, Model | MoldModel):
        raise InputError(
            f"a {type(argument).__name__} is not a model. "
            "Give what build() or load_model() returns."
        )
