"""Where a typed flux says that the steel ends: what a simulated plant's meters would log."""

import numpy as np

from moldfem.arrays import Floats
from moldfem.case.case import Case
from moldfem.case.expressions import Expression

_SAMPLES = 4001
_FAINT = 0.2  # of the peak
_SPEED = 1 / 60  # m/s, unless [steel] has one: a flux says nothing of it


def _end(places: Floats, flux: Floats, typed: float | None) -> float:
    """The knee at which the flux starts to fade, nearest the last of the `places`. The case's
    `typed` place stands where that agrees with it, or there is none."""
    strong, bend = flux > _FAINT * flux.max(), np.diff(flux, 2)
    knees = (bend[1:-1] <= np.minimum(bend[:-2], bend[2:])) & (bend[1:-1] < -1e-6 * flux.max())
    found = places[2:-2][knees & strong[2:-2]]
    if strong[-1] or not len(found):
        return float(places[-1] if typed is None else typed)
    agrees = typed is not None and abs(found[-1] - typed) < 3 * abs(places[1] - places[0])
    return float(typed if typed is not None and agrees else found[-1])


def casting(case: Case, flux: Expression, face: Floats, times: Floats) -> Floats:
    """The level, width and speed, (times, 3), in SI units. `face` holds points of the hot face."""
    low, high = face.min(axis=0), face.max(axis=0)
    middle = face[np.linalg.norm(face - (low + high) / 2, axis=1).argmin()]
    x, _, z = np.linspace(low, high, _SAMPLES).T
    upright, across = np.tile(middle, (2, _SAMPLES, 1))
    upright[:, 2], across[:, 0] = z, x
    left, right = case.cast_span or (None, None)
    rows, speed = [], (case.grade and case.grade.speed) or _SPEED
    for time in times if flux.varies_in_time else times[:1]:
        level = _end(z, flux(upright, time), case.meniscus)
        across[:, 2] = (level + low[2]) / 2
        row = flux(across, time)
        rows.append(
            (level * case.units.sign, _end(x, row, right) - _end(x[::-1], row[::-1], left), speed)
        )
    return np.broadcast_to(rows, (len(times), 3))
