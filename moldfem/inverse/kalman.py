"""A Kalman filter and smoother for flux modes that all act on the same sensors.

The modes are chosen so that their steady readings are orthogonal, which leaves their errors nearly
independent. Only each mode's own covariance is therefore kept, while the predicted readings and
the gain use the whole coupled model. That makes a frame cheap for any step, rate and set of
sensors.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dpotrf, dtrtri

from moldfem.arrays import Flags, Floats
from moldfem.inverse.walk import Belief, Step

_JITTER = 0.15  # of the step
_SLACK = 2.5  # the factor by which a rate may drift before the gain follows it
_SETTLED = 0.05  # the change of the variances in one frame
_REUSES = 4


@dataclass(frozen=True, eq=False)
class Gain:
    """What a frame teaches, for one step, one set of rates and one set of live sensors."""

    step: Step
    rates: Floats
    live: Flags
    response: Floats  # (all states, live sensors)
    whitening: Floats
    gain: Floats  # (all states, live sensors), for whitened surprises
    frames_left: int  # for which it may be used again


def _suits(gain: Gain, step: Step, rates: Floats, live: Flags) -> bool:
    same_step = abs(step.noise[0, 0] - gain.step.noise[0, 0]) < _JITTER * gain.step.noise[0, 0]
    drift = np.abs(np.log(rates / gain.rates)).max()
    return bool(same_step and drift < np.log(_SLACK) and (live == gain.live).all())


def advance(
    belief: Belief,
    last: Gain | None,
    step: Step,
    rates: Floats,
    response: Floats,
    readings: Floats,
    live: Flags,
) -> tuple[Belief, Gain]:
    """One frame on. `response` is (modes, states, sensors); it and the readings are in units of the
    noise. While nothing changes much and the covariance has settled, the last gain serves again."""
    if last and _suits(last, step, rates, live):
        rates = last.rates
        if last.frames_left:
            return _corrected(belief.mean * step.decay, belief.covariance, last, readings), replace(
                last, frames_left=last.frames_left - 1
            )
    predicted = belief.after(step, rates)
    seen = response if live.all() else response[:, :, live]
    flat = seen.reshape(belief.mean.size, live.sum())
    if not live.any():
        return predicted, Gain(step, rates, live, flat, flat[:0], flat, 0)
    shared = (predicted.covariance @ seen).reshape(flat.shape)
    innovation = flat.T @ shared
    innovation.flat[:: len(innovation) + 1] += 1 + 1e-13 * innovation.trace()
    whitening = dtrtri(dpotrf(innovation, lower=0, clean=1)[0], lower=0)[0]
    whitened = dtrmm(1.0, whitening, shared.T, trans_a=1, overwrite_b=1).T
    by_mode = whitened.reshape(seen.shape)
    covariance = predicted.covariance - by_mode @ by_mode.transpose(0, 2, 1)
    before, after = (
        np.diagonal(both, axis1=1, axis2=2) for both in (belief.covariance, covariance)
    )
    settled = (np.abs(after - before) < _SETTLED * before).all()
    gain = Gain(step, rates, live, flat, whitening, whitened, _REUSES if settled else 0)
    return _corrected(predicted.mean, covariance, gain, readings), gain


def _corrected(mean: Floats, covariance: Floats, gain: Gain, readings: Floats) -> Belief:
    surprise = (readings[gain.live] - mean.ravel() @ gain.response) @ gain.whitening
    return Belief(mean + (gain.gain @ surprise).reshape(mean.shape), covariance)


def smooth_back(filtered: Belief, step: Step, rates: Floats, smoothed_next: Belief) -> Belief:
    """One step of Rauch, Tung and Striebel's recursion."""
    predicted = filtered.after(step, rates)
    scale = np.diagonal(predicted.covariance, axis1=1, axis2=2)[:, None] * np.eye(len(step.decay))
    gain = np.linalg.solve(
        predicted.covariance + 1e-12 * scale, step.decay[:, None] * filtered.covariance
    )
    mean = filtered.mean + ((smoothed_next.mean - predicted.mean)[:, None] @ gain)[:, 0]
    learnt = gain.transpose(0, 2, 1) @ (smoothed_next.covariance - predicted.covariance) @ gain
    return Belief(mean, filtered.covariance + learnt)
