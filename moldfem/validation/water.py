"""Evaluates the log's water channels: the cooling in each frame, and the heat that it removed."""

import numpy as np

from moldfem.arrays import Floats, hold_last
from moldfem.errors import Warnings
from moldfem.frames import Frames
from moldfem.model.describe import unlike_circuits
from moldfem.model.model import CASE_WATER, Model
from moldfem.units import WATER_SPECIFIC_HEAT, ZERO_CELSIUS
from moldfem.validation import tuning


class CoolingWater:
    """Validates the water's temperatures, and computes the measured total heat.

    A missing temperature is held at its last good value, because the case's would be a false jump.
    """

    def __init__(self, model: Model, warnings: Warnings) -> None:
        self._model, self._warnings = model, warnings
        self._circuits_warning = unlike_circuits(model)
        self._nominal = np.array(model.nominal_water)
        self._last_good = np.full(2, np.nan)
        self._lowest = self._nominal - tuning.MAX_WATER_DEVIATION
        if self._nominal.min() > ZERO_CELSIUS + 5:  # a broken wire often reads 0 °C
            self._lowest = np.maximum(self._lowest, ZERO_CELSIUS + 1e-6)

    def __call__(self, frames: Frames) -> tuple[Floats, Floats, Floats]:
        """Return the inputs of `Background`, (frames, 3), the measured total heat, and its noise.

        The heat, in W, is the logged one, or else ṁ c_p (T_out - T_in) minus the known fluxes.
        """
        in_out = np.array([frames.channel("water_in"), frames.channel("water_out")]).T
        flow, total = frames.channel("water_flow"), frames.channel("total_heat")
        relative_noise = np.hypot(
            self._model.settings.total_heat_noise, self._model.settings.uncertainty.heat_balance
        )
        if np.isnan(in_out).all() and np.isnan(self._last_good).all():
            return np.tile(CASE_WATER, (len(frames), 1)), total, relative_noise * np.abs(total)
        self._warnings.add(self._circuits_warning)
        good = (in_out >= self._lowest) & (in_out <= self._nominal + tuning.MAX_WATER_DEVIATION)
        if (np.isfinite(in_out) & ~good).any():
            self._warnings.add(
                "some water temperatures in the log are more than "
                f"{tuning.MAX_WATER_DEVIATION:.0f} K from the case's, or at or below freezing. The "
                "last good values were used instead, or the case's if there were none. Check their "
                "unit and sensors."
            )
        in_out = np.where(good, in_out, np.nan)
        capacity_rate = np.where(flow > 0, flow, np.nan) * WATER_SPECIFIC_HEAT
        heat = capacity_rate * (in_out[:, 1] - in_out[:, 0]) - self._model.known_heat
        heat_noise = np.hypot(relative_noise * heat, tuning.WATER_WARMING_NOISE * capacity_rate)
        return (
            self._background_inputs(in_out),
            np.where(np.isnan(total), heat, total),
            np.where(np.isnan(total), heat_noise, relative_noise * np.abs(total)),
        )

    def _background_inputs(self, in_out: Floats) -> Floats:
        in_out = hold_last(self._last_good, in_out)[1:]
        self._last_good = in_out[-1]
        # If only the inlet or the outlet is logged, the water warms as much as the case says.
        shift = in_out - self._nominal
        shift = np.where(np.isnan(shift), shift[:, ::-1], shift)
        logged = np.column_stack([self._nominal + shift, np.zeros(len(in_out))])
        return np.where(np.isnan(shift[:, :1]), CASE_WATER, logged)


class FilmChange:
    """Computes δ = h₀/h - 1 for each frame, from the calibration and the water's flow.

    A missing flow is held at its last good value. In a transient estimate, δ lags behind the flow
    as the metal's temperature does.
    """

    def __init__(self, model: Model, transient: bool, warnings: Warnings) -> None:
        self._law = model.resistances.flow_law if model.resistances else None
        self._htc_factor, self._warnings = model.htc_factor, warnings
        self._last_good = np.array([self._law.flow if self._law else np.nan])
        self._lag = model.dynamics.time_constants[0] if transient and model.dynamics else 0.0
        self._last_time, self._last_change = -np.inf, 0.0

    def __call__(self, frames: Frames, water: Floats) -> Floats:
        """`water` holds the inputs of `Background`."""
        if not (law := self._law):
            return np.full(len(frames), 1 / self._htc_factor - 1)
        flow = frames.channel("water_flow")
        low, high = (law.flow * fraction for fraction in tuning.WATER_FLOW_RANGE)
        good = (flow >= low) & (flow <= high)
        if (np.isfinite(flow) & ~good).any():
            self._warnings.add(
                f"some values of water_flow are outside {low:.3g} to {high:.3g} kg/s. For them, h "
                "follows the last good flow, or the case's if there was none. Check its unit and "
                "meter. If the flow was really that low while casting, the margin to boiling is "
                "overstated."
            )
        flow = hold_last(self._last_good, np.where(good, flow, np.nan)[:, None])[1:]
        self._last_good, temperature = flow[-1], water @ [0.5, 0.5, law.temperature]
        film_change = 1 / (self._htc_factor * law.ratio(flow[:, 0], temperature)) - 1
        for row, seconds in enumerate(frames.seconds if self._lag else ()):
            decay = np.exp(-abs(seconds - self._last_time) / self._lag)
            film_change[row] += decay * (self._last_change - film_change[row])
            self._last_time, self._last_change = seconds, film_change[row]
        return film_change
