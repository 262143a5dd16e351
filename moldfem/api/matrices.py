"""The direct problem of a built model, as arrays."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from moldfem.arrays import Floats, Integers, Sparse, read_only
from moldfem.errors import InputError, listing
from moldfem.model.model import Model
from moldfem.model.mold_model import MoldModel, require_model

FluxFunction = Callable[[Floats, Floats, Floats], ArrayLike]


class Matrices:
    """readings = background + S q, as the sensors would log them: with their offsets and rise
    factors, and with the h of a calibration. Arrays are read-only, and positions are as drawn."""

    def __init__(self, model: Model) -> None:
        require_model(model)
        if isinstance(model, MoldModel):
            raise InputError(
                "Matrices() takes one plate. Give it model.plates[name], for one of "
                f"{listing(list(model.plates))}."
            )
        self._model, units = model, model.units
        self.nodes: Floats = read_only(units.as_drawn(model.surface.nodes))
        self.triangles: Integers = read_only(model.surface.triangles)
        self.sensors: Floats = read_only(units.as_drawn(model.sensors.positions))
        self.noise: Floats = read_only(model.sensors.noise)
        self.mass: Sparse = sparse.csr_array(model.mass, copy=True)
        self.mass.sum_duplicates()  # or SciPy would sort it in place
        for part in (self.mass.data, self.mass.indices, self.mass.indptr):
            part.flags.writeable = False
        self._film_change = 1 / model.htc_factor - 1

    @cached_property
    def background(self) -> Floats:
        """(sensors,): the readings with no flux, under the case's water."""
        return read_only(self.readings(np.zeros(len(self.nodes))))

    @cached_property
    def sensitivity(self) -> Floats:
        """S, (sensors, nodes), in K per W/m². Where k varies, it is that of the nominal k."""
        model, adjoint = self._model, self._model.adjoint
        if self._film_change and (resistances := model.resistances):
            more = self._film_change / (1 + resistances.sensors.curvature * self._film_change)
            adjoint = adjoint + more[:, None] * resistances.film_adjoint
        return read_only(model.sensors.rise_factor[:, None] * (model.mass @ adjoint.T).T)

    def basis(self, eta: float) -> Floats:
        """Φ, (nodes, sensors): φ_j = exp(-(η r)²) around each sensor's foot, with η in 1/m."""
        if not 0 < eta < np.inf:
            raise InputError(f"eta is {eta}. Give a number above 0, in 1/m.")
        return read_only(self._model.basis(eta))

    def theta(self, eta: float) -> Floats:
        """Θ = SΦ, (sensors, sensors), in K per W/m²."""
        return read_only(self.sensitivity @ self.basis(eta))

    def readings(self, flux: ArrayLike | FluxFunction) -> Floats:
        """(..., sensors), for a flux in W/m²: (..., nodes), or a function of x, y and z."""
        model, loads = self._model, self._loads(flux)
        unheated, rises = model.reading_background.nominal, loads @ model.adjoint.T
        resistances = model.resistances
        if resistances and (self._film_change or resistances.conductivities):
            film = loads @ resistances.film_adjoint.T / np.where(rises, rises, 1)
            fractions = replace(resistances.sensors, film=film)
            rises = (
                resistances.temperature(fractions, unheated, rises, np.array(self._film_change))
                - unheated
            )
        return (
            unheated + model.sensors.rise_factor * rises + model.sensors.offset - model.units.zero
        )

    def _loads(self, flux: ArrayLike | FluxFunction) -> Floats:
        """∫hot q v ds. A function is integrated, so that a peak between the nodes counts."""
        surface = self._model.surface
        if callable(flux):
            rule = surface.quadrature(surface.degree + 3)
            values = np.asarray(flux(*self._model.units.as_drawn(rule.points).T), float)
            values = _checked(values, len(rule.weights), "points")
            return _along_last(rule.values.T, values * rule.weights)
        return _along_last(self.mass, _checked(np.asarray(flux, float), len(self.nodes), "nodes"))


def _checked(flux: Floats, count: int, places: str) -> Floats:
    if flux.shape[-1:] not in ((), (count,)):
        raise InputError(
            f"the flux has shape {flux.shape}. Give its last axis one value for each of the "
            f"{count} {places}."
        )
    if not np.isfinite(flux).all():
        raise InputError("the flux is NaN or infinite somewhere. Give a number everywhere.")
    return flux * np.ones(count)


def _along_last(matrix: Sparse, fields: Floats) -> Floats:
    product = (matrix @ fields.reshape(-1, fields.shape[-1]).T).T
    return product.reshape(*fields.shape[:-1], matrix.shape[0])
