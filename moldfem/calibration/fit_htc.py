"""h, from the heat that the water carries off.

The miss m = mean log(estimated / measured) is an error of the flux's scale, whose variance V comes
from h, k and the sensors' common gain; plus one of variance v, from the meters and from the part of
the face that no sensor sees. So h is set to take V / (V + v) of the miss away, and V v / (V + v) is
left.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Floats

_RANGE = (1 / 3, 3.0)  # of h, over the case's
_DEVIATIONS = 4.0


@dataclass(frozen=True)
class Balance:
    miss: float  # estimated over measured, less 1, at the case's h
    factor: float | None  # h over the case's; None if no likely one explains the miss
    deviation: float  # of the flux's scale


def find_coefficient(
    estimated: Callable[[float], tuple[Floats, Floats]],
    measured: Floats,
    scale_doubt: float,
    meter_doubt: float,
    independent: float,
) -> Balance:
    """`estimated` gives each operating point's total heat and its deviation, for a factor on h."""
    from scipy.optimize import brentq

    def miss(factor: float) -> float:
        return float(np.log(np.maximum(estimated(factor)[0] / measured, 1e-9)).mean())

    (heat, deviations), before = estimated(1.0), miss(1.0)
    noise = meter_doubt**2 + float(np.mean((deviations / heat) ** 2)) / independent
    spread = scale_doubt**2 + noise
    left = before * noise / spread
    if before**2 > _DEVIATIONS**2 * spread or not miss(_RANGE[0]) < left < miss(_RANGE[1]):
        return Balance(np.expm1(before), None, scale_doubt)
    factor = brentq(lambda own: miss(own) - left, *_RANGE, xtol=1e-4)
    return Balance(np.expm1(before), factor, scale_doubt * (noise / spread) ** 0.5)
