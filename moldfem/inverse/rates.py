"""Learns from the readings how fast the flux is changing, now and at each scale.

Every mode is tracked by a bank of small filters, one for each candidate rate. Modes of like scale
pool their likelihoods, and a Markov chain over the rates lets the verdict change: at once when the
casting speed does, and back as calm returns.
"""

from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.inverse.walk import Belief, Step

# The variance that the walk adds to a mode's reading within the sensors' delay, over the noise's.
_LEVELS = np.geomspace(1e-5, 1e6, 12)
_GROUP_STARTS = (0, 1, 4, 12, 36)
_JUMP, _DRIFT = 1e-3, 0.01  # the chance a frame of any other rate, and of a neighbouring one
_ALERT = 0.1  # the least level of a filter's first mode
_ALERT_SHARE = 0.002  # of that mode's amplitude in a second, if that is less
_GROWTH = 700.0  # of a filter's rates, in one frame
_LEAD = 0.7
_START_PENALTY = 1.2  # a log is likelier to start calm


def _transitions() -> Floats:
    count = len(_LEVELS)
    chances = np.full((count, count), _JUMP / count) + _DRIFT * (
        np.eye(count, k=1) + np.eye(count, k=-1)
    )
    return chances + np.diag(1 - chances.sum(axis=1))


_TRANSITIONS = _transitions()


@dataclass(frozen=True, eq=False)
class Verdict:
    """Arrays have the modes last, which is several times faster for such small matrices."""

    mean: Floats  # (states, levels, modes)
    covariance: Floats  # (states, states, levels, modes)
    chances: Floats  # (levels, groups), given the frames so far
    likelihood: Floats  # (levels, groups), of the latest frame


class RateBank:
    def __init__(self, directions: Floats, own_response: Floats, time_constants: Floats) -> None:
        """`directions`, (sensors, modes), are the modes' orthonormal steady readings, and
        `own_response`, (modes, states), what each state adds to its own mode's reading."""
        self._directions, self._response = directions, np.ascontiguousarray(own_response.T)
        count = directions.shape[1]
        self._starts = [start for start in _GROUP_STARTS if start < count]
        self._group = np.searchsorted(self._starts, np.arange(count), side="right") - 1
        delay = 5 * time_constants[-1]
        reached = 1 - own_response[0, 1:] @ np.exp(-delay / time_constants)
        self._rates = _LEVELS / (delay * max(reached, 1e-6) ** 2)

    def start(self, first: Belief, settled: Step, readings: Floats, live: Flags) -> Verdict:
        """`first` is for a unit rate and a mold at rest; `settled` a step long enough to forget."""
        shape = (len(_LEVELS), len(self._group))
        mean = np.broadcast_to(first.mean.T[:, None], (len(self._response), *shape))
        covariance = (
            first.covariance.transpose(1, 2, 0)[:, :, None]
            + settled.noise[:, :, None, None] * self._rates[:, None]
        )
        chances = np.exp(-_START_PENALTY * np.arange(len(_LEVELS)))[:, None] * np.ones(
            len(self._starts)
        )
        chances /= chances.sum(axis=0)
        seen = self.update(
            Verdict(mean, covariance, chances, chances),
            Step(np.ones(len(mean)), 0 * settled.noise),
            readings,
            live,
        )
        # One frame says nothing about a rate.
        return Verdict(seen.mean, seen.covariance, chances, np.ones_like(chances))

    def update(self, last: Verdict, step: Step, readings: Floats, live: Flags) -> Verdict:
        mean = last.mean * step.decay[:, None, None]
        covariance = last.covariance * np.outer(step.decay, step.decay)[:, :, None, None]
        covariance += step.noise[:, :, None, None] * self._rates[:, None]
        chances = _TRANSITIONS @ last.chances
        if not live.any():
            return Verdict(mean, covariance, chances, np.ones_like(chances))
        expected = np.einsum("slm,sm->lm", mean, self._response)
        if not live.all():  # a dead sensor is taken to do as the likeliest filters expect
            likeliest = self._directions @ (expected * chances[:, self._group]).sum(axis=0)
            readings = np.where(live, readings, likeliest)
        surprise = readings @ self._directions - expected
        shared = np.einsum("stlm,tm->slm", covariance, self._response)
        variance = 1 + np.einsum("slm,sm->lm", shared, self._response)
        gain = shared / variance
        covariance -= gain[:, None] * shared
        scores = np.add.reduceat(surprise**2 / variance + np.log(variance), self._starts, axis=1)
        likelihood = np.exp(-np.minimum((scores - scores.min(axis=0)) / 2, 300))
        chances = chances * likelihood
        return Verdict(
            mean + gain * surprise, covariance, chances / chances.sum(axis=0), likelihood
        )

    def rates(self, chances: Floats, before: Floats | None, amplitude: float) -> Floats:
        """Each mode's rate. Too low a rate costs more than too high a one, so the mean leans up.

        A filter passes the rates of the frame `before`. It would overshoot at the onset of a change
        if it had dozed off, or if one frame's surprise could set its rate.
        """
        rates = ((self._rates**0.25 @ chances) ** 4)[self._group]
        if before is None:
            return rates
        alert = min(_ALERT * self._rates[0] / _LEVELS[0], (_ALERT_SHARE * amplitude) ** 2)
        rates[0] = max(rates[0], alert)
        return np.minimum(rates, _GROWTH * before)


def with_hindsight(verdicts: list[tuple[Floats, Floats]]) -> list[Floats]:
    """From each frame's chances and likelihood, its chances given the later frames too."""
    later = np.ones_like(verdicts[0][0])
    result: list[Floats] = []
    for forward, likelihood in reversed(verdicts):
        both = forward * later
        both /= both.sum(axis=0)
        # A change begins a little before the sensors tell of it.
        result.append((1 - _LEAD) * both + _LEAD * result[-1] if result else both)
        later = _TRANSITIONS @ (later * likelihood)
        later /= later.max(axis=0)
    return result[::-1]
