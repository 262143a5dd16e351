"""Derives the level, width and speed that a simulated plant would log from a flux expression."""

import numpy as np

from moldfem.arrays import Floats
from moldfem.case.case import Case
from moldfem.case.expressions import Expression

_SAMPLES = 4001  # points along the height, and along the width
_MIN_EDGE_FLUX = 0.2  # relative to the peak; a knee where the flux is lower is not the edge
_DEFAULT_SPEED = 1 / 60  # m/s, if [steel] gives none; the flux does not determine the speed


def _contact_edge(positions: Floats, flux: Floats, case_edge: float | None) -> float:
    """Return the edge of the contact region: the last knee at which the flux starts to fade.

    The edge that the case gives is returned instead if it agrees with the knee, or if there is no
    knee.
    """
    is_high, curvature = flux > _MIN_EDGE_FLUX * flux.max(), np.diff(flux, 2)
    knees = (curvature[1:-1] <= np.minimum(curvature[:-2], curvature[2:])) & (
        curvature[1:-1] < -1e-6 * flux.max()
    )
    edges = positions[2:-2][knees & is_high[2:-2]]
    if is_high[-1] or not len(edges):
        return float(positions[-1] if case_edge is None else case_edge)
    tolerance = 3 * abs(positions[1] - positions[0])
    return float(
        case_edge if case_edge is not None and abs(edges[-1] - case_edge) < tolerance else edges[-1]
    )


def casting(case: Case, flux: Expression, face: Floats, times: Floats) -> Floats:
    """Return the level, width and speed, (times, 3), in SI units.

    `face` holds points of the hot face.
    """
    low, high = face.min(axis=0), face.max(axis=0)
    middle = face[np.linalg.norm(face - (low + high) / 2, axis=1).argmin()]
    x, _, z = np.linspace(low, high, _SAMPLES).T
    vertical_line, horizontal_line = np.tile(middle, (2, _SAMPLES, 1))
    vertical_line[:, 2], horizontal_line[:, 0] = z, x
    left, right = case.cast_span or (None, None)
    rows, speed = [], (case.grade and case.grade.speed) or _DEFAULT_SPEED
    for time in times if flux.varies_in_time else times[:1]:
        level = _contact_edge(z, flux(vertical_line, time), case.meniscus)
        horizontal_line[:, 2] = (level + low[2]) / 2
        flux_across = flux(horizontal_line, time)
        rows.append(
            (
                level * case.units.sign,
                _contact_edge(x, flux_across, right)
                - _contact_edge(x[::-1], flux_across[::-1], left),
                speed,
            )
        )
    return np.broadcast_to(rows, (len(times), 3))
