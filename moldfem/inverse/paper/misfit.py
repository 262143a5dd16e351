"""The weights w in the cost J = ½ Σ w_i² (T(x_i) - T̂_i)² + ½ p_g (∫ q ds - Ĝ)²."""

import numpy as np

from moldfem.arrays import Floats


def common_noise(noise: Floats) -> float:
    """Return ω, in K: the noise that every reading has after it is weighted."""
    return float(np.sqrt(np.mean(noise**2)))


def reading_weights(noise: Floats) -> Floats:
    """Return the weights w, (sensors,). With equal noise they are 1, as in the paper."""
    return common_noise(noise) / noise
