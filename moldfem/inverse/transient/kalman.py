"""The Kalman filter and smoother for flux modes that follow random walks.

A mode's state x is its amplitude a, followed by its lag e_k at each of the mold's time constants
τ_k. For a random walk of rate r,

    da = √r dW,    de_k = -e_k dt / τ_k - da;    over a step, x ← F x + noise of covariance r Q.

All modes act on the same sensors, whose readings are y = H x + unit noise. The modes' steady
readings are orthogonal, so their errors are nearly independent. Only each mode's diagonal block of
the covariance P is therefore stored, while the predicted readings and the gain use the whole
coupled model. That makes a frame cheap for any step, rate and set of sensors.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dpotrf, dtrtri

from moldfem.arrays import Flags, Floats
from moldfem.inverse.transient import tuning


def transition(time_constants: Floats, seconds: float) -> tuple[Floats, Floats]:
    """Return the diagonal of F, and Q. Both are exact for any step.

    The amplitude gains dW, and every lag loses the same dW and decays.
    """
    seconds = min(max(seconds, 0.0), tuning.LONGEST_GAP * time_constants[0])
    decay_rates = np.append(0, 1 / time_constants)
    signs = np.append(1, -np.ones(len(time_constants)))
    exponents = np.maximum(np.add.outer(decay_rates, decay_rates) * seconds, 1e-300)
    noise = np.outer(signs, signs) * seconds * -np.expm1(-exponents) / exponents
    # A little independent noise represents the reduced model's error, and keeps P invertible.
    return np.exp(-decay_rates * seconds), noise + 1e-8 * np.diag(noise.diagonal())


@dataclass(frozen=True, eq=False)
class Step:
    """The transition from one frame to the next, and the readings at its end."""

    decay: Floats  # the diagonal of F, (states,)
    process_noise: Floats  # Q, (states, states), s
    readings: Floats  # y, (sensors,): the rises less the known inputs, in units of the noise
    valid: Flags  # (sensors,)
    known_amplitude: float = 0.0  # the part of the first mode's amplitude that is in those inputs

    @property
    def seconds(self) -> float:
        return float(self.process_noise[0, 0])


@dataclass(frozen=True, eq=False)
class Gaussian:
    """The estimate of all modes' states."""

    mean: Floats  # x, (modes, states)
    covariance: Floats  # P, (modes, states, states)

    def predict(self, step: Step, rates: Floats) -> "Gaussian":
        """Return F x and F P Fᵀ + r Q, for rates of shape (modes,)."""
        covariance = self.covariance * np.outer(step.decay, step.decay)
        covariance += rates[:, None, None] * step.process_noise
        return Gaussian(self.mean * step.decay, covariance)


@dataclass(frozen=True, eq=False)
class KalmanGain:
    """The gain for one time step, one set of rates and one set of valid sensors."""

    step: Step
    rates: Floats  # (modes,)
    response: Floats  # Hᵀ, (all states, valid sensors)
    whitening: Floats  # W, (valid sensors, valid sensors), with W Wᵀ = (H P Hᵀ + I)⁻¹
    whitened_gain: Floats  # P Hᵀ W, (all states, valid sensors)
    reuses_left: int  # further frames for which it may be used

    def is_valid_for(self, step: Step, rates: Floats) -> bool:
        """Return whether the time step, the rates and the sensors are nearly the same."""
        return bool(
            abs(step.seconds - self.step.seconds) < tuning.STEP_TOLERANCE * self.step.seconds
            and np.abs(np.log(rates / self.rates)).max() < np.log(tuning.RATE_TOLERANCE)
            and (step.valid == self.step.valid).all()
        )

    def correct(self, mean: Floats, step: Step) -> Floats:
        """Return the predicted `mean` corrected by the step's readings."""
        innovation = (step.readings[step.valid] - mean.ravel() @ self.response) @ self.whitening
        return mean + (self.whitened_gain @ innovation).reshape(mean.shape)


def filter_step(
    state: Gaussian, last_gain: KalmanGain | None, step: Step, rates: Floats, response: Floats
) -> tuple[Gaussian, KalmanGain]:
    """Return the state after one more frame, and the gain that was used.

    After the prediction, the update is

        x ← x + P Hᵀ (H P Hᵀ + I)⁻¹ (y - H x),        P ← P - P Hᵀ (H P Hᵀ + I)⁻¹ H P.

    `response` is Hᵀ, (modes, states, sensors), in units of the noise. The last gain is used again
    while little changes and the covariance has converged.
    """
    if last_gain and last_gain.is_valid_for(step, rates):
        rates = last_gain.rates
        if last_gain.reuses_left:
            return (
                Gaussian(last_gain.correct(state.mean * step.decay, step), state.covariance),
                replace(last_gain, reuses_left=last_gain.reuses_left - 1),
            )
    predicted, valid = state.predict(step, rates), step.valid
    response = response if valid.all() else response[:, :, valid]
    flat_response = response.reshape(state.mean.size, valid.sum())
    cross_covariance = (predicted.covariance @ response).reshape(flat_response.shape)  # P Hᵀ
    system = flat_response.T @ cross_covariance
    system.flat[:: len(system) + 1] += 1 + 1e-13 * system.trace()  # H P Hᵀ + I
    whitening = dtrtri(dpotrf(system, lower=0, clean=1)[0], lower=0)[0]
    whitened_gain = dtrmm(1.0, whitening, cross_covariance.T, trans_a=1, overwrite_b=1).T
    by_mode = whitened_gain.reshape(response.shape)
    covariance = predicted.covariance - by_mode @ by_mode.transpose(0, 2, 1)
    before, after = state.covariance.diagonal(0, 1, 2), covariance.diagonal(0, 1, 2)
    converged = (np.abs(after - before) < tuning.VARIANCE_TOLERANCE * before).all()
    gain = KalmanGain(
        step,
        rates,
        response=flat_response,
        whitening=whitening,
        whitened_gain=whitened_gain,
        reuses_left=tuning.MAX_GAIN_REUSES if converged else 0,
    )
    return Gaussian(gain.correct(predicted.mean, step), covariance), gain


def smooth(filtered: list[Gaussian], steps: list[Step], rates: list[Floats]) -> list[Gaussian]:
    """Return the states smoothed by the method of Rauch, Tung and Striebel.

    With ⁻ for the prediction of the next frame, and ⁺ for that frame's smoothed state:

        G = P Fᵀ (P⁻)⁻¹,        x ← x + G (x⁺ - x⁻),        P ← P + G (P⁺ - P⁻) Gᵀ

    The `steps` lead from each state to the next. The list `filtered` is emptied, to save memory.
    """
    smoothed = [filtered.pop()]
    for step, rate in zip(steps[::-1], rates[::-1]):
        state, later = filtered.pop(), smoothed[-1]
        predicted = state.predict(step, rate)
        ridge = 1e-12 * predicted.covariance * np.eye(len(step.decay))
        gain = np.linalg.solve(predicted.covariance + ridge, step.decay[:, None] * state.covariance)
        mean = state.mean + ((later.mean - predicted.mean)[:, None] @ gain)[:, 0]
        change = gain.transpose(0, 2, 1) @ (later.covariance - predicted.covariance) @ gain
        smoothed.append(Gaussian(mean, state.covariance + change))
    return smoothed[::-1]
