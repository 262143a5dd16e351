"""Turns one plate's imbalance into its fouling and the error of its water meters.

A deposit of resistance R lowers the heat transfer coefficient to 1 / (1/h + R), so it adds h₀ R to
the film change δ. The sensors' rises are in proportion to F(δ) = 1 + f δ / (1 + κ δ), where f and κ
are those of `model/resistances.py`. So a drift D of the imbalance gives R from

    F(δ + h₀ R) = F(δ) (1 + e^reference (e^D - 1)).

The factor e^reference applies if no calibration has fitted h, whose error it then shows.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from moldfem.arrays import Floats
from moldfem.fouling import tuning
from moldfem.fouling.imbalance_filter import DRIFT, REFERENCE, ImbalanceFilter
from moldfem.instruments import MAX_WATER_OFFSET
from moldfem.intervals import appended
from moldfem.model.model import Model
from moldfem.model.resistances import RiseFractions


@dataclass
class FoulingState:
    """The drifts are imbalances, as in `tuning.py`."""

    is_offset_known: bool  # whether the reference was found with a checked thermometer
    idle_rises: Floats = field(default_factory=lambda: np.full(tuning.IDLE_HISTORY, np.nan))  # K
    offset: float = 0.0  # K: the water's rise in the idle mold, beyond the calibrated offset
    water_rise: float = math.nan  # K in the last interval of casting
    heat: float = math.nan  # the logarithm of the heat from the sensors, in that interval
    since_idle: int = -1  # intervals of casting since the offset was checked, or -1 for never
    checked_drift: float = 0.0  # the drift when it was
    final_drift: float = 0.0  # the part of the drift whose explanation is final
    final_meter_drift: float = 0.0  # the part of that which the meters explain
    meter_error: float = 0.0  # the relative error of the measured heat, apart from `offset`
    usual_heat: float = 0.0  # W: the recent mean of the measured heat
    is_confirmed: bool = True
    estimate: float = math.nan  # m² K/W, as are the next two
    std: float = math.nan
    fouling: float = math.nan  # it follows the estimate at a limited rate


def rise_factor(fractions: RiseFractions, film_change: Floats) -> Floats:
    """Return F for each sensor, (..., sensors)."""
    change = film_change[..., None]
    return 1 + fractions.film * change / (1 + fractions.curvature * change)


class PlateFouling:
    """The model must have `resistances`."""

    def __init__(self, model: Model) -> None:
        assert model.resistances
        self.fractions, self.htc = model.resistances.sensors, max(model.facts["coefficients"])
        calibration = model.calibration
        self._is_calibrated = bool(calibration and calibration.balance is not None)
        self.filter = ImbalanceFilter(calibration.balance if calibration else None)
        self.state = FoulingState(bool(calibration and calibration.water_offset is not None))

    def take_idle(self, water_rise: float) -> None:
        """Take the water's rise in an interval without steel, which shows its offset."""
        state, imbalance = self.state, self.filter.state
        self.filter.hold()
        state.idle_rises, state.heat = appended(state.idle_rises, water_rise), math.nan
        rises = state.idle_rises[np.abs(state.idle_rises) < MAX_WATER_OFFSET]
        if len(rises) < tuning.MIN_IDLE:
            return
        offset = float(np.quantile(rises, tuning.IDLE_QUANTILE))
        if (true_rise := state.water_rise + state.offset - offset) > 0:
            # The imbalance of the last cast had this error.
            error, drift = math.log(true_rise / state.water_rise), imbalance.mean[DRIFT]
            # An offset that was there from the start has gone into the reference.
            in_drift = error if state.is_offset_known else np.median([0, error, drift])
            imbalance.mean[[DRIFT, REFERENCE]] -= in_drift, error - in_drift
            state.water_rise = true_rise
        state.is_offset_known |= not imbalance.count
        state.offset, state.since_idle = offset, 0
        state.final_meter_drift = state.meter_error = 0.0

    def take_casting(
        self, from_sensors: float, measured: float, water_rise: float, noise: float, renewal: float
    ) -> bool:
        """Take the logarithms of an interval's two heats. Return whether they could be used."""
        state = self.state
        change, state.heat = abs(from_sensors - state.heat), from_sensors
        low, high = tuning.IMBALANCE_RANGE
        if self.filter.state.count:
            self.filter.predict(renewal)
        if not (is_plausible := low < from_sensors - measured < high):
            self.filter.hold()
        if not (is_plausible and change < tuning.MAX_HEAT_CHANGE):
            return False
        noise = math.hypot(noise, tuning.STORAGE_NOISE * change)
        self.filter.correct(from_sensors - measured, noise)
        memory = min(self.filter.state.count, tuning.USUAL_HEAT_MEMORY)
        state.usual_heat += (math.exp(measured) - state.usual_heat) / memory
        state.is_offset_known |= state.since_idle == 0
        state.water_rise, state.since_idle = water_rise, state.since_idle + (state.since_idle >= 0)
        state.idle_rises = np.nan * state.idle_rises
        return True

    def explain(self, evidence: float, film_change: float) -> None:
        """Share the drift between scale and the meters. `evidence` is that of `MeterDrift`."""
        state, imbalance = self.state, self.filter.state
        drift = float(imbalance.mean[DRIFT])
        if 0 < state.since_idle <= tuning.INDEPENDENT_AFTER:
            state.checked_drift = state.final_drift = drift
        elif imbalance.count <= tuning.INDEPENDENT_AFTER:
            state.final_drift = drift  # no evidence reaches back before the run
        probability = (1 + math.tanh((evidence + tuning.METER_ODDS) / 2)) / 2
        recent = drift - state.final_drift
        of_meter = state.final_meter_drift + probability * recent
        of_meter = min(of_meter, drift - min(state.checked_drift, 0) + tuning.MAX_CLEANING)
        state.final_drift += recent / tuning.FINAL_AFTER
        state.final_meter_drift += probability * recent / tuning.FINAL_AFTER
        state.meter_error = math.expm1(-of_meter)
        if evidence < -tuning.CONFIRMING_EVIDENCE:
            state.checked_drift = max(state.checked_drift, drift - of_meter)
        unchecked = abs(drift - of_meter - max(state.checked_drift, min(drift - of_meter, 0)))
        state.is_confirmed = unchecked < tuning.UNEXPLAINED_IMBALANCE
        variance = imbalance.covariance[DRIFT, DRIFT] + probability * (1 - probability) * recent**2
        std = math.sqrt(variance + (unchecked / 2) ** 2 + imbalance.lag**2)
        state.estimate = self._resistance(drift - of_meter, film_change)
        state.std = self._resistance(drift - of_meter + std, film_change) - state.estimate

    def _resistance(self, drift: float, film_change: float) -> float:
        """Return R in m² K/W."""
        film, curvature = self.fractions.film.mean(), self.fractions.curvature.mean()
        reference = 0 if self._is_calibrated else self.filter.state.mean[REFERENCE]
        reference = np.clip(reference, -tuning.MAX_HTC_IMBALANCE, tuning.MAX_HTC_IMBALANCE)
        clean = 1 + film * film_change / (1 + curvature * film_change)
        part = (clean * (1 + math.exp(reference) * math.expm1(drift)) - 1) / film
        fouled = np.clip(part / max(1 - curvature * part, 0.1), *tuning.FILM_CHANGE_RANGE)
        return float(fouled - film_change) / self.htc

    def follow(self, elapsed: Floats) -> Floats:
        """Return the fouling of some frames, which are these seconds apart."""
        state, values = self.state, elapsed.tolist()
        for row, seconds in enumerate(values):
            last = 0.0 if math.isnan(state.fouling) else state.fouling
            step = -math.expm1(-seconds / tuning.INTERVAL) * (state.estimate - last)
            limit = tuning.MAX_RATE * seconds
            values[row] = state.fouling = last + math.copysign(min(abs(step), limit), step)
        return np.array(values)
