"""Evaluates the log's water channels: the cooling in each frame, and the heat that it removed."""

import numpy as np

from moldfem.arrays import Floats
from moldfem.frames import Frames
from moldfem.model.model import CASE_WATER, Model
from moldfem.observations import CastingConditions
from moldfem.units import WATER_SPECIFIC_HEAT
from moldfem.validation import tuning


def background_inputs(casting: CastingConditions) -> Floats:
    """Return the inputs of `Background`, (frames, 3)."""
    logged = np.column_stack([casting.water, np.zeros(len(casting.water))])
    return np.where(np.isnan(logged[:, :1]), CASE_WATER, logged)


def heat_per_kelvin(frames: Frames) -> Floats:
    """Return ṁ c_p in W/K. It is NaN where the heat is logged directly, or no water flows."""
    flow = frames.channel("water_flow")
    return (
        np.where((flow > 0) & np.isnan(frames.channel("total_heat")), flow, np.nan)
        * WATER_SPECIFIC_HEAT
    )


def measured_heat(
    model: Model, frames: Frames, casting: CastingConditions
) -> tuple[Floats, Floats]:
    """Return the measured total heat and its noise, in W.

    It is the logged heat, or else ṁ c_p (T_out - T_in - calibrated offset) minus the known fluxes.
    """
    total, capacity_rate = frames.channel("total_heat"), heat_per_kelvin(frames)
    settings = model.settings
    relative_noise = np.hypot(settings.total_heat_noise, settings.uncertainty.heat_balance)
    heat = capacity_rate * (casting.water_rise - model.water_offset) - model.known_heat
    noise = np.hypot(relative_noise * heat, tuning.WATER_WARMING_NOISE * capacity_rate)
    return (
        np.where(np.isnan(total), heat, total),
        np.where(np.isnan(total), noise, relative_noise * np.abs(total)),
    )


class FilmChange:
    """Computes δ = h₀/h - 1 for each frame, from the calibration and the water's flow.

    In a transient estimate, δ lags behind the flow as the metal's temperature does.
    """

    def __init__(self, model: Model, transient: bool) -> None:
        self._law = model.resistances.flow_law if model.resistances else None
        self._htc_factor = model.htc_factor
        self._lag = model.dynamics.time_constants[0] if transient and model.dynamics else 0.0
        self._last_time, self._last_change = -np.inf, 0.0

    def __call__(self, casting: CastingConditions, water: Floats) -> Floats:
        """`water` holds the inputs of `Background`."""
        if not (law := self._law):
            return np.full(len(water), 1 / self._htc_factor - 1)
        flow = np.where(np.isnan(casting.water_flow), law.flow, casting.water_flow)
        ratio = law.ratio(flow, water @ [0.5, 0.5, law.temperature])
        film_change = 1 / (self._htc_factor * ratio) - 1
        for row, seconds in enumerate(casting.strand.clock if self._lag else ()):
            decay = np.exp((self._last_time - seconds) / self._lag)
            film_change[row] += decay * (self._last_change - film_change[row])
            self._last_time, self._last_change = seconds, film_change[row]
        return film_change
