"""Fits the heat transfer coefficient h to the heat that the cooling water removes.

The imbalance m = mean ln(estimated / measured) is the sum of two errors. One is in the flux's
scale; its variance V comes from h, k and the sensors' common gain. The other has the variance v,
and comes from the meters and from the part of the face that no sensor sees. So h is chosen to
remove the fraction V / (V + v) of the imbalance, and the scale keeps the variance V v / (V + v).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Floats
from moldfem.calibration import tuning


@dataclass(frozen=True)
class HtcFit:
    imbalance: float  # estimated / measured - 1, at the case's h
    factor: float | None  # h divided by the case's; None if no likely h explains the imbalance
    scale_std: float  # the relative uncertainty that remains in the flux's scale
    remaining: float | None = None  # the m that the fitted h leaves


def fit_htc(
    estimate_heat: Callable[[float], tuple[Floats, Floats]],
    measured: Floats,
    scale_std: float,
    meter_std: float,
    independent_points: float,
) -> HtcFit:
    """Return the most probable h.

    For a factor on h, `estimate_heat` returns each operating point's total heat and its standard
    deviation. `scale_std` is √V, and `meter_std` is the meters' relative uncertainty.
    """
    from scipy.optimize import brentq

    def imbalance(factor: float) -> float:
        return float(np.log(np.maximum(estimate_heat(factor)[0] / measured, 1e-9)).mean())

    (heat, std), m = estimate_heat(1.0), imbalance(1.0)
    v = meter_std**2 + float(np.mean((std / heat) ** 2)) / independent_points
    variance, (low, high) = scale_std**2 + v, tuning.HTC_FACTOR_RANGE
    target = m * v / variance
    if m**2 > tuning.MAX_IMBALANCE_SIGMAS**2 * variance or not imbalance(low) < target < imbalance(
        high
    ):
        return HtcFit(imbalance=np.expm1(m), factor=None, scale_std=scale_std)
    return HtcFit(
        imbalance=np.expm1(m),
        factor=brentq(lambda factor: imbalance(factor) - target, low, high, xtol=1e-4),
        scale_std=scale_std * (v / variance) ** 0.5,
        remaining=target,
    )
