"""Runs the forward model and the shell for a flux that depends only on the depth."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moldfem.arrays import Floats
from moldfem.grade import Grade
from moldfem.model.contact import ContactRegion, contact
from moldfem.model.face_bands import PROFILE_DEPTHS
from moldfem.model.face_points import FacePoints
from moldfem.model.forward import boiling_point, plate_temperatures
from moldfem.model.model import Model
from moldfem.prediction.stored_periods import Periods
from moldfem.shell.steady_shell import exit_shell


def contact_regions(periods: Periods) -> Floats:
    """Return a `ContactRegion` for each period, (periods, 3)."""
    regions = np.column_stack([periods.of(name) for name in ("level", "left_edge", "right_edge")])
    return np.where(np.isnan(regions), ContactRegion(), regions)


@dataclass(frozen=True, eq=False)
class SteadyCasts:
    """Some steady casts on one plate, with a row for each."""

    model: Model
    speeds: Floats  # m/s
    profile: Floats  # (casts, bands), W/m²
    contact_region: Floats  # (casts, 3)

    @cached_property
    def _levels(self) -> Floats:
        return np.minimum(self.contact_region[:, :1], self.model.surface.nodes[:, 2].max())

    @cached_property
    def _depths(self) -> Floats:
        """The edges of the bands, (casts, bands + 1), in m. They end at the exit."""
        return np.minimum(PROFILE_DEPTHS, self._levels - self.model.surface.nodes[:, 2].min())

    @cached_property
    def _fields(self) -> tuple[Floats, Floats]:
        """The flux and the linear model's rise, (casts, nodes)."""
        nodes, centres = self.model.surface.nodes, (self._depths[:, 1:] + self._depths[:, :-1]) / 2
        flux = np.array([*map(np.interp, self._levels - nodes[:, 2], centres, self.profile)])
        flux *= contact(nodes, self.contact_region)
        return flux, self.model.response(flux.T).T

    def temperatures(self, factor: float, water: Floats, film_change: Floats) -> Floats:
        """Return the hottest points of the cooled wall and of the hot face, (2, casts), in K.

        The flux is multiplied by `factor`. `water` holds the inputs of `Background`, (casts, 3).
        """
        model, (flux, rise) = self.model, self._fields
        point = FacePoints.of_node(0)
        found = plate_temperatures(model, point, flux, water, film_change, factor * rise)
        wall = (boiling_point(model) if model.cooled_wall else np.nan) - found.boiling_margin
        return np.array([wall, found.peak + model.units.zero])

    def shell(self, factors: Floats, grade: Grade | None) -> Floats:
        """Return the shell at the exit for each factor on the flux, (factors, casts), in m."""
        if not grade:
            return np.full((len(factors), len(self.speeds)), np.nan)
        flux = np.concatenate(np.multiply.outer(factors, self.profile))
        depths, speeds = (
            np.tile(self._depths, (len(factors), 1)),
            np.tile(self.speeds, len(factors)),
        )
        return exit_shell(grade, depths, flux, speeds).reshape(len(factors), -1)
