"""Frames as the estimators see them: with the casting conditions and the validated readings."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.frames import TEXT_CHANNELS, Frames, PerFrame
from moldfem.instruments import PlateHealth, WaterSide

# The channels whose last good value is held through a dropout.
HELD_CHANNELS = ("level", "width", "speed", "water_in", "water_out", "water_rise", "water_flow")


@dataclass(frozen=True, eq=False)
class StrandConditions(PerFrame):
    """The conditions of the whole mold, with a row for each frame. NaN stands for unknown."""

    clock: Floats  # s: like the log's time, but it never runs backward
    elapsed: Floats  # s since the previous frame, by that clock
    speed: Floats  # m/s: the logged speed, or else that of a [steel] table
    distance: Floats  # m that the strand has moved since the first frame
    cast_length: Floats  # m since the start of this cast
    state: list[str]
    has_steel: Flags
    is_partly_filled: Flags  # while the mold fills or drains
    is_level_low: Flags  # while it may be doing so
    texts: Floats  # (frames, `TEXT_CHANNELS`): the codes of the heat, the grade and the powder

    def text_codes(self, channel: str) -> Floats:
        return self.texts[:, TEXT_CHANNELS.index(channel)]


@dataclass(frozen=True, eq=False)
class CastingConditions(PerFrame):
    """The casting conditions at one plate, with a row for each frame. NaN stands for unknown."""

    strand: StrandConditions
    level: Floats  # m: the logged level, along the drawing's vertical axis
    width: Floats  # m: the logged width of the slab
    logged_speed: Floats  # m/s
    speed: Floats  # m/s: the logged speed, or else that of this plate's [steel] table
    contact_region: Floats  # (frames, 3): a `ContactRegion` from the log, or else from the case
    water: Floats  # (frames, 2), K: the inlet and the outlet, or NaN if the log tells neither
    water_rise: Floats  # K: outlet minus inlet, only where it was measured in that frame
    water_flow: Floats  # kg/s
    flow_collapsed: Flags
    held: Flags  # (frames, `HELD_CHANNELS`): whether the last good value stands in for this one
    lost: Flags  # (frames, `HELD_CHANNELS`): whether that has gone on for too long


@dataclass(frozen=True, eq=False)
class Observations(Frames):
    """One plate's frames after sensor validation. The two stages after it revise some fields."""

    casting: CastingConditions
    rises: Floats  # (frames, sensors), K: what the flux adds to the linear model's readings, or 0
    valid: Flags  # (frames, sensors): the rises to use
    is_new: Flags  # (frames, sensors): the valid readings that a filter has not yet counted
    measured_heat: Floats  # (frames,), W: the total heat according to the log, or NaN
    measured_heat_noise: Floats  # (frames,), W
    water: Floats  # (frames, 3): the inputs of `Background`
    film_change: Floats  # (frames,): δ = h₀/h - 1, the relative change of the film's resistance
    noise_factor: Floats  # (frames,): the noise of these rises divided by that of the sensors
    contact_region: Floats  # (frames, 3): the one that the estimate assumes; NaN for the case's
    column_levels: Floats  # (frames, columns), m: the level at each column of sensors, or NaN
    uncovered: Flags  # (frames,): whether no valid sensor is under the steel
    has_rough_level: Flags  # (frames,): whether the steel may be far from the assumed level
    substituted: Flags  # (frames, sensors): the valid rises that other sensors have predicted
    has_jumped: Flags  # (frames,): whether a reading in use has just jumped as no copper can
    health: list[PlateHealth]
    water_side: WaterSide

    @property
    def used(self) -> Flags:
        """The readings that the estimate uses, (frames, sensors). The others are excluded."""
        return self.valid & ~self.substituted

    @classmethod
    def of_rises(cls, rises: Floats) -> Self:
        """Return observations of which only the rises are known. NaN leaves a reading out."""
        valid, unknown = np.isfinite(rises), np.full(len(rises), np.nan)
        return cls(
            **vars(Frames.measured([""] * len(rises), unknown, rises)),
            casting=unknown,  # type: ignore[arg-type]  # no estimator needs it
            rises=np.where(valid, rises, 0),
            valid=valid,
            is_new=valid,
            measured_heat=unknown,
            measured_heat_noise=unknown,
            water=unknown[:, None],
            film_change=np.zeros(len(rises)),
            noise_factor=np.ones(len(rises)),
            contact_region=unknown[:, None],
            column_levels=np.empty((len(rises), 0)),
            uncovered=np.zeros(len(rises), bool),
            has_rough_level=np.zeros(len(rises), bool),
            substituted=np.zeros(rises.shape, bool),
            has_jumped=np.zeros(len(rises), bool),
            health=[PlateHealth()] * len(rises),
            water_side=WaterSide.unknown(unknown),
        )
