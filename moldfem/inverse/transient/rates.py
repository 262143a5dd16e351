"""Learns from the readings how fast the flux is changing, now and at each scale.

Every mode is tracked by a bank of small filters, one for each candidate rate. Modes of like scale
pool their likelihoods, and a Markov chain over the rates lets the rate change: at once when the
casting speed does, and back as calm returns.
"""

from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Floats
from moldfem.inverse.transient.walk import Gaussian, Step

# The variance that the walk adds to a mode's reading within the sensors' delay, over the noise's.
_LEVELS = np.geomspace(1e-5, 1e6, 12)
_GROUP_STARTS = (0, 1, 4, 12, 36)
_JUMP, _DRIFT = 1e-3, 0.01  # the chance a second of any other rate, and of a neighbouring one
_ALERT = 0.1  # the least level of a filter's first mode
_ALERT_SHARE = 0.002  # of that mode's amplitude in a second, if that is less
_GROWTH = 700.0  # of a filter's rates, in one step
_LEAD = 2.8  # s by which a change begins before the sensors tell of it
_START_PENALTY = 1.2  # a log is likelier to start calm
_SWITCHES = _JUMP / len(_LEVELS) + _DRIFT * sum(np.eye(len(_LEVELS), k=k) for k in (1, -1))
_SWITCHES -= np.diag(np.sum(_SWITCHES, axis=1))

# A frame's probabilities of the rates given the frames so far, and its own likelihood of them.
Weights = tuple[Floats, Floats]  # each (levels, groups)


def _switched(probabilities: Floats, step: Step) -> Floats:
    """Over one step of the Markov chain, which is symmetric. No step makes it forget all."""
    return probabilities + min(step.seconds, 30.0) * _SWITCHES @ probabilities


@dataclass(frozen=True, eq=False)
class RatePosterior:
    """Arrays have the modes last, which is several times faster for such small matrices."""

    mean: Floats  # (states, levels, modes)
    covariance: Floats  # (states, states, levels, modes)
    probabilities: Floats  # (levels, groups)
    likelihood: Floats


class RateBank:
    def __init__(self, response: Floats, time_constants: Floats, first: Gaussian) -> None:
        """`response` is (modes, states, sensors), and its steady readings are orthonormal. `first`
        is the state of a mold at rest, before the first frame."""
        self._directions, self._first = np.ascontiguousarray(response[:, 0].T), first
        own = np.einsum("mks,ms->mk", response, response[:, 0])  # each state on its mode's reading
        self._response = np.ascontiguousarray(own.T)
        self._starts = [start for start in _GROUP_STARTS if start < len(own)]
        self._group = np.searchsorted(self._starts, np.arange(len(own)), side="right") - 1
        delay = 5 * time_constants[-1]
        reached = 1 - own[0, 1:] @ np.exp(-delay / time_constants)
        self._rates = _LEVELS / (delay * max(reached, 1e-6) ** 2)

    def follow(
        self, last: RatePosterior | None, steps: list[Step]
    ) -> tuple[RatePosterior | None, list[Weights]]:
        """The posterior after these steps, and the weights of each."""
        weights = []
        for step in steps:
            last = self._update(last, step) if last else self._start(step)
            weights.append((last.probabilities, last.likelihood))
        return last, weights

    def _start(self, step: Step) -> RatePosterior:
        calm = np.exp(-_START_PENALTY * np.arange(len(_LEVELS)))
        probabilities = np.outer(calm / calm.sum(), np.ones(len(self._starts)))
        mean = self._first.mean.T[:, None].repeat(len(_LEVELS), axis=1)
        covariance = self._first.covariance.transpose(1, 2, 0)[:, :, None].repeat(len(_LEVELS), 2)
        seen = self._update(RatePosterior(mean, covariance, probabilities, probabilities), step)
        # One frame says nothing about a rate.
        return RatePosterior(seen.mean, seen.covariance, probabilities, np.ones_like(probabilities))

    def _update(self, last: RatePosterior, step: Step) -> RatePosterior:
        """A scalar Kalman update for each level and mode, and p(level) ∝ (T p) Π N(innovation)."""
        mean = last.mean * step.decay[:, None, None]
        covariance = last.covariance * np.outer(step.decay, step.decay)[:, :, None, None]
        covariance += step.process_noise[:, :, None, None] * self._rates[:, None]
        prior, readings = _switched(last.probabilities, step), step.readings
        expected = np.einsum("slm,sm->lm", mean, self._response)
        if not step.valid.all():  # a dead sensor is taken to do as the likeliest filters expect
            likeliest = self._directions @ (expected * prior[:, self._group]).sum(axis=0)
            readings = np.where(step.valid, readings, likeliest)
        innovation = readings @ self._directions - expected
        shared = np.einsum("stlm,tm->slm", covariance, self._response)
        variance = 1 + np.einsum("slm,sm->lm", shared, self._response)
        gain = shared / variance
        covariance -= gain[:, None] * shared
        scores = np.add.reduceat(innovation**2 / variance + np.log(variance), self._starts, axis=1)
        likelihood = np.exp(-np.minimum((scores - scores.min(axis=0)) / 2, 300))
        posterior = prior * likelihood
        posterior /= posterior.sum(axis=0)
        return RatePosterior(mean + gain * innovation, covariance, posterior, likelihood)

    def rates(self, probabilities: Floats, before: Floats | None, amplitude: float) -> Floats:
        """(modes,). Too low a rate costs more than too high a one, so the mean leans up.

        A filter passes the rates of the frame `before`. It would overshoot at the onset of a change
        if it had dozed off, or if one frame's innovation could set its rate.
        """
        rates = ((self._rates**0.25 @ probabilities) ** 4)[self._group]
        if before is None:
            return rates
        alert = min(_ALERT * self._rates[0] / _LEVELS[0], (_ALERT_SHARE * amplitude) ** 2)
        rates[0] = max(rates[0], alert)
        return np.minimum(rates, _GROWTH * before)


def with_hindsight(weights: list[Weights], steps: list[Step]) -> list[Floats]:
    """Each step's probabilities given the later ones too, by the backward recursion."""
    later, lead = np.ones(1), 0.0
    result: list[Floats] = []
    for (forward, likelihood), step in zip(weights[::-1], steps[::-1]):
        both = forward * later
        both /= both.sum(axis=0)
        result.append((1 - lead) * both + lead * result[-1] if result else both)
        later, lead = _switched(later * likelihood, step), np.exp(-step.seconds / _LEAD)
        later /= later.max(axis=0)
    return result[::-1]
