"""Converts the real mold's rises to those that the linear model would give for the same flux."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from moldfem.arrays import Floats, group_rows
from moldfem.model.contact import contact
from moldfem.model.model import Model
from moldfem.model.systematic import film_fraction
from moldfem.validation import tuning


class Linearization:
    """Corrects for each sensor's rise factor, the present h, and a conductivity that varies."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._film_fractions = lru_cache(maxsize=256)(self._compute_film_fractions)

    def _compute_film_fractions(self, contact_region: tuple[float, ...]) -> Floats:
        """Return the fraction of each sensor's rise that falls across the water film.

        Heat spreads on its way to the water, so the fraction differs near the edges of the steel.
        """
        model = self._model
        assert model.resistances
        load = model.mass @ (contact(model.surface.nodes, np.array(contact_region)) + 0.01)
        film = model.resistances.film_adjoint @ load.astype(np.float32)
        return film / np.maximum(model.adjoint @ load, 1e-300)

    def rise_scale(self, film_change: Floats) -> Floats:
        """Return the factor, (frames,), by which δ increases the rises and the time constants."""
        return 1 + film_change * film_fraction(self._model.resistances)

    def __call__(
        self, rises: Floats, unheated: Floats, film_change: Floats, contact_region: Floats
    ) -> Floats:
        """Return the linear model's rises.

        `rises` and the `unheated` temperatures are (frames, sensors). `film_change` is
        δ = h₀/h - 1, (frames,).
        """
        rises, resistances = rises / self._model.sensors.rise_factor, self._model.resistances
        if not resistances or not (resistances.conductivities or film_change.any()):
            return rises
        regions = np.round(contact_region / tuning.CONTACT_ROUNDING) * tuning.CONTACT_ROUNDING
        first, group = group_rows(regions)
        film = np.array([self._film_fractions(tuple(region)) for region in regions[first].tolist()])
        return resistances.linear_rise(
            replace(resistances.sensors, film=film[group]), unheated, rises, film_change[:, None]
        )
