"""Follows a changing flux.

A Kalman filter or smoother works out what the sensors would read if the mold settled at the
present flux. The steady Bayesian estimate then maps those settled readings onto the hot face.
"""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Flags, Floats, Integers
from moldfem.errors import InputError
from moldfem.inverse import kalman
from moldfem.inverse.bayes import BayesMethod
from moldfem.inverse.fit import Data, Fit
from moldfem.inverse.modes import Modes, Places
from moldfem.inverse.prior import TWO_SCALES
from moldfem.inverse.rates import RateBank, Verdict, with_hindsight
from moldfem.inverse.walk import Belief, Step, walk_step
from moldfem.model.dynamics import step_factors
from moldfem.model.model import Model

_MOST_MODES = 256
# A mode that takes this many times the pattern's flux to move the readings is left out. Sensors
# behind one another give such modes, which would soak up the difference in their delays.
_FAINTEST = 8.0


@dataclass(frozen=True, eq=False)
class _Frame:
    """What is known of a frame before the filter sees it."""

    seconds: float
    water: Floats  # (3,)
    water_lags: Floats  # (lags, 3)
    readings: Floats  # rises less the water's lag, in units of the noise
    live: Flags
    step: Step  # from the frame before
    verdict: Verdict


class TransientMethod:
    def __init__(self, model: Model, noise: Floats, smoothing: bool) -> None:
        if model.dynamics is None:
            raise InputError(
                "--transient needs a transient model, and this one is steady. Give each material a "
                "density and a specific_heat, and run `moldfem build --transient`."
            )
        self._model, self._dynamics, self._noise, self._smoothing = (
            model,
            model.dynamics,
            noise,
            smoothing,
        )
        self._steady = BayesMethod(model, noise)
        self.prior, self.steel = self._steady.prior, self._steady.steel
        self._state: tuple[_Frame, Belief, kalman.Gain | None] | None = None
        # Most nodes lag alike, so a pattern or two stands for all the time constants.
        mixtures, sizes, shares = np.linalg.svd(model.dynamics.surface_shares, full_matrices=False)
        kept = sizes > 2e-3 * sizes[0]
        self._share_mixtures, self._shares = (mixtures * sizes)[:, kept], shares[kept]

    def _pattern(self, data: Data, row: int) -> Floats:
        """The first frame's flux, since a change of casting speed mostly scales the pattern there
        is."""
        one = slice(row, row + 1)
        first = Data(
            data.rises[one],
            data.live[one],
            np.full(1, np.nan),
            np.ones(1),
            data.seconds[one],
            data.water[one],
        )
        modes, coefficients = next(self._steady.fit(first)).parts[0]
        return modes.fields(coefficients)[0][0]

    def _choose_modes(self, pattern: Floats) -> None:
        """The pattern, then the prior's main components apart from it, smoothest first. Each is
        scaled so that its steady readings, in units of the noise, have unit length."""
        model, noise, prior = self._model, self._noise, self.prior
        level = prior.level[:-1] / noise
        rises = model.sensitivity @ pattern / noise
        if (rises @ level) ** 2 < 0.8 * (level @ level) * max(
            float(rises @ rises), 1e3 * len(noise)
        ):
            pattern, rises = model.contact, level  # a cold or a very uneven mold has no pattern yet
        pattern, lead = pattern / np.linalg.norm(rises), rises / np.linalg.norm(rises)
        uniform = prior.size(TWO_SCALES) ** 2
        fields = prior.modes(TWO_SCALES, np.eye(len(noise), len(noise) + 1)).flux[1:] / noise[
            :, None
        ] + uniform * np.outer(level, model.contact)
        covariance = fields @ model.sensitivity.T / noise
        apart = np.eye(len(noise)) - np.outer(lead, lead)
        values, vectors = np.linalg.eigh(apart @ covariance @ apart)
        kept = np.flatnonzero(values > 1e-9 * covariance.trace())[::-1][: _MOST_MODES - 1]
        others = vectors[:, kept].T / values[kept, None]
        flux = np.vstack([pattern, others @ fields - np.outer(others @ covariance @ lead, pattern)])
        sizes = np.sqrt(flux**2 @ np.abs(model.weights))
        flux = flux[sizes < _FAINTEST * sizes[0]]
        self._modes, self._rises = (
            Modes(model, flux),
            np.ascontiguousarray(model.response(flux.T).T),
        )
        loads = (model.mass @ flux.T).T
        traces = [model.adjoint, *self._dynamics.adjoint]
        self._response = np.stack([loads @ trace.T for trace in traces], axis=1) / noise
        directions = self._response[:, 0]
        own = np.einsum("mks,ms->mk", self._response, directions)
        self._bank = RateBank(
            np.ascontiguousarray(directions.T), own, self._dynamics.time_constants
        )

    def _begin(self, data: Data, row: int) -> tuple[_Frame, Belief]:
        """The first frame, and the belief before it. The mold's past is unknown, so the step that
        leads to it is a long one."""
        pattern = self._pattern(data, row)
        self._choose_modes(pattern)
        modes, states, _ = self._response.shape
        mean, covariance = np.zeros((modes, states)), np.zeros((modes, states, states))
        mean[:, 0] = self._response[:, 0] @ (self._model.sensitivity @ pattern / self._noise)
        covariance[:, 0, 0] = 1
        constants = self._dynamics.time_constants
        belief, step = Belief(mean, covariance), walk_step(constants, 5 * constants[0])
        readings, live, at_rest = (
            data.rises[row] / self._noise,
            data.live[row],
            np.zeros((states - 1, 3)),
        )
        verdict = self._bank.start(belief, step, readings, live)
        return _Frame(
            data.seconds[row], data.water[row], at_rest, readings, live, step, verdict
        ), belief

    def _after(self, last: _Frame, data: Data, row: int) -> _Frame:
        constants, elapsed = self._dynamics.time_constants, data.seconds[row] - last.seconds
        decay, gain = step_factors(constants, elapsed)
        lags = decay[:, None] * last.water_lags - np.outer(gain, data.water[row] - last.water)
        from_water = lags.ravel() @ self._dynamics.water_readings.reshape(lags.size, -1)
        readings, live = (data.rises[row] - from_water) / self._noise, data.live[row]
        step = walk_step(constants, elapsed)
        verdict = self._bank.update(last.verdict, step, readings, live)
        return _Frame(data.seconds[row], data.water[row], lags, readings, live, step, verdict)

    def fit(self, data: Data, keep: int | None = None) -> Iterator[Fit]:
        """Fits for the first `keep` frames; the others are only hindsight, and will come again."""
        keep = len(data.live) if keep is None else keep
        if self._state:
            first, (last, belief, gain) = 0, self._state
            frame = self._after(last, data, 0)
        elif data.live[:keep].any():
            first, gain = int(data.live.any(axis=1).argmax()), None
            frame, belief = self._begin(data, first)
        else:
            return
        frames, verdicts, count = [], [], keep - first
        for row in range(first, len(data.live)):
            frame = self._after(frame, data, row) if row > first else frame
            verdicts.append((frame.verdict.chances, frame.verdict.likelihood))
            frames.append((frame.step, frame.readings, frame.live, frame.water_lags))
            if row < keep:
                last = frame
        chances = with_hindsight(verdicts) if self._smoothing else [pair[0] for pair in verdicts]
        beliefs, rates = [], []
        for (step, readings, live, _), chance in zip(frames, chances):
            gain = None if self._smoothing else gain  # going back needs every covariance exact
            rate = self._bank.rates(chance, gain.rates if gain else None, belief.mean[0, 0])
            belief, gain = kalman.advance(belief, gain, step, rate, self._response, readings, live)
            beliefs.append(belief)
            rates.append(gain.rates)
        self._state = (last, beliefs[count - 1], gain)
        for index in range(len(beliefs) - 1, 0, -1) if self._smoothing else ():
            beliefs[index - 1] = kalman.smooth_back(
                beliefs[index - 1], frames[index][0], rates[index], beliefs[index]
            )
        water_lags = np.array([lags for *_, lags in frames[:count]])
        yield from self._mapped(
            data, np.arange(first, keep), beliefs[:count], water_lags, np.array(rates[:count])
        )

    def _mapped(
        self, data: Data, rows: Integers, beliefs: list[Belief], water_lags: Floats, rates: Floats
    ) -> Iterator[Fit]:
        means = np.array([belief.mean for belief in beliefs])
        variances = np.maximum([belief.covariance[:, 0, 0] for belief in beliefs], 0)
        settled = means[:, :, 0] @ self._response[:, 0] * self._noise
        reading_lag = (
            means.reshape(len(rows), -1)
            @ self._response.reshape(-1, len(self._noise))
            * self._noise
            - settled
        )
        reading_lag += np.tensordot(water_lags, self._dynamics.water_readings)
        # The water's heat balance trails the hot face's by the heat that the mold stores.
        unmeasured = np.full(len(rows), np.nan)
        steady = Data(
            settled * data.live[rows],
            data.live[rows],
            unmeasured,
            unmeasured,
            data.seconds[rows],
            data.water[rows],
        )
        for fit in self._steady.fit(steady):
            own = fit.rows
            pace = np.sqrt(rates[own] @ self._modes.totals**2) / self._model.area
            yield dataclasses.replace(
                self._widened(fit, variances[own], means[own], water_lags[own]),
                rows=rows[own],
                reading_lag=reading_lag[own],
                chosen={**fit.chosen, "mean_flux_walk_per_root_second": pace},
            )

    def _widened(self, fit: Fit, variances: Floats, means: Floats, water_lags: Floats) -> Fit:
        """A steady fit with the filter's uncertainty and the hot face's lag added."""
        modes, dynamics, steady_spread = self._modes, self._dynamics, fit.spread
        assert steady_spread is not None and fit.total_spread is not None

        def spread(places: Places, some: Integers) -> Floats:
            return np.sqrt(
                steady_spread(places, some) ** 2 + variances[some] @ modes.at(places) ** 2
            )

        def surface_lag(some: Integers) -> Floats:
            lags = (means[some, :, 1:] @ self._share_mixtures).transpose(0, 2, 1)
            rises = (lags.reshape(-1, lags.shape[2]) @ self._rises).reshape(*lags.shape[:2], -1)
            lag = np.einsum("fkn,kn->fn", rises, self._shares)
            return (
                lag + np.tensordot(water_lags[some], dynamics.water_surface)
                if water_lags[some].any()
                else lag
            )

        total_spread = np.sqrt(fit.total_spread**2 + variances @ modes.totals**2)
        return dataclasses.replace(
            fit, spread=spread, total_spread=total_spread, surface_lag=surface_lag
        )
