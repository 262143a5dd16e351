"""Frames as the estimators see them: with the casting conditions and the validated readings."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.frames import Frames, PerFrame


@dataclass(frozen=True, eq=False)
class CastingConditions(PerFrame):
    """The casting conditions at one plate, with a row for each frame. NaN stands for unknown."""

    level: Floats  # m: the logged level, along the drawing's vertical axis
    width: Floats  # m: the logged width of the slab
    logged_speed: Floats  # m/s
    speed: Floats  # m/s: the logged speed, or else that of this plate's [steel] table
    strand_speed: Floats  # m/s: one speed for the whole mold
    cast_length: Floats  # m since the first frame, for the whole mold
    contact_region: Floats  # (frames, 3): a `ContactRegion` from the log, or else from the case


@dataclass(frozen=True, eq=False)
class Observations(Frames):
    """One plate's frames after sensor validation."""

    casting: CastingConditions
    rises: Floats  # (frames, sensors), K: what the flux adds to the linear model's readings, or 0
    valid: Flags  # (frames, sensors): the readings to use
    is_new: Flags  # (frames, sensors): the valid readings that a filter has not yet counted
    measured_heat: Floats  # (frames,), W: the total heat according to the log, or NaN
    measured_heat_noise: Floats  # (frames,), W
    water: Floats  # (frames, 3): the inputs of `Background`
    film_change: Floats  # (frames,): δ = h₀/h - 1, the relative change of the film's resistance
    noise_factor: Floats  # (frames,): the noise of these rises divided by that of the sensors
    contact_region: Floats  # (frames, 3): the one that the estimate assumes; NaN for the case's
    uncovered: Flags  # (frames,): whether no valid sensor is under the steel

    @classmethod
    def of_rises(cls, rises: Floats) -> Self:
        """Return observations of which only the rises are known. NaN leaves a reading out."""
        valid, unknown = np.isfinite(rises), np.full(len(rises), np.nan)
        return cls(
            **vars(Frames.measured([""] * len(rises), unknown, rises)),
            casting=CastingConditions(*[unknown] * 6, contact_region=unknown[:, None]),  # type: ignore[misc]
            rises=np.where(valid, rises, 0),
            valid=valid,
            is_new=valid,
            measured_heat=unknown,
            measured_heat_noise=unknown,
            water=unknown[:, None],
            film_change=np.zeros(len(rises)),
            noise_factor=np.ones(len(rises)),
            contact_region=unknown[:, None],
            uncovered=np.zeros(len(rises), bool),
        )
