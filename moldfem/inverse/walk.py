"""One flux mode that follows a random walk, seen through the mold's lags.

A mode's state is its amplitude, then its lag at each time constant.
"""

from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Floats

_LONGEST_GAP = 30  # slowest time constants: by then the mold has forgotten everything


@dataclass(frozen=True, eq=False)
class Step:
    decay: Floats  # (states,)
    noise: Floats  # (states, states), for a unit rate of the walk


@dataclass(frozen=True, eq=False)
class Belief:
    """Means (..., states) and covariances (..., states, states) of many modes."""

    mean: Floats
    covariance: Floats

    def after(self, step: Step, rates: Floats) -> "Belief":
        covariance = self.covariance * np.outer(step.decay, step.decay)
        covariance += rates[..., None, None] * step.noise
        return Belief(self.mean * step.decay, covariance)


def walk_step(time_constants: Floats, seconds: float) -> Step:
    """Exact for any step: the amplitude gains dW, and every lag loses it and decays."""
    seconds = min(max(seconds, 0.0), _LONGEST_GAP * time_constants[0])
    speeds = np.append(0, 1 / time_constants)
    signs = np.append(1, -np.ones(len(time_constants)))
    paired = np.maximum(np.add.outer(speeds, speeds) * seconds, 1e-300)
    noise = np.outer(signs, signs) * seconds * -np.expm1(-paired) / paired
    # A trace of independent noise stands for the reduction's error, and keeps inverses sound.
    return Step(np.exp(-speeds * seconds), noise + 1e-8 * np.diag(noise.diagonal()))
