"""Predicts one plate's figures, and their standard deviations, at any speed and water flow."""

from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Floats
from moldfem.coolant import MIN_REYNOLDS, FlowLaw
from moldfem.errors import InputError
from moldfem.grade import Grade
from moldfem.history.operating_values import STEEL
from moldfem.model.forward import boiling_point
from moldfem.model.model import CASE_WATER, Model
from moldfem.prediction import tuning
from moldfem.prediction.speed_law import SpeedLaw
from moldfem.prediction.steady_casts import SteadyCasts, contact_regions
from moldfem.prediction.stored_periods import Periods

FIGURES = ("steel_flux", "exit_shell", "boiling_margin", "peak_surface_temperature")
_STEP = 0.1  # a relative change of the flux, which gives the derivatives


@dataclass(frozen=True, eq=False)
class Curves:
    """The `FIGURES` and their standard deviations, (figures, speeds), in the tables' units."""

    speeds: Floats  # m/min
    values: Floats
    stds: Floats

    def __getitem__(self, speeds: slice) -> "Curves":
        return Curves(self.speeds[speeds], self.values[:, speeds], self.stds[:, speeds])

    def of(self, figure: str) -> tuple[Floats, Floats]:
        return self.values[FIGURES.index(figure)], self.stds[FIGURES.index(figure)]


def _background_inputs(water: Floats) -> Floats:
    """`water` is (rows, 2): the inlet and the outlet in K, or NaN for those of the case."""
    return np.where(np.isnan(water[:, :1]), CASE_WATER, np.pad(water, ((0, 0), (0, 1))))


def _worst_place_factors(model: Model, periods: Periods) -> Floats:
    """Return the factors on the profile that give the estimated shell, wall and hot face.

    The profile is a mean across the face and over time, but those three figures are each frame's
    worst place. Each factor is the mean over the history's speeds. It is 1 for a missing figure.
    """
    periods = periods.with_latest_model().with_latest_steel()
    means = periods.means(periods.speed_steps)
    casts = SteadyCasts(model, means.of("speed"), means.profile, contact_regions(means))
    water = _background_inputs(np.column_stack([means.of("water_in"), means.of("water_out")]))
    steel = means.values[-1, STEEL]
    factors = np.array([1 - _STEP, 1 + _STEP])
    shells = casts.shell(factors, Grade(*steel.tolist()) if np.isfinite(steel).all() else None)
    low, high = (
        np.vstack([shell, casts.temperatures(factor, water, means.of("film_change"))])
        for factor, shell in zip(factors, shells)
    )
    found = [means.of(name) for name in ("exit_shell", "wall_temperature", "surface_temperature")]
    changes = _STEP * (2 * np.array(found) - low - high) / np.where(high > low, high - low, np.nan)
    weights = means.duration * np.isfinite(changes)
    return 1 + np.nansum(weights * changes, axis=1) / np.maximum(weights.sum(axis=1), 1e-9)


