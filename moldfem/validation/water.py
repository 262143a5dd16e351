"""The log's water columns: the cooling that each frame saw, and the heat that it carried off."""

import numpy as np

from moldfem.arrays import Floats, hold_last
from moldfem.errors import Warnings
from moldfem.frames import Frames
from moldfem.model.describe import unlike_circuits
from moldfem.model.model import CASE_WATER, Model
from moldfem.units import WATER_SPECIFIC_HEAT, ZERO_CELSIUS

PLAUSIBLE = 40.0  # K either side of the case's water
_WARMING_NOISE = 0.1  # K, on outlet less inlet
_FLOWS = np.array([0.2, 3.0])  # the least and the most, as shares of the case's


class Water:
    """A value that drops out is held at the last good one: the case's would be a false jump."""

    def __init__(self, model: Model, warnings: Warnings) -> None:
        self._model, self._warnings = model, warnings
        self._unlike = unlike_circuits(model)
        self._nominal = np.array(model.nominal_water)
        self._held = np.full(2, np.nan)
        self._lowest = self._nominal - PLAUSIBLE
        if self._nominal.min() > ZERO_CELSIUS + 5:  # an open circuit often reads 0 °C
            self._lowest = np.maximum(self._lowest, ZERO_CELSIUS + 1e-6)

    def __call__(self, frames: Frames) -> tuple[Floats, Floats, Floats]:
        """The inputs of `Background`, (frames, 3); the measured total heat in W, from the log or as
        ṁ c_p (T_out - T_in) less the known fluxes; and that one's noise."""
        ends = np.array([frames.channel("water_in"), frames.channel("water_out")]).T
        flow, total = frames.channel("water_flow"), frames.channel("total_heat")
        share = np.hypot(
            self._model.settings.total_heat_noise, self._model.settings.uncertainty.heat_balance
        )
        if np.isnan(ends).all() and np.isnan(self._held).all():
            return np.tile(CASE_WATER, (len(frames), 1)), total, share * np.abs(total)
        self._warnings.add(self._unlike)
        good = (ends >= self._lowest) & (ends <= self._nominal + PLAUSIBLE)
        if (np.isfinite(ends) & ~good).any():
            self._warnings.add(
                f"some water temperatures in the log are more than {PLAUSIBLE:.0f} K from the "
                "case's, or frozen solid; the last good ones, else the case's, were used. Check "
                "their unit and sensors."
            )
        ends = np.where(good, ends, np.nan)
        capacity = np.where(flow > 0, flow, np.nan) * WATER_SPECIFIC_HEAT
        carried = capacity * (ends[:, 1] - ends[:, 0]) - self._model.known_heat
        metered = np.hypot(share * carried, _WARMING_NOISE * capacity)
        noise = np.where(np.isnan(total), metered, share * np.abs(total))
        return self._inputs(ends), np.where(np.isnan(total), carried, total), noise

    def _inputs(self, ends: Floats) -> Floats:
        ends = hold_last(self._held, ends)[1:]
        self._held = ends[-1]
        # With one end alone, the water warms as much as the case says.
        shift = ends - self._nominal
        shift = np.where(np.isnan(shift), shift[:, ::-1], shift)
        logged = np.column_stack([self._nominal + shift, np.zeros(len(ends))])
        return np.where(np.isnan(shift[:, :1]), CASE_WATER, logged)


class Film:
    """δ = h₀/h - 1 in each frame, from the calibration and the water's flow. A flow that drops out
    is held. If the mold is not taken as settled, δ trails the flow as the metal does."""

    def __init__(self, model: Model, settled: bool, warnings: Warnings) -> None:
        self._law = model.resistances.flow_law if model.resistances else None
        self._factor = model.htc_factor
        self._held, self._warnings = np.array([self._law.flow if self._law else np.nan]), warnings
        self._lag = 0.0 if settled or not model.dynamics else model.dynamics.time_constants[0]
        self._last = (-np.inf, 0.0)  # seconds and δ

    def __call__(self, frames: Frames, water: Floats) -> Floats:
        """`water` holds the inputs of `Background`."""
        if not (law := self._law):
            return np.full(len(frames), 1 / self._factor - 1)
        flow, (least, most) = frames.channel("water_flow"), law.flow * _FLOWS
        good = (flow >= least) & (flow <= most)
        if (np.isfinite(flow) & ~good).any():
            self._warnings.add(
                f"some values of water_flow are outside {least:.3g} to {most:.3g} kg/s, so h "
                "stayed as at the last good one, else the case's. Check its unit and meter. If the "
                "water was really that low while casting, the margin to boiling is overstated."
            )
        flow = hold_last(self._held, np.where(good, flow, np.nan)[:, None])[1:]
        self._held, temperature = flow[-1], water @ [0.5, 0.5, law.temperature]
        film_change = 1 / (self._factor * law.ratio(flow[:, 0], temperature)) - 1
        for row, seconds in enumerate(frames.seconds if self._lag else ()):
            memory = np.exp(-abs(seconds - self._last[0]) / self._lag)
            film_change[row] += memory * (self._last[1] - film_change[row])
            self._last = (seconds, film_change[row])
        return film_change
