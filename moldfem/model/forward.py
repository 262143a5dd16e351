"""The forward model: from a flux and the cooling conditions to the plate's temperatures.

    T = T_unheated(water) + G q,

where G is the hot face's response. `Resistances.temperature` then corrects T for the present heat
transfer coefficient and for a conductivity that varies. No reading and no PDE solve is needed.
"""

from typing import NamedTuple

import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.coolant import saturation_temperature
from moldfem.model.face_points import FacePoints
from moldfem.model.model import Model


class Temperatures(NamedTuple):
    """The temperatures of some frames, in the case's unit."""

    at_points: Floats  # (frames, points)
    peak: Floats  # (frames,): the highest on the hot face
    boiling_margin: Floats  # (frames,), K; NaN if the water's pressure is not known


def plate_temperatures(
    model: Model,
    points: FacePoints,
    flux: Floats,
    water: Floats,
    film_change: Floats,
    rise: Floats | None = None,
) -> Temperatures:
    """Return the temperatures that a flux causes.

    Args:
        flux: (frames, nodes), in W/m².
        water: (frames, 3), the inputs of `Background`.
        film_change: (frames,), δ = h₀/h - 1.
        rise: G q, (frames, nodes), in K. A caller gives it if it has it already, or if the plate
            is not in a steady state.
    """
    rise = model.response(flux.T).T if rise is None else rise
    resistances, frames = model.resistances, np.arange(len(rise))
    # The water is often the same in all frames, and then one row of the product is enough.
    distinct_water = water[:1] if (water == water[0]).all() else water
    unheated = np.broadcast_to(model.surface_background(distinct_water), rise.shape)

    def corrected(nodes: Integers, unheated: Floats, rise: Floats, change: Floats) -> Floats:
        if not (resistances and (film_change.any() or resistances.conductivities)):
            return unheated + rise - model.units.zero
        fractions = resistances.face[nodes]
        return resistances.temperature(fractions, unheated, rise, change) - model.units.zero

    nearest = points.nodes[np.arange(len(points.nodes)), points.weights.argmax(axis=1)]
    at_points = corrected(nearest, points(unheated), points(rise), film_change[:, None])
    node = (unheated + rise).argmax(axis=1)
    hottest = corrected(node, unheated[frames, node], rise[frames, node], film_change)
    margin = np.full(len(rise), np.nan)
    if resistances and (wall := model.cooled_wall):
        wall_rise = rise * wall.rise
        node = (wall_rise + unheated).argmax(axis=1)
        margin = boiling_point(model) - resistances.temperature(
            wall.fractions[node], unheated[frames, node], wall_rise[frames, node], film_change
        )
    return Temperatures(at_points, np.maximum(hottest, at_points.max(axis=1)), margin)


def boiling_point(model: Model) -> float:
    """Return the saturation temperature, in K, at the lowest pressure that the case gives."""
    return saturation_temperature(min(filter(None, model.settings.pressures)))