class PlatePredictor:
    """`periods` are those of the chosen grade and powder, and `latest` the last few of any.

    Attributes:
        fouling: The present one, in m² K/W.
        flow: kg/s at which the grade was last cast, or NaN if neither the log nor the case tells.
    """

    def __init__(
        self, model: Model, grade: Grade | None, periods: Periods, latest: Periods, fouling: float
    ) -> None:
        self._model, self._grade, self.fouling = model, grade, fouling
        self.law = SpeedLaw(periods)
        self._recent, self._latest = periods[-tuning.RECENT_PERIODS :].means(), latest.means()
        self._factors = _worst_place_factors(model, periods)
        limit = tuning.MAX_WORST_PLACE_FACTOR
        if not 1 / limit <= self._factors.min() <= self._factors.max() <= limit:
            raise InputError(
                "this model does not give the temperatures and the shell that the results have. "
                "Give the model that made them."
            )
        self._flow_law = model.resistances.flow_law if model.resistances else None
        case_flow = self._flow_law.flow if self._flow_law else np.nan
        self.flow = float(np.nan_to_num(self._recent.of("water_flow")[0], nan=case_flow))
        self._htc = max(model.facts["coefficients"]) if model.resistances else 0.0
        # h₀/h of a clean wall at the case's flow. It includes the calibration.
        films = 1 + latest.of("film_change") - self._htc * latest.of("fouling")
        if law := self._flow_law:
            mean_water = (latest.of("water_in") + latest.of("water_out")) / 2
            flows = np.nan_to_num(latest.of("water_flow"), nan=law.flow)
            films = films * law.ratio(flows, np.nan_to_num(mean_water, nan=law.temperature))
        self._clean_film = float(np.average(films, weights=latest.duration))

    def _water(self, flux: Floats, flow_factor: float) -> Floats:
        """Return the inlet and the outlet, (speeds, 2), in K. The rise follows flux / flow."""
        nominal_in, nominal_out = self._model.nominal_water
        inlet = np.nan_to_num(self._latest.of("water_in"), nan=nominal_in)
        rise = self._recent.of("water_out") - self._recent.of("water_in")
        rise = np.nan_to_num(rise, nan=nominal_out - nominal_in)
        return inlet + np.outer(rise * flux / self._recent.of("steel_flux") / flow_factor, [0, 1])

    def _film(self, water: Floats, flow_factor: float) -> Floats:
        """Return h₀/h of a clean wall."""
        law, flow = self._flow_law, self.flow * flow_factor
        if flow_factor != 1 and not self._model.resistances:
            raise InputError("a model of moldfem 1.0 knows only one water flow. Build it again.")
        if not law:
            law, flow = FlowLaw(1, 0, None), flow_factor
        if law.channels and law.channels.reynolds(flow, water[0, 0]) < MIN_REYNOLDS:
            raise InputError(
                f"at {flow:.3g} kg/s the water's flow is not turbulent, so its h is not known. "
                "Give a higher flow."
            )
        return self._clean_film / law.ratio(np.full(len(water), flow), water.mean(axis=1))

    def curves(self, speeds: Floats, flow_factor: float) -> Curves:
        """`speeds` are in m/min."""
        model, recent = self._model, self._recent
        flux, profile, law_error = self.law(speeds / 60)
        regions = contact_regions(recent).repeat(len(speeds), axis=0)
        casts = SteadyCasts(model, speeds / 60, profile, regions)
        water = self._water(flux, flow_factor)
        film, fouled = self._film(water, flow_factor), self._htc * self.fouling

        def temperatures(factor: float, film_change: Floats) -> Floats:
            inputs = _background_inputs(water), film_change
            wall, face = (casts.temperatures(factor * f, *inputs) for f in self._factors[1:])
            return np.array([wall[0], face[1]])

        expected = temperatures(1, film + fouled - 1)
        per_flux = (temperatures(1 + _STEP, film + fouled - 1) - expected) / _STEP
        per_film = (temperatures(1, film + fouled - 1 + _STEP) - expected) / _STEP
        shell, thicker = casts.shell(self._factors[0] * np.array([1, 1 + _STEP]), self._grade)

        # The errors: of the law, of the estimates that it was fitted to, and of the water side.
        film_of_history = 1 + recent.of("film_change")
        warming = per_film[1] * (film + fouled - film_of_history)
        law_error = np.hypot(law_error, warming / tuning.DRIVING_TEMPERATURE)
        mean_error = np.hypot(law_error, np.nan_to_num(recent.of("flux_error")))
        peak_error = np.outer(tuning.SHARE_OF_PEAK_ERROR, np.nan_to_num(recent.of("peak_error")))
        film_error = np.hypot(
            film * tuning.FLOW_EXPONENT_STD * np.log(flow_factor),
            self._htc * np.nan_to_num(self._latest.of("fouling_std")),
        )
        metres = model.units.metres
        margin = (boiling_point(model) if model.cooled_wall else np.nan) - expected[0]
        values = [flux, shell / metres, margin, expected[1] - model.units.zero]
        stds = [
            flux * mean_error,
            np.abs(thicker - shell) / _STEP * mean_error / metres,
            *np.hypot(per_flux * np.hypot(mean_error, peak_error), per_film * film_error),
        ]
        return Curves(speeds, np.array(values), np.array(stds))
