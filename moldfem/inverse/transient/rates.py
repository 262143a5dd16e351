"""Estimates from the readings how fast the flux is changing, at each time and spatial scale.

Every mode is tracked by a bank of small Kalman filters, one for each candidate rate of its random
walk. Modes of similar scale form a group and pool their likelihoods. A Markov chain over the
candidates lets the rate change: it rises at once when the casting speed changes, and falls again
when the flux is calm.
"""

from dataclasses import dataclass, replace

import numpy as np

from moldfem.arrays import Floats
from moldfem.inverse.transient import tuning
from moldfem.inverse.transient.kalman import Gaussian, Step

_CANDIDATES = len(tuning.RELATIVE_RATES)
# The generator matrix of the Markov chain, (candidates, candidates), in 1/s. It is symmetric.
_GENERATOR = tuning.JUMP_PROBABILITY / _CANDIDATES + tuning.DRIFT_PROBABILITY * (
    np.eye(_CANDIDATES, k=1) + np.eye(_CANDIDATES, k=-1)
)
_GENERATOR -= np.diag(np.sum(_GENERATOR, axis=1))

# For one frame: the probabilities of the rates given all frames so far, and their likelihood given
# this frame alone. Each is (candidates, groups).
RateWeights = tuple[Floats, Floats]


def _markov_step(probabilities: Floats, step: Step) -> Floats:
    """Advance the Markov chain. The step is limited, so that the chain never forgets everything."""
    return probabilities + min(step.seconds, 30.0) * _GENERATOR @ probabilities


@dataclass(frozen=True, eq=False)
class RatePosterior:
    """The state of the bank. The modes come last, which is several times faster at these sizes."""

    mean: Floats  # (states, candidates, modes)
    covariance: Floats  # (states, states, candidates, modes)
    probabilities: Floats  # (candidates, groups)
    likelihood: Floats  # (candidates, groups)


class RateBank:
    """The bank of filters. Each sees the readings projected onto its mode's steady response."""

    def __init__(self, response: Floats, time_constants: Floats, initial: Gaussian) -> None:
        """`response` is Hᵀ, (modes, states, sensors), and its steady readings are orthonormal.

        `initial` is the state of a mold at rest, before the first frame.
        """
        self._directions, self._initial = np.ascontiguousarray(response[:, 0].T), initial
        projected = np.einsum("mks,ms->mk", response, response[:, 0])  # (modes, states)
        self._response = np.ascontiguousarray(projected.T)
        self._starts = [start for start in tuning.GROUP_STARTS if start < len(response)]
        self._group = np.searchsorted(self._starts, np.arange(len(response)), side="right") - 1
        delay = 5 * time_constants[-1]
        step_response = 1 - projected[0, 1:] @ np.exp(-delay / time_constants)
        self._rates = tuning.RELATIVE_RATES / (delay * max(step_response, 1e-6) ** 2)

    def run(
        self, posterior: RatePosterior | None, steps: list[Step]
    ) -> tuple[RatePosterior | None, list[RateWeights]]:
        """Return the posterior after these steps, and the weights of the rates at each step."""
        weights = []
        for step in steps:
            posterior = self._update(posterior, step) if posterior else self._start(step)
            weights.append((posterior.probabilities, posterior.likelihood))
        return posterior, weights

    def _start(self, step: Step) -> RatePosterior:
        """Return the posterior after the first frame, which says nothing about a rate."""
        weights = np.exp(-tuning.START_PENALTY * np.arange(_CANDIDATES))
        probabilities = np.outer(weights / weights.sum(), np.ones(len(self._starts)))
        prior = RatePosterior(
            mean=self._initial.mean.T[:, None].repeat(_CANDIDATES, axis=1),
            covariance=self._initial.covariance.transpose(1, 2, 0)[:, :, None].repeat(
                _CANDIDATES, axis=2
            ),
            probabilities=probabilities,
            likelihood=np.ones_like(probabilities),
        )
        return replace(
            self._update(prior, step), probabilities=probabilities, likelihood=prior.likelihood
        )

    def _update(self, last: RatePosterior, step: Step) -> RatePosterior:
        """Make a scalar Kalman update for each candidate and mode.

        With T the Markov chain's transition, the probabilities become p ∝ (T p) Π N(innovation).
        """
        mean = last.mean * step.decay[:, None, None]
        covariance = last.covariance * np.outer(step.decay, step.decay)[:, :, None, None]
        covariance += step.process_noise[:, :, None, None] * self._rates[:, None]
        prior, readings = _markov_step(last.probabilities, step), step.readings
        expected = np.einsum("slm,sm->lm", mean, self._response)
        if not step.valid.all():  # a missing reading is replaced by the filters' mean prediction
            predicted = self._directions @ (expected * prior[:, self._group]).sum(axis=0)
            readings = np.where(step.valid, readings, predicted)
        innovation = readings @ self._directions - expected
        cross_covariance = np.einsum("stlm,tm->slm", covariance, self._response)
        variance = 1 + np.einsum("slm,sm->lm", cross_covariance, self._response)
        gain = cross_covariance / variance
        covariance -= gain[:, None] * cross_covariance
        scores = np.add.reduceat(innovation**2 / variance + np.log(variance), self._starts, axis=1)
        likelihood = np.exp(-np.minimum((scores - scores.min(axis=0)) / 2, 300))
        posterior = prior * likelihood
        posterior /= posterior.sum(axis=0)
        return RatePosterior(mean + gain * innovation, covariance, posterior, likelihood)

    def rates(self, probabilities: Floats, previous: Floats | None, amplitude: float) -> Floats:
        """Return the rate for each mode, (modes,), in 1/s.

        Too low a rate does more harm than too high a one, so this is a power mean, which exceeds
        the geometric mean. The filter, unlike the smoother, passes the `previous` frame's rates.
        Its rates are then bounded as `tuning` describes; `amplitude` is that of the first mode.
        """
        rates = ((self._rates**0.25 @ probabilities) ** 4)[self._group]
        if previous is None:
            return rates
        lowest = min(
            tuning.MIN_RELATIVE_RATE * self._rates[0] / tuning.RELATIVE_RATES[0],
            (tuning.MIN_AMPLITUDE_CHANGE * amplitude) ** 2,
        )
        rates[0] = max(rates[0], lowest)
        return np.minimum(rates, tuning.MAX_RATE_GROWTH * previous)


def smoothed_probabilities(weights: list[RateWeights], steps: list[Step]) -> list[Floats]:
    """Return each step's probabilities given later steps too, by the forward-backward algorithm.

    Each result is blended with the next, because a change begins before the sensors show it.
    """
    backward, blend = np.ones(1), 0.0
    result: list[Floats] = []
    for (forward, likelihood), step in zip(weights[::-1], steps[::-1]):
        smoothed = forward * backward
        smoothed /= smoothed.sum(axis=0)
        result.append((1 - blend) * smoothed + blend * result[-1] if result else smoothed)
        backward = _markov_step(backward * likelihood, step)
        backward /= backward.max(axis=0)
        blend = np.exp(-step.seconds / tuning.ONSET_LEAD)
    return result[::-1]
