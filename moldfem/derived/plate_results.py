"""Everything that the stages have computed for one plate and one block of frames."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from moldfem.arrays import Floats
from moldfem.derived.face_images import FaceImages
from moldfem.derived.fit_checks import FitQuality
from moldfem.derived.forward_stage import FaceValues, face_fields
from moldfem.derived.plant_figures import PlantFigures
from moldfem.inverse.interface import Fit
from moldfem.model.face_points import FacePoints
from moldfem.model.model import Model
from moldfem.observations import Observations
from moldfem.shell.shell_stage import ShellValues


@dataclass(frozen=True, eq=False)
class FaceMaps:
    """One frame on the nodes of the hot face. Temperatures and lengths are in the case's units."""

    flux: Floats
    flux_std: Floats | None
    temperature: Floats
    shell: Floats | None

    def in_single_precision(self) -> "FaceMaps":
        fields = {name: v.astype("f4") for name, v in vars(self).items() if v is not None}
        return replace(self, **fields)


@dataclass(frozen=True, eq=False)
class PlateResults:
    """The output of each stage. It is plain data, which later frames do not change."""

    model: Model
    frames: Observations
    fits: list[Fit]
    face: FaceValues
    quality: FitQuality
    shell: ShellValues
    figures: PlantFigures
    fluctuation: Floats
    images: FaceImages | None

    def chosen_parameter(self, name: str) -> list[Any]:
        """Return a parameter that the estimator chose in each frame, or None for no estimate."""
        values: list[Any] = [None] * len(self.frames)
        for fit in self.fits:
            chosen = fit.chosen[name]
            chosen = chosen.tolist() if isinstance(chosen, np.ndarray) else chosen
            for index, row in enumerate(fit.rows.tolist()):
                values[row] = chosen[index] if isinstance(chosen, list | tuple) else chosen
        return values

    def maps(self, row: int) -> FaceMaps:
        """Return the fields on the whole hot face, for a frame that has an estimate."""
        fit = next(fit for fit in self.fits if row in fit.rows)
        index = np.flatnonzero(fit.rows == row)
        nodes = FacePoints.every_node(len(self.model.weights))
        flux, temperatures = face_fields(self.model, nodes, self.frames, fit, index)
        return FaceMaps(
            flux=flux[0],
            flux_std=np.sqrt(fit.variance.at(nodes, index)[0]) if fit.variance else None,
            temperature=temperatures.at_points[0],
            shell=self.shell.on_nodes(self.model, row, self.frames.contact_region[row]),
        )


def flux_ratios(plates: dict[str, PlateResults], wide: list[str]) -> dict[str, Floats]:
    """Return each plate's steel flux divided by the mean of the `wide` plates."""
    mean = sum(plates[name].figures.steel_flux for name in wide) / len(wide)
    mean = np.where(mean > 0, mean, np.nan)
    return {name: plate.figures.steel_flux / mean for name, plate in plates.items()}
