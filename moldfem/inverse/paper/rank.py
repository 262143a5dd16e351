"""Rules that choose how many singular values to keep. docs/method.md compares them."""

from collections.abc import Callable

import numpy as np

from moldfem.arrays import Floats
from moldfem.inverse.paper import tuning

_RANKS = np.arange(1.0, 30_000)  # slicing this is quicker than making a range for each frame


def gcv(misfit: Floats, norm: Floats, count: int) -> Floats:
    """Return the score of generalized cross-validation, χ² / (M - rank)²."""
    freedom = count - _RANKS[: misfit.shape[1]]
    return np.where(freedom > 0, misfit / np.maximum(freedom, 1) ** 2, np.inf)


def discrepancy(misfit: Floats, norm: Floats, count: int) -> Floats:
    """Return a score that is lowest at the first rank whose misfit noise can explain."""
    return np.maximum(misfit, count + tuning.DISCREPANCY_MARGIN * np.sqrt(2 * count))


def lcurve(misfit: Floats, norm: Floats, count: int) -> Floats:
    """Return a score that is lowest where the log-log L-curve lies furthest under its chord."""
    usable = max(1, min(misfit.shape[1], count - 1))  # the misfit of a full rank is 0 for any data
    x, y = (np.log(curve[:, :usable] + np.finfo(float).tiny) for curve in (misfit, norm))
    return (x - x[:, :1]) * (y[:, -1:] - y[:, :1]) + (y - y[:, :1]) * (x[:, :1] - x[:, -1:])


def penalised_likelihood(misfit: Floats, norm: Floats, count: int) -> Floats:
    """Return -2 log likelihood plus a penalty for each singular value.

    The noise may exceed the stated noise. If no moderate rank explains the data, the misfit is not
    noise, and the penalty is higher.
    """
    deviance = np.minimum(misfit, count) + count * np.log(np.maximum(misfit, count))
    moderate = min(count // 2, misfit.shape[1] - 1)
    is_explained = misfit[:, moderate, None] < 2 * (count - moderate)
    penalty = np.where(is_explained, tuning.RANK_PENALTY, tuning.POOR_FIT_RANK_PENALTY)
    return deviance + penalty * _RANKS[: misfit.shape[1]]


# A rule takes the squared misfit χ² in units of the noise's variance, the squared norm of the
# solution, and the number M of measurements. Both arrays are (frames, ranks), for ranks 1, 2, ...
# It returns a score for each rank, and the lowest score wins.
RULES: dict[str, Callable[[Floats, Floats, int], Floats]] = {
    "auto": penalised_likelihood,
    "gcv": gcv,
    "discrepancy": discrepancy,
    "lcurve": lcurve,
}
