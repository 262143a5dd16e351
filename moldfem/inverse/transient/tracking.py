"""The transient estimator.

A Kalman filter or smoother finds the steady readings: what the sensors would read in the steady
state of the present flux. The steady Bayesian estimator then maps those onto the hot face.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.errors import InputError
from moldfem.inverse.bayes.steady import BayesEstimator
from moldfem.inverse.interface import Fit, FluxEstimator, Lag
from moldfem.inverse.transient import tuning
from moldfem.inverse.transient.basis import choose_basis
from moldfem.inverse.transient.kalman import (
    Gaussian,
    KalmanGain,
    Step,
    filter_step,
    smooth,
    transition,
)
from moldfem.inverse.transient.rates import RateBank, RatePosterior, smoothed_probabilities
from moldfem.inverse.transient.steel_motion import MotionResponse, SteelMotion
from moldfem.model.dynamics import step_factors
from moldfem.model.systematic import film_fraction
from moldfem.observations import Observations


@dataclass(frozen=True, eq=False)
class FilterState:
    """Everything that later frames need to know about the earlier readings."""

    seconds: float  # the time of the last measurement
    filtered: Gaussian
    rates: RatePosterior | None = None
    gain: KalmanGain | None = None


@dataclass(frozen=True, eq=False)
class WaterState:
    """The water's inputs in the last frame, and how far the mold lags behind them."""

    seconds: float
    water: Floats  # (3,), as in `Observations`
    lags: Floats  # (time constants, 3)


def _interpolate(times: Floats, values: Floats, seconds: Floats, before: Integers) -> Floats:
    """Interpolate from `times` to `seconds`, each of which follows the time at index `before`."""
    after = np.minimum(before + 1, len(times) - 1)
    span = times[after] - times[before]
    fraction = np.clip((seconds - times[before]) / np.where(span > 0, span, np.inf), 0, 1)
    return values[before] + ((values[after] - values[before]).T * fraction).T


def _without_total_heat(frames: Observations) -> Observations:
    """Drop the measured total heat, which trails the hot face's by the heat the mold stores."""
    return replace(frames, measured_heat=np.full(len(frames), np.nan))


