"""Checks the channels of one plate, and holds those that are missing or impossible."""

from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.casting import tuning
from moldfem.casting.signal_hold import SignalHold
from moldfem.errors import Warnings
from moldfem.frames import CASTING, Frames
from moldfem.model.model import Model
from moldfem.observations import HELD_CHANNELS
from moldfem.smoothing import smoothed
from moldfem.units import ZERO_CELSIUS

_WRONG_UNIT = (
    f"the speed stays under {tuning.SPEED_IN_WRONG_UNIT[1]} m/min, which is too slow to compute a "
    "shell or detect stickers. If it is logged in m/s, say so in its heading, or give [log] speed "
    "a scale of 60."
)
_IMPOSSIBLE_WATER = (
    f"some water temperatures in the log are more than {tuning.MAX_WATER_DEVIATION:.0f} K from the "
    "case's, or at or below freezing. The last good values were held for a while, and then the "
    "case's were used. Check their unit and sensors."
)


@dataclass(frozen=True, eq=False)
class CheckedChannels:
    """One plate's channels, with a row for each frame."""

    values: Floats  # (frames, `HELD_CHANNELS`): the good or held values, or NaN
    held: Flags  # (frames, `HELD_CHANNELS`)
    lost: Flags  # (frames, `HELD_CHANNELS`)
    contact_region: Floats  # (frames, 3): a `ContactRegion` from the log, or else from the case
    water: Floats  # (frames, 2), K: the inlet and the outlet, or NaN if the log tells neither
    water_rise: Floats  # K: outlet minus inlet, only where it was measured in that frame
    flow_collapsed: Flags


class PlateChannels:
    """Each plate has its own coordinates and channels. Frames must come in order."""

    TRACKED = ("_hold", "_slow_frames", "_usual_flow")

    def __init__(self, model: Model, warnings: Warnings) -> None:
        self._model, self._warnings = model, warnings
        self._hold = SignalHold(len(HELD_CHANNELS))
        self._slow_frames = 0.0  # minus infinity once the speed has been higher
        (left, _, bottom), (right, _, top) = np.percentile(model.surface.nodes, [0, 100], axis=0)
        self._centre = np.mean(model.cast_span or (left, right))
        levels = np.multiply(tuning.LEVEL_RANGE, top - bottom) + np.array([bottom, top])
        if abs(top) < 1e-6:  # the reading of a broken wire must not pass as a full mold
            levels[1] = -1e-6
        deviations = np.array([-1, 1]) * tuning.MAX_WATER_DEVIATION
        water = np.add.outer(model.nominal_water, deviations)
        if min(model.nominal_water) > ZERO_CELSIUS + 5:  # a broken wire often reads 0 °C
            water = np.maximum(water, ZERO_CELSIUS + 1e-6)
        law = model.resistances and model.resistances.flow_law
        self._ranges = {
            "level": np.sort(levels * model.units.sign),
            "width": np.multiply(tuning.WIDTH_RANGE, right - left),
            "speed": np.divide(tuning.SPEED_RANGE, 60),
            "water_in": water[0],
            "water_out": water[1],
            "water_rise": deviations,
            "water_flow": np.multiply(tuning.WATER_FLOW_RANGE, law.flow) if law else (1e-9, np.inf),
        }
        self._has_flow_law, self._usual_flow = bool(law), np.nan
        self._lowest, self._highest = np.array([self._ranges[name] for name in HELD_CHANNELS]).T

    def process(self, frames: Frames, clock: Floats, elapsed: Floats) -> CheckedChannels:
        logged = np.array([frames.channel(name) for name in HELD_CHANNELS]).T
        impossible = (logged < self._lowest) | (logged > self._highest)
        for index in np.flatnonzero(impossible.any(axis=0)).tolist():
            self._warnings.add(self._out_of_range(HELD_CHANNELS[index]))
        good = np.where(impossible, np.nan, logged)
        values, held, lost = self._hold(clock, good)
        channel, measured = dict(zip(HELD_CHANNELS, values.T)), dict(zip(HELD_CHANNELS, good.T))
        self._check_speed_unit(60 * channel["speed"])
        level, half = channel["level"] * self._model.units.sign, channel["width"] / 2
        region = np.array([level, self._centre - half, self._centre + half]).T
        return CheckedChannels(
            values,
            held,
            lost,
            contact_region=np.where(np.isnan(region), self._model.contact_region, region),
            water=self._water(channel["water_in"], channel["water_out"], channel["water_rise"]),
            water_rise=np.where(
                np.isnan(measured["water_rise"]),
                measured["water_out"] - measured["water_in"],
                measured["water_rise"],
            ),
            flow_collapsed=self._collapsed(frames.channel("water_flow"), elapsed),
        )

    def _collapsed(self, flows: Floats, elapsed: Floats) -> Flags:
        """Return where the flow is far below its usual value, or below the plausible range."""
        (lowest, highest), collapsed = self._ranges["water_flow"], np.zeros(len(flows), bool)
        for row in np.flatnonzero(flows <= highest).tolist():
            flow = float(flows[row])
            collapsed[row] = flow < lowest or flow < tuning.COLLAPSED_FLOW * self._usual_flow
            if not collapsed[row]:
                self._usual_flow = smoothed(
                    self._usual_flow, flow, elapsed[row], tuning.FLOW_MEMORY
                )
        return collapsed

    def _water(self, inlet: Floats, outlet: Floats, rise: Floats) -> Floats:
        """Return the inlet and the outlet. What the log does not tell is taken from the case."""
        nominal_in, nominal_out = self._model.nominal_water
        has_rise = ~np.isnan(rise)
        rise = np.where(has_rise, rise, nominal_out - nominal_in)
        inlet = np.where(np.isnan(inlet), outlet - rise, inlet)
        inlet = np.where(np.isnan(inlet) & has_rise, nominal_in, inlet)
        return np.array([inlet, np.where(has_rise | np.isnan(outlet), inlet + rise, outlet)]).T

    def _out_of_range(self, name: str) -> str | None:
        low, high = self._ranges[name]
        if name == "water_flow" and not self._has_flow_law:
            return None  # only the heat balance uses it
        if name == "water_flow":
            return (
                f"some values of water_flow are outside {low:.3g} to {high:.3g} kg/s. For them, h "
                "follows the last good flow for a while, and then the case's. Check its unit and "
                "meter."
            )
        if name not in CASTING:
            return _IMPOSSIBLE_WATER
        lengths = " to ".join(map(self._model.units.show_length, (low, high)))
        allowed = f"0 to {tuning.SPEED_RANGE[1]:g} m/min" if name == "speed" else lengths
        return (
            f"some values of {name} in the log are impossible, being outside {allowed}, and count "
            f"as missing. Check the signal and its unit, or give [log] {name} a scale and an "
            "offset."
        )

    def _check_speed_unit(self, metres_per_minute: Floats) -> None:
        low, high = tuning.SPEED_IN_WRONG_UNIT
        for speed in metres_per_minute.tolist() if self._slow_frames >= 0 else ():
            self._slow_frames += -np.inf if speed > high else speed > low
            if self._slow_frames >= tuning.FRAMES_IN_WRONG_UNIT:
                self._warnings.add(_WRONG_UNIT)
