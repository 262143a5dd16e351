"""A Kalman filter for flux modes that all act on the same sensors. With y = H x + unit noise,

    x ← x + P Hᵀ (H P Hᵀ + I)⁻¹ (y - H x),        P ← P - P Hᵀ (H P Hᵀ + I)⁻¹ H P.

The modes' steady readings are orthogonal, which leaves their errors nearly independent. Only each
mode's own block of P is therefore kept, while the predicted readings and the gain use the whole
coupled model. That makes a frame cheap for any step, rate and set of sensors.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dpotrf, dtrtri

from moldfem.arrays import Floats
from moldfem.inverse.transient.walk import Gaussian, Step

_JITTER = 0.15  # of the step
_SLACK = 2.5  # the factor by which a rate may drift before the gain follows it
_SETTLED = 0.05  # the change of the variances in one frame
_REUSES = 4


@dataclass(frozen=True, eq=False)
class Gain:
    """What a frame teaches, for one step, one set of rates and one set of live sensors."""

    step: Step
    rates: Floats
    response: Floats  # Hᵀ, (all states, live sensors)
    whitening: Floats  # W, (live sensors, live sensors), with W Wᵀ = (H P Hᵀ + I)⁻¹
    gain: Floats  # P Hᵀ W, (all states, live sensors)
    frames_left: int  # for which it may be used again

    def suits(self, step: Step, rates: Floats) -> bool:
        seconds, own = step.seconds, self.step.seconds
        steady = np.abs(np.log(rates / self.rates)).max() < np.log(_SLACK)
        same_sensors = (step.valid == self.step.valid).all()
        return bool(abs(seconds - own) < _JITTER * own and steady and same_sensors)

    def corrected(self, mean: Floats, step: Step) -> Floats:
        innovation = (step.readings[step.valid] - mean.ravel() @ self.response) @ self.whitening
        return mean + (self.gain @ innovation).reshape(mean.shape)


def advance(
    state: Gaussian, last: Gain | None, step: Step, rates: Floats, response: Floats
) -> tuple[Gaussian, Gain]:
    """One frame on. `response` is Hᵀ, (modes, states, sensors), in units of the noise. While
    nothing changes much and the covariance has settled, the last gain serves again."""
    if last and last.suits(step, rates):
        rates = last.rates
        if last.frames_left:
            mean = last.corrected(state.mean * step.decay, step)
            return Gaussian(mean, state.covariance), replace(last, frames_left=last.frames_left - 1)
    predicted, valid = state.after(step, rates), step.valid
    seen = response if valid.all() else response[:, :, valid]
    flat = seen.reshape(state.mean.size, valid.sum())
    shared = (predicted.covariance @ seen).reshape(flat.shape)
    innovation = flat.T @ shared
    innovation.flat[:: len(innovation) + 1] += 1 + 1e-13 * innovation.trace()
    whitening = dtrtri(dpotrf(innovation, lower=0, clean=1)[0], lower=0)[0]
    whitened = dtrmm(1.0, whitening, shared.T, trans_a=1, overwrite_b=1).T
    by_mode = whitened.reshape(seen.shape)
    covariance = predicted.covariance - by_mode @ by_mode.transpose(0, 2, 1)
    before, after = (np.diagonal(each, axis1=1, axis2=2) for each in (state.covariance, covariance))
    settled = (np.abs(after - before) < _SETTLED * before).all()
    gain = Gain(step, rates, flat, whitening, whitened, _REUSES if settled else 0)
    return Gaussian(gain.corrected(predicted.mean, step), covariance), gain
