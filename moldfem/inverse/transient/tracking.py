"""A Kalman filter or smoother works out what the sensors would read if the mold settled at the
present flux. The steady Bayesian estimate then maps those settled readings onto the hot face."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.errors import InputError
from moldfem.inverse.bayes.steady import BayesEstimator
from moldfem.inverse.interface import Fit, FluxEstimator, Lag
from moldfem.inverse.transient.basis import choose_basis
from moldfem.inverse.transient.filter import Gain, advance
from moldfem.inverse.transient.rates import RateBank, RatePosterior, with_hindsight
from moldfem.inverse.transient.smoother import smooth
from moldfem.inverse.transient.walk import Gaussian, Step, transition
from moldfem.model.dynamics import step_factors
from moldfem.model.systematic import film_fraction
from moldfem.observations import Observations

# The smoother holds so many frames, and looks so many seconds further, within these counts.
_WINDOW, _HINDSIGHT, _HINDSIGHT_FRAMES = 1000, 250.0, (50, 1500)


@dataclass(frozen=True, eq=False)
class SavedState:
    """All that later frames need to know of the earlier ones."""

    seconds: float  # of the last measurement
    filtered: Gaussian
    rates: RatePosterior | None = None
    gain: Gain | None = None


@dataclass(frozen=True, eq=False)
class WaterLag:
    seconds: float
    water: Floats  # (3,)
    lags: Floats  # (time constants, 3)


def _between(rounds: Floats, values: Floats, seconds: Floats, before: Integers) -> Floats:
    """Values at the times of the `rounds`, interpolated to `seconds`, each after round `before`."""
    after = np.minimum(before + 1, len(rounds) - 1)
    span = rounds[after] - rounds[before]
    share = np.clip((seconds - rounds[before]) / np.where(span > 0, span, np.inf), 0, 1)
    return values[before] + ((values[after] - values[before]).T * share).T


def _without_total(frames: Observations) -> Observations:
    """The water's heat balance trails the hot face's by the heat that the mold stores."""
    return replace(frames, measured_heat=np.full(len(frames), np.nan))


class TransientEstimator(FluxEstimator):
    def __init__(self, steady: BayesEstimator) -> None:
        self._model, self._steady = steady.prior.model, steady
        if self._model.dynamics is None:
            raise InputError(
                "--transient needs a transient model, and this one is steady. Give each material a "
                "density and a specific_heat, and run `moldfem build --transient`."
            )
        self.face_points, self._noise, self._dynamics = (
            steady.face_points,
            steady.noise,
            self._model.dynamics,
        )
        self.parameters = steady.parameters | {"transient": True}
        self._saved: SavedState | None = None
        # Most nodes lag alike, so a pattern or two stands for all the time constants.
        mixtures, sizes, shares = np.linalg.svd(self._dynamics.surface_shares, full_matrices=False)
        kept = sizes > 2e-3 * sizes[0]
        self._share_mixtures, self._shares = (mixtures * sizes)[:, kept], shares[kept]

    def fit(self, frames: Observations) -> Iterator[Fit]:
        return self._track(frames, len(frames), smoothing=False)

    def fit_log(self, blocks: Iterable[Observations]) -> Iterator[tuple[Observations, list[Fit]]]:
        frames, (fewest, most) = None, _HINDSIGHT_FRAMES
        for block in blocks:
            frames = Observations.joined([frames, block]) if frames else block
            while len(frames) > _WINDOW:
                ahead = frames.seconds[_WINDOW:] - frames.seconds[_WINDOW]
                end = _WINDOW + int(np.clip((ahead < _HINDSIGHT).sum(), fewest, most))
                if end >= len(frames):
                    break
                yield frames[:_WINDOW], list(self._track(frames[:end], _WINDOW, smoothing=True))
                frames = frames[_WINDOW:]
        if frames:
            yield frames, list(self._track(frames, len(frames), smoothing=True))

    def flux(self, rises: Floats) -> Floats:
        raise InputError("flux() is steady. Call estimate() with the frame's time.")

    def _begin(self, frame: Observations) -> SavedState:
        """A change of casting speed mostly scales the pattern that the first frame has. The mold's
        past is unknown, so the step that leads to that frame is a long one."""
        pattern = next(self._steady.fit(_without_total(frame))).flux.fields()[0][0]
        self._basis = choose_basis(
            self._model, self._noise, self._steady.whole_face(), self._dynamics, pattern
        )
        response, constants = self._basis.response, self._dynamics.time_constants
        modes, states, _ = response.shape
        at_rest = Gaussian(np.zeros((modes, states)), np.zeros((modes, states, states)))
        at_rest.mean[:, 0] = response[:, 0] @ (self._model.rises(pattern[None])[0] / self._noise)
        at_rest.covariance[:, 0, 0] = 1
        self._bank = RateBank(response, constants, at_rest)
        long_before = frame.seconds[0] - 5 * constants[0]
        self._water = WaterLag(long_before, frame.water[0], np.zeros((states - 1, 3)))
        return SavedState(long_before, at_rest)

    def _water_lags(self, frames: Observations) -> Floats:
        """(frames, time constants, 3)"""
        last, lags = self._water, [self._water.lags]
        for elapsed, warming in zip(
            np.diff(frames.seconds, prepend=last.seconds),
            np.diff(frames.water, axis=0, prepend=last.water[None]),
        ):
            decay, gain = step_factors(self._dynamics.time_constants, elapsed)
            lags.append(decay[:, None] * lags[-1] - np.outer(gain, warming))
        return np.array(lags[1:])

    def _filter(
        self, saved: SavedState, steps: list[Step], count: int, smoothing: bool
    ) -> tuple[list[Gaussian], list[Floats], SavedState]:
        """The state and the rates at `saved` and at each step; and what to save after `count`."""
        posterior, weights = self._bank.follow(saved.rates, steps[:count])
        weights += self._bank.follow(posterior, steps[count:])[1]
        probabilities = with_hindsight(weights, steps) if smoothing else [w for w, _ in weights]
        states, gain = [saved.filtered], saved.gain
        rates = [gain.rates if gain else np.zeros(len(saved.filtered.mean))]
        for index, (step, likely) in enumerate(zip(steps, probabilities), 1):
            gain = None if smoothing else gain  # going back needs every covariance exact
            rate = self._bank.rates(likely, gain.rates if gain else None, states[-1].mean[0, 0])
            state, gain = advance(states[-1], gain, step, rate, self._basis.response)
            states.append(state)
            rates.append(gain.rates)
            if index == count:
                saved = SavedState(saved.seconds, state, posterior, gain)
        return smooth(states, steps, rates[1:]) if smoothing else states, rates, saved

    def _track(self, frames: Observations, count: int, smoothing: bool) -> Iterator[Fit]:
        """Fits for the first `count` frames. The others are only hindsight, and will come again.
        The filter steps from one round of new measurements to the next."""
        measured = frames.is_new.any(axis=1)
        if not (self._saved or measured[:count].any()):
            return
        first = 0 if self._saved else int(measured.argmax())
        frames, measured, count = frames[first:], measured[first:], count - first
        saved, dynamics = self._saved or self._begin(frames[:1]), self._dynamics
        water_lags = self._water_lags(frames)
        readings = (frames.rises - np.tensordot(water_lags, dynamics.water_readings)) / self._noise
        rounds = np.append(saved.seconds, frames.seconds[measured])
        # With less h the mold is slower, about as its rises are higher.
        paced = np.diff(rounds) / (
            1 + frames.film_change[measured] * film_fraction(self._model.resistances)
        )
        steps = [
            Step(*transition(dynamics.time_constants, elapsed), *seen)
            for elapsed, *seen in zip(paced, readings[measured], frames.is_new[measured])
        ]
        frames, before = frames[:count], measured[:count].cumsum()
        states, rates, saved = self._filter(saved, steps, int(before[-1]), smoothing)
        self._saved = replace(saved, seconds=rounds[before[-1]])
        self._water = WaterLag(frames.seconds[-1], frames.water[-1], water_lags[count - 1])
        means = np.array([state.mean for state in states])
        variances = np.maximum([state.covariance[:, 0, 0] for state in states], 0)
        walks = np.array(rates)[before]
        if smoothing:
            means, variances = (
                _between(rounds, v, frames.seconds, before) for v in (means, variances)
            )
        else:
            waited = np.maximum(frames.seconds - rounds[before], 0)[:, None]
            means, variances = means[before], variances[before] + waited * walks
        for fit in self._mapped(frames, means, variances, water_lags[:count], walks):
            yield replace(fit, rows=first + fit.rows)

    def _mapped(
        self,
        frames: Observations,
        means: Floats,
        variances: Floats,
        water_lags: Floats,
        rates: Floats,
    ) -> Iterator[Fit]:
        """Steady fits of the settled readings, with the filter's variance and the lags added."""
        basis, dynamics, noise = self._basis, self._dynamics, self._noise
        settled = means[:, :, 0] @ basis.response[:, 0] * noise
        lagging = np.tensordot(means, basis.response) * noise - settled
        lagging += np.tensordot(water_lags, dynamics.water_readings)
        # Detail that is finer than the filter's modes lags least.
        rest, directions = (frames.rises - settled - lagging) * frames.valid, basis.response[:, 0]
        settled += rest - (rest / noise) @ directions.T @ directions * noise
        amplitudes = (means[:, :, 1:] @ self._share_mixtures).transpose(0, 2, 1)
        pace = np.sqrt(rates @ basis.modes.totals**2) / self._model.area
        # While the pattern drifts, the settled readings trail it by some two deviations.
        factor = np.maximum(2 * np.sqrt(np.median(variances, axis=1)), frames.noise_factor)
        at_rest = replace(_without_total(frames), rises=settled * frames.valid, noise_factor=factor)
        for fit in self._steady.fit(at_rest):
            own, steady = fit.rows, fit.variance
            assert steady is not None
            total = steady.total + variances[own] @ basis.modes.totals**2
            by_mode = [*steady.by_mode, (variances[own], basis.modes)]
            variance = replace(steady, total=total, by_mode=by_mode)
            from_flux = (lagging[own], amplitudes[own], basis.rises, self._shares)
            lag = Lag(*from_flux, water_lags[own], dynamics.water_surface)
            chosen = {**fit.chosen, "mean_flux_walk_per_root_second": pace[own]}
            yield replace(fit, chosen=chosen, variance=variance, lag=lag)
