"""The process: each flux mode follows a random walk, seen through the mold's lags.

A mode's state x is its amplitude a, then its lag e_k at each time constant. For a walk of rate r,

    da = √r dW,    de_k = -e_k dt / τ_k - da;    over a step, x ← F x + noise of covariance r Q.
"""

from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Flags, Floats

_LONGEST_GAP = 30  # slowest time constants: by then the mold has forgotten everything


@dataclass(frozen=True, eq=False)
class Step:
    """From one frame to the next, and what is read there."""

    decay: Floats  # the diagonal of F, (states,)
    process_noise: Floats  # Q, (states, states), s
    readings: Floats  # (sensors,): rises less the water's lag, in units of the noise
    valid: Flags

    @property
    def seconds(self) -> float:
        return float(self.process_noise[0, 0])


@dataclass(frozen=True, eq=False)
class Gaussian:
    mean: Floats  # (modes, states)
    covariance: Floats  # (modes, states, states)

    def after(self, step: Step, rates: Floats) -> "Gaussian":
        """F x and F P Fᵀ + r Q, for rates of shape (modes,)."""
        covariance = self.covariance * np.outer(step.decay, step.decay)
        covariance += rates[:, None, None] * step.process_noise
        return Gaussian(self.mean * step.decay, covariance)


def transition(time_constants: Floats, seconds: float) -> tuple[Floats, Floats]:
    """F and Q, exact for any step: the amplitude gains dW, and every lag loses it and decays."""
    seconds = min(max(seconds, 0.0), _LONGEST_GAP * time_constants[0])
    speeds = np.append(0, 1 / time_constants)
    signs = np.append(1, -np.ones(len(time_constants)))
    paired = np.maximum(np.add.outer(speeds, speeds) * seconds, 1e-300)
    noise = np.outer(signs, signs) * seconds * -np.expm1(-paired) / paired
    # A trace of independent noise stands for the reduction's error, and keeps inverses sound.
    return np.exp(-speeds * seconds), noise + 1e-8 * np.diag(noise.diagonal())
