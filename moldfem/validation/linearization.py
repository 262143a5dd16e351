"""From the real mold's rises to those that the linear model would give for the same flux."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from moldfem.arrays import Floats, group_rows
from moldfem.model.contact import contact
from moldfem.model.model import Model
from moldfem.model.systematic import film_fraction

_STEP = 0.005  # m, to which the steel's place is rounded


class Linearization:
    """Takes out each sensor's rise factor, the present h, and a conductivity that varies."""

    def __init__(self, model: Model) -> None:
        self._model, self._resistances = model, model.resistances
        self._film_shares = lru_cache(maxsize=256)(self._film_shares_under)

    def _film_shares_under(self, contact_region: tuple[float, ...]) -> Floats:
        """Heat spreads on its way to the water, so near the steel's ends the share differs."""
        model = self._model
        assert model.resistances
        load = model.mass @ (contact(model.surface.nodes, np.array(contact_region)) + 0.01)
        film = model.resistances.film_adjoint @ load.astype(np.float32)
        return film / np.maximum(model.adjoint @ load, 1e-300)

    def stretch(self, film_change: Floats) -> Floats:
        """(frames,): by which δ raises the readings, and slows the mold."""
        return 1 + film_change * film_fraction(self._resistances)

    def __call__(
        self, rises: Floats, unheated: Floats, film_change: Floats, contact_region: Floats
    ) -> Floats:
        """`rises` and the `idle` temperatures are (frames, sensors), and δ = h₀/h - 1 (frames,)."""
        rises, resistances = rises / self._model.sensors.rise_factor, self._resistances
        if not resistances or not (resistances.conductivities or film_change.any()):
            return rises
        places = np.round(contact_region / _STEP) * _STEP
        first, kind = group_rows(places)
        film = np.array([self._film_shares(tuple(own)) for own in places[first].tolist()])[kind]
        fractions = replace(resistances.sensors, film=film)
        return resistances.linear_rise(fractions, unheated, rises, film_change[:, None])
