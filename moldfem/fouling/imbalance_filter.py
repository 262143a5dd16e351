"""A Kalman filter that splits a plate's imbalance into a slow drift and the errors of the model.

With D = ln(heat from the sensors / measured heat), each interval measures

    D = drift + profile + reference + noise.

The drift follows a rate that changes slowly, so a steady growth is tracked without a lag. The
profile is the error of the flux below the sensors. It changes with the speed, the grade and the
powder, so a step of D at such a change is not taken for scale. The reference is constant. A
calibration gives it, and otherwise the first intervals do.
"""

import math
from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Floats
from moldfem.fouling import tuning

DRIFT, RATE, PROFILE, REFERENCE = range(4)
_MEASURED = np.array([1.0, 0, 1, 1])


@dataclass
class ImbalanceState:
    mean: Floats  # (4,)
    covariance: Floats  # (4, 4)
    count: int = 0  # of the measurements
    lag: float = 0.0  # the recent mean of what they exceed the estimate by


class ImbalanceFilter:
    """`reference` is the imbalance that the calibration has left, or None."""

    def __init__(self, reference: float | None) -> None:
        stds = np.array([0, 0, tuning.PROFILE_STD, 0])
        stds[REFERENCE if reference is None else DRIFT] = tuning.INITIAL_STD
        self.state = ImbalanceState(np.array([0, 0, 0, reference or 0.0]), np.diag(stds**2))

    def predict(self, renewal: float) -> None:
        """Advance by one interval of casting. The profile keeps the fraction exp(-`renewal`)."""
        state, kept = self.state, math.exp(-renewal - 1 / tuning.PROFILE_MEMORY)
        transition = np.diag([1, 1 - 1 / tuning.RATE_MEMORY, kept, 1])
        transition[DRIFT, RATE] = 1
        steps = np.diag([tuning.WALK, tuning.RATE_WALK, tuning.PROFILE_STD, 0]) ** 2
        steps[PROFILE, PROFILE] *= 1 - kept**2
        state.mean = transition @ state.mean
        state.covariance = transition @ state.covariance @ transition.T + steps

    def correct(self, imbalance: float, noise: float) -> None:
        """Take a measurement of D, with the standard deviation of its noise."""
        state = self.state
        innovation, covariance = imbalance - _MEASURED @ state.mean, state.covariance @ _MEASURED
        variance = _MEASURED @ covariance + noise**2
        variance *= max(abs(innovation) / (tuning.MAX_INNOVATION * math.sqrt(variance)), 1)
        state.mean = state.mean + covariance * innovation / variance
        state.covariance = state.covariance - np.outer(covariance, covariance) / variance
        state.lag += (float(imbalance - _MEASURED @ state.mean) - state.lag) / tuning.LAG_MEMORY
        state.count += 1

    def hold(self) -> None:
        """Stop the drift's growth while nothing is cast."""
        self.state.mean[RATE] = 0
