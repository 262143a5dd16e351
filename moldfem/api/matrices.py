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
    """The direct problem of one plate as arrays: readings = background + S q.

    q is the flux in W/m² at the nodes of the hot face. The readings are what the sensors would log
    under the case's water. They are in the case's unit, and include the offsets, the rise factors
    and any calibration. All arrays are read-only, except the result of `readings`. FEniCSx is not
    needed.

    Args:
        model: The `Model` of one plate.

    Attributes:
        nodes: (nodes, 3): the nodes of the hot face, in the drawing's axes and the case's unit.
        triangles: (triangles, 3): the node indices of flat triangles that cover the face.
        sensors: (sensors, 3): the sensors' positions, in the same axes and unit as the nodes.
        noise: (sensors,): each sensor's standard deviation, in K.
        mass: The sparse mass matrix, (nodes, nodes), in m²: `p @ mass @ q` is ∫ p q ds.

    Raises:
        InputError: The argument is not the model of one plate.
    """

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
        self.mass.sum_duplicates()  # otherwise SciPy would later sort the read-only arrays in place
        for part in (self.mass.data, self.mass.indices, self.mass.indptr):
            part.flags.writeable = False
        self._film_change = 1 / model.htc_factor - 1

    @cached_property
    def background(self) -> Floats:
        """The readings with no flux, (sensors,), in the case's unit."""
        return read_only(self.readings(np.zeros(len(self.nodes))))

    @cached_property
    def sensitivity(self) -> Floats:
        """S, (sensors, nodes): the change of each reading per unit of nodal flux, in K per W/m².

        If the conductivity is a table, S is that of the conductivity at 100 °C.
        """
        model, adjoint = self._model, self._model.adjoint
        if self._film_change and (resistances := model.resistances):
            film_factor = self._film_change / (
                1 + resistances.sensors.curvature * self._film_change
            )
            adjoint = adjoint + film_factor[:, None] * resistances.film_adjoint
        return read_only(model.sensors.rise_factor[:, None] * (model.mass @ adjoint.T).T)

    def basis(self, eta: float) -> Floats:
        """Return the paper's basis Φ, (nodes, sensors).

        Column j is exp(-(η r)²), where r is the distance from sensor j's projection onto the face.

        Args:
            eta: The shape parameter η, in 1/m.

        Raises:
            InputError: eta is not a finite number above 0.
        """
        if not 0 < eta < np.inf:
            raise InputError(f"eta is {eta}. Give a number above 0, in 1/m.")
        return read_only(self._model.basis(eta))

    def theta(self, eta: float) -> Floats:
        """Return Θ = SΦ, (sensors, sensors), in K per W/m².

        Args:
            eta: The shape parameter η, in 1/m.

        Raises:
            InputError: eta is not a finite number above 0.
        """
        return read_only(self.sensitivity @ self.basis(eta))

    def readings(self, flux: ArrayLike | FluxFunction) -> Floats:
        """Return the readings that a flux causes. Unlike S, this follows a conductivity table.

        Args:
            flux: The flux in W/m²: a number, an array of shape (..., nodes), or a function of the
                arrays x, y and z, in the drawing's axes and the case's unit.

        Returns:
            (..., sensors), in the case's unit.

        Raises:
            InputError: The flux has the wrong shape, or is not finite.
        """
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
        """Return ∫hot q v ds. A function is integrated, so a peak between the nodes counts too."""
        surface = self._model.surface
        if callable(flux):
            rule = surface.quadrature(surface.degree + 3)
            values = np.asarray(flux(*self._model.units.as_drawn(rule.points).T), float)
            values = _checked_flux(values, len(rule.weights), "points")
            return _apply_to_last_axis(rule.values.T, values * rule.weights)
        return _apply_to_last_axis(
            self.mass, _checked_flux(np.asarray(flux, float), len(self.nodes), "nodes")
        )


def _checked_flux(flux: Floats, count: int, places: str) -> Floats:
    if flux.shape[-1:] not in ((), (count,)):
        raise InputError(
            f"the flux has shape {flux.shape}. Give its last axis one value for each of the "
            f"{count} {places}."
        )
    if not np.isfinite(flux).all():
        raise InputError("the flux is NaN or infinite somewhere. Give a number everywhere.")
    return flux * np.ones(count)


def _apply_to_last_axis(matrix: Sparse, fields: Floats) -> Floats:
    product = (matrix @ fields.reshape(-1, fields.shape[-1]).T).T
    return product.reshape(*fields.shape[:-1], matrix.shape[0])
