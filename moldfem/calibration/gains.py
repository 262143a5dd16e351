"""Each sensor's gain: the part of its rise that no likely flux explains, at every operating point.

With y the rises and e their errors, y (1 - e) has the covariance C that the estimate's prior gives
a flux's readings. Over the operating points, with Y = diag(y) and σ the doubt beforehand,

    Σ⁻¹ = σ⁻² + n mean(Y C⁻¹ Y),        e = Σ n mean(Y C⁻¹ y).

Half of a flux's pattern is taken to last, so m distinct patterns count as n = 2m / (m + 1). A gain
that looks like a flux cannot be told from one, and stays in Σ.
"""

from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Floats
from moldfem.inverse.bayes.evidence import Evidence
from moldfem.inverse.bayes.posterior import shrinkage
from moldfem.inverse.bayes.steady import BayesEstimator, whitened
from moldfem.observations import Observations

_DRIFT = 0.004  # of a gain, after the calibration
_DISTINCT = 0.02  # of the rises
_TAILS = 4.0  # Student's degrees of freedom: a sensor with poor contact is far off
_MOST_PATTERNS = 60


@dataclass(frozen=True, eq=False)
class Gains:
    """All as shares of the rises."""

    errors: Floats  # e
    deviations: Floats  # (sensors,): all that is left
    common: float  # of that, what all sensors share,
    own: Floats  # what each has alone,
    patterns: Floats  # and what looks like a flux, (patterns, sensors)


def independent_points(rises: Floats) -> float:
    shapes = rises / np.linalg.norm(rises, axis=1, keepdims=True)
    alike = np.linalg.norm(shapes[:, None] - shapes, axis=2) < _DISTINCT
    distinct = float((1 / alike.sum(axis=1)).sum())
    return 2 * distinct / (distinct + 1)


def _information(method: BayesEstimator, point: Observations, floor: Floats) -> Floats:
    """Y C⁻¹ Y, for one operating point whose mean readings have the noise `floor`."""
    (group,) = method.groups(point)
    spectrum = method.spectrum(group.setting)
    data, valid, factors, scales = whitened(spectrum, point, group.rows)
    found = shrinkage(spectrum, Evidence(spectrum, scales[0]), data @ spectrum.vectors, valid)
    signal = found.variances[0] / np.maximum(1 - found.variances[0], 1e-7)
    modes = (spectrum.vectors * spectrum.noise[:, None] * factors * np.sqrt(signal))[valid[0]]
    sensors = spectrum.sensors[valid[0]]
    rises = point.rises[0, sensors]
    covariance = modes @ modes.T + np.diag(floor[sensors] ** 2 + (_DRIFT * rises) ** 2)
    information = np.zeros((len(floor), len(floor)))
    information[np.ix_(sensors, sensors)] = np.linalg.inv(covariance) * np.outer(rises, rises)
    return information


def find_gains(method: BayesEstimator, points: Observations, doubt: float, floor: Floats) -> Gains:
    """The `method` must allow for gains of that `doubt`."""
    each = (points[row : row + 1] for row in range(len(points)))
    information = sum((_information(method, own, floor) for own in each), np.zeros(1))
    information *= independent_points(points.rises) / len(points)
    errors = np.full(len(floor), doubt)
    for _ in range(4):
        precision = information + np.diag((_TAILS + 1) / (_TAILS * doubt**2 + errors**2))
        errors = np.linalg.solve(precision, information.sum(axis=1))
    covariance = np.linalg.inv(precision)
    weights = (points.rises**2).sum(axis=0) / (points.rises**2).sum()
    shared, own = covariance @ weights, 1 / precision.diagonal()
    rest = covariance - shared - shared[:, None] + shared @ weights - np.diag(own)
    values, vectors = np.linalg.eigh(rest)
    patterns = (vectors * np.sqrt(np.maximum(values, 0))).T[values > 0][-_MOST_PATTERNS:]
    deviations, common = np.sqrt(covariance.diagonal()), float(shared @ weights) ** 0.5
    return Gains(errors, deviations, common, np.sqrt(own + _DRIFT**2), patterns)
