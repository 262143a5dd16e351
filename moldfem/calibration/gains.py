"""Fits each sensor's gain error: the part of its rise that no likely flux explains.

Let y be the rises and e their relative errors. Then y (1 - e) has the covariance C that the
estimator's prior gives to the readings of a flux. With Y = diag(y), σ the prior standard deviation
of e, and means over the operating points, the posterior of e is

    Σ⁻¹ = σ⁻² + n mean(Y C⁻¹ Y),        e = Σ n mean(Y C⁻¹ y).

Half of a flux's pattern is assumed to persist, so m distinct patterns count as n = 2m / (m + 1). A
gain error that looks like a flux cannot be distinguished from one, and stays in Σ.
"""

from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Floats
from moldfem.calibration import tuning
from moldfem.inverse.bayes.evidence import Evidence
from moldfem.inverse.bayes.posterior import shrinkage
from moldfem.inverse.bayes.steady import BayesEstimator, whitened
from moldfem.observations import Observations


@dataclass(frozen=True, eq=False)
class Gains:
    """The gain errors and their remaining uncertainty, all as fractions of the rises."""

    errors: Floats  # (sensors,): e
    std: Floats  # (sensors,): the whole uncertainty, which has the following three parts
    common_std: float  # shared by all sensors
    independent_std: Floats  # (sensors,)
    patterns: Floats  # (patterns, sensors): correlated errors that look like a flux


def independent_points(rises: Floats) -> float:
    """Return n, the effective number of independent operating points."""
    patterns = rises / np.linalg.norm(rises, axis=1, keepdims=True)
    similar = np.linalg.norm(patterns[:, None] - patterns, axis=2) < tuning.DISTINCT_PATTERN
    distinct = float((1 / similar.sum(axis=1)).sum())
    return 2 * distinct / (distinct + 1)


def _information(estimator: BayesEstimator, point: Observations, offset_std: Floats) -> Floats:
    """Return Y C⁻¹ Y for one operating point, whose mean readings are uncertain by `offset_std`."""
    (group,) = estimator.groups(point)
    spectrum = estimator.spectrum(group.key)
    data, valid, factors, scales = whitened(spectrum, point, group.rows)
    posterior = shrinkage(spectrum, Evidence(spectrum, scales[0]), data @ spectrum.vectors, valid)
    signal = posterior.variances[0] / np.maximum(1 - posterior.variances[0], 1e-7)
    modes = (spectrum.vectors * spectrum.noise[:, None] * factors * np.sqrt(signal))[valid[0]]
    sensors = spectrum.sensors[valid[0]]
    rises = point.rises[0, sensors]
    covariance = modes @ modes.T + np.diag(
        offset_std[sensors] ** 2 + (tuning.GAIN_DRIFT * rises) ** 2
    )
    information = np.zeros((len(offset_std), len(offset_std)))
    information[np.ix_(sensors, sensors)] = np.linalg.inv(covariance) * np.outer(rises, rises)
    return information


def fit_gains(
    estimator: BayesEstimator, points: Observations, prior_std: float, offset_std: Floats
) -> Gains:
    """Return the gain errors. The `estimator` must itself allow for gain errors of `prior_std`."""
    information = sum(
        (_information(estimator, points[row : row + 1], offset_std) for row in range(len(points))),
        np.zeros(1),
    ) * (independent_points(points.rises) / len(points))
    # Iterative reweighting turns the normal prior into Student's t.
    errors, nu = np.full(len(offset_std), prior_std), tuning.GAIN_PRIOR_DEGREES
    for _ in range(4):
        precision = information + np.diag((nu + 1) / (nu * prior_std**2 + errors**2))
        errors = np.linalg.solve(precision, information.sum(axis=1))
    covariance = np.linalg.inv(precision)
    weights = (points.rises**2).sum(axis=0) / (points.rises**2).sum()
    common, independent = covariance @ weights, 1 / precision.diagonal()
    values, vectors = np.linalg.eigh(
        covariance - common - common[:, None] + common @ weights - np.diag(independent)
    )
    return Gains(
        errors=errors,
        std=np.sqrt(covariance.diagonal()),
        common_std=float(common @ weights) ** 0.5,
        independent_std=np.sqrt(independent + tuning.GAIN_DRIFT**2),
        patterns=(vectors * np.sqrt(np.maximum(values, 0))).T[values > 0][
            -tuning.MAX_GAIN_PATTERNS :
        ],
    )