class TransientEstimator(FluxEstimator):
    """`fit` runs the Kalman filter, and `fit_log` the smoother. Frames must come in time order."""

    def __init__(self, steady: BayesEstimator) -> None:
        self._steady, self._model, self._noise = steady, steady.prior.model, steady.noise
        if self._model.dynamics is None:
            raise InputError(
                "--transient needs a transient model, and this one is steady. Give each material a "
                "density and a specific_heat, and run `moldfem build --transient`."
            )
        self.face_points, self._dynamics = steady.face_points, self._model.dynamics
        self.parameters = steady.parameters | {"transient": True}
        self._state: FilterState | None = None
        # Most nodes lag alike, so one or two spatial patterns represent all the time constants.
        left, values, patterns = np.linalg.svd(self._dynamics.surface_shares, full_matrices=False)
        significant = values > 2e-3 * values[0]
        self._to_patterns, self._patterns = (left * values)[:, significant], patterns[significant]

    def fit(self, frames: Observations) -> Iterator[Fit]:
        return self._track(frames, len(frames), smoothing=False)

    def fit_log(self, blocks: Iterable[Observations]) -> Iterator[tuple[Observations, list[Fit]]]:
        frames, window = None, tuning.WINDOW
        for block in blocks:
            frames = Observations.joined([frames, block]) if frames else block
            while len(frames) > window:
                ahead = frames.seconds[window:] - frames.seconds[window] < tuning.LOOKAHEAD
                end = window + int(np.clip(ahead.sum(), *tuning.LOOKAHEAD_FRAMES))
                if end >= len(frames):
                    break
                yield frames[:window], list(self._track(frames[:end], window, smoothing=True))
                frames = frames[window:]
        if frames:
            yield frames, list(self._track(frames, len(frames), smoothing=True))

    def flux(self, rises: Floats) -> Floats:
        raise InputError("flux() is steady. Call estimate() with the frame's time.")

    def _initialize(self, frame: Observations) -> FilterState:
        """Choose the modes from the first frame, and return the state before that frame.

        Its flux becomes the first mode, because a change of casting speed mostly scales that
        pattern. The mold's past is unknown, so the step that leads to the frame is a long one.
        """
        pattern = next(self._steady.fit(_without_total_heat(frame))).flux.fields()[0][0]
        self._basis = choose_basis(
            self._model, self._noise, self._steady.whole_face_spectrum(), self._dynamics, pattern
        )
        response, time_constants = self._basis.response, self._dynamics.time_constants
        modes, states, _ = response.shape
        at_rest = Gaussian(np.zeros((modes, states)), np.zeros((modes, states, states)))
        at_rest.mean[:, 0] = response[:, 0] @ (self._model.rises(pattern[None])[0] / self._noise)
        at_rest.covariance[:, 0, 0] = 1
        self._bank = RateBank(response, time_constants, at_rest)
        long_before = frame.seconds[0] - 5 * time_constants[0]
        self._water = WaterState(long_before, frame.water[0], lags=np.zeros((states - 1, 3)))
        self._motion = SteelMotion(self._steady, self._dynamics, response[:, 0])
        return FilterState(long_before, at_rest)

    def _water_lags(self, frames: Observations, intervals: Floats) -> Floats:
        """Return the mold's lags behind the water's inputs, (frames, time constants, 3)."""
        lags = [self._water.lags]
        for elapsed, change in zip(
            intervals,
            np.diff(frames.water, axis=0, prepend=self._water.water[None]),
        ):
            decay, gain = step_factors(self._dynamics.time_constants, elapsed)
            lags.append(decay[:, None] * lags[-1] - np.outer(gain, change))
        return np.array(lags[1:])

    def _filter(
        self, saved: FilterState, steps: list[Step], count: int, smoothing: bool
    ) -> tuple[list[Gaussian], list[Floats], FilterState]:
        """Return the states, the rates, and the `FilterState` after the first `count` steps.

        The states and the rates have one entry for `saved`, and then one for each step.
        """
        posterior, weights = self._bank.run(saved.rates, steps[:count])
        weights += self._bank.run(posterior, steps[count:])[1]
        probabilities = (
            smoothed_probabilities(weights, steps)
            if smoothing
            else [forward for forward, _ in weights]
        )
        states, gain = [saved.filtered], saved.gain
        rates = [gain.rates if gain else np.zeros(len(saved.filtered.mean))]
        for index, (step, probability) in enumerate(zip(steps, probabilities), 1):
            gain = None if smoothing else gain  # the backward pass needs exact covariances
            rate = self._bank.rates(
                probability,
                previous=gain.rates if gain else None,
                amplitude=states[-1].mean[0, 0] + step.known_amplitude,
            )
            state, gain = filter_step(states[-1], gain, step, rate, self._basis.response)
            states.append(state)
            rates.append(gain.rates)
            if index == count:
                saved = FilterState(saved.seconds, state, posterior, gain)
        return smooth(states, steps, rates[1:]) if smoothing else states, rates, saved

    def _track(self, frames: Observations, count: int, smoothing: bool) -> Iterator[Fit]:
        """Yield fits for the first `count` frames. The others are lookahead, and will come again.

        The filter takes one step for each scan cycle, that is, for each frame with new readings.
        """
        measured = frames.is_new.any(axis=1)
        if not (self._state or measured[:count].any()):
            return
        first = 0 if self._state else int(measured.argmax())
        frames, measured, count = frames[first:], measured[first:], count - first
        saved, dynamics = self._state or self._initialize(frames[:1]), self._dynamics
        intervals = np.diff(frames.seconds, prepend=self._water.seconds)
        water_lags = self._water_lags(frames, intervals)
        motion = self._motion.advance(frames, intervals, count)
        known = np.tensordot(water_lags, dynamics.water_readings) + motion.lags
        readings = (frames.rises - known - motion.steady_rises) / self._noise
        cycle_times = np.append(saved.seconds, frames.seconds[measured])
        # With a lower h the mold is slower, by about the factor by which its rises are higher.
        slowdown = 1 + frames.film_change[measured] * film_fraction(self._model.resistances)
        steps = [
            Step(*transition(dynamics.time_constants, elapsed), *values)
            for elapsed, *values in zip(
                np.diff(cycle_times) / slowdown,
                readings[measured],
                frames.is_new[measured],
                motion.steady_rises[measured] / self._noise @ self._basis.response[0, 0],
            )
        ]
        frames, last_cycle = frames[:count], measured[:count].cumsum()
        states, cycle_rates, saved = self._filter(saved, steps, int(last_cycle[-1]), smoothing)
        self._state = replace(saved, seconds=cycle_times[last_cycle[-1]])
        self._water = WaterState(frames.seconds[-1], frames.water[-1], water_lags[count - 1])
        means = np.array([state.mean for state in states])
        variances = np.maximum([state.covariance[:, 0, 0] for state in states], 0)
        rates = np.array(cycle_rates)[last_cycle]
        # Between scan cycles the smoother interpolates. The filter holds its estimate, and its
        # variance grows.
        if smoothing:
            means, variances = (
                _interpolate(cycle_times, values, frames.seconds, last_cycle)
                for values in (means, variances)
            )
        else:
            age = np.maximum(frames.seconds - cycle_times[last_cycle], 0)[:, None]
            means, variances = means[last_cycle], variances[last_cycle] + age * rates
        for fit in self._map_onto_face(
            frames, means, variances, water_lags[:count], rates, motion[:count]
        ):
            yield replace(fit, rows=first + fit.rows)

    def _map_onto_face(
        self,
        frames: Observations,
        means: Floats,
        variances: Floats,
        water_lags: Floats,
        rates: Floats,
        motion: MotionResponse,
    ) -> Iterator[Fit]:
        """Yield fits of the steady readings, with the filter's variance and the lags added.

        The means are (frames, modes, states). The amplitudes' variances and the rates are
        (frames, modes).
        """
        basis, dynamics, noise = self._basis, self._dynamics, self._noise
        steady_rises = means[:, :, 0] @ basis.response[:, 0] * noise
        lags = np.tensordot(means, basis.response) * noise - steady_rises
        lags += np.tensordot(water_lags, dynamics.water_readings) + motion.lags
        steady_rises += motion.steady_rises
        # Detail that is finer than the filter's modes lags least, so it is passed on as steady.
        residuals = (frames.rises - steady_rises - lags) * frames.valid
        directions = basis.response[:, 0]
        steady_rises += residuals - (residuals / noise) @ directions.T @ directions * noise
        amplitudes = ((means[:, :, 1:] + motion.mode_lags) @ self._to_patterns).transpose(0, 2, 1)
        mean_flux_walk = np.sqrt(rates @ basis.modes.totals**2) / self._model.area  # W/m² per √s
        steady_frames = replace(
            _without_total_heat(frames),
            rises=steady_rises * frames.valid,
            noise_factor=np.maximum(
                tuning.TRACKING_ERROR * np.sqrt(np.median(variances, axis=1)), frames.noise_factor
            ),
        )
        for fit in self._steady.fit(steady_frames):
            rows = fit.rows
            assert fit.variance is not None
            yield replace(
                fit,
                chosen={**fit.chosen, "mean_flux_walk_per_root_second": mean_flux_walk[rows]},
                variance=replace(
                    fit.variance,
                    total=fit.variance.total + variances[rows] @ basis.modes.totals**2,
                    by_mode=[*fit.variance.by_mode, (variances[rows], basis.modes)],
                ),
                lag=Lag(
                    readings=lags[rows],
                    amplitudes=amplitudes[rows],
                    rises=basis.rises,
                    patterns=self._patterns,
                    water=water_lags[rows],
                    water_rises=dynamics.water_surface,
                ),
            )
