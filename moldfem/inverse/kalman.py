"""A Kalman filter and smoother for flux modes that all act on the same sensors.

The modes are chosen so that their steady readings are orthogonal, which leaves their errors nearly
independent. Only each mode's own covariance is therefore kept, while the predicted readings and
the gain use the whole coupled model. That makes a frame cheap for any step, rate and set of
sensors.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from moldfem.arrays import Flags, Floats
from moldfem.inverse.walk import Belief, Step


def update(belief: Belief, response: Floats, readings: Floats, live: Flags) -> Belief:
    """`response` is (modes, states, sensors); it and the readings are in units of the noise."""
    if not live.any():
        return belief
    if not live.all():
        response, readings = response[:, :, live], readings[live]
    flat = response.reshape(-1, len(readings))
    shared = (belief.covariance @ response).reshape(flat.shape)
    innovation = flat.T @ shared
    innovation.flat[:: len(readings) + 1] += 1 + 1e-13 * innovation.trace()
    whitening = dtrtri(dpotrf(innovation, lower=0, clean=1)[0], lower=0)[0]
    gain = (shared @ whitening).reshape(response.shape)
    surprise = (readings - belief.mean.ravel() @ flat) @ whitening
    return Belief(belief.mean + gain @ surprise, belief.covariance - gain @ gain.transpose(0, 2, 1))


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
