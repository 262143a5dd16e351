"""The highest speed that keeps every plate within the limits of its [alarms] table."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from moldfem.model.model import Model
from moldfem.prediction.plate_predictor import Curves


class Limit(NamedTuple):
    alarm: str
    plate: str
    figure: str  # which must not fall below the value
    value: float  # in the figure's unit


class SpeedLimit(NamedTuple):
    speed: float | None  # m/min; None if no speed passes the limit, or if every speed does
    limit: Limit | None


def limits_of(plates: Mapping[str, Model]) -> Iterator[Limit]:
    for name, model in plates.items():
        limits = model.settings.alarm_limits
        if model.cooled_wall:
            alarm = "boiling" if limits.near_boiling is None else "near_boiling"
            yield Limit(alarm, name, "boiling_margin", limits.near_boiling or 0.0)
        if limits.thin_shell:
            yield Limit("thin_shell", name, "exit_shell", limits.thin_shell / model.units.metres)


def highest_speed(
    limits: list[Limit], curves: Mapping[str, Curves], deviations: float = 0
) -> SpeedLimit:
    """Return where the first range of allowed speeds ends. All curves have the same speeds.

    Each figure is first lowered by this many standard `deviations`.
    """
    if not limits:
        return SpeedLimit(None, None)
    speeds, figures = curves[limits[0].plate].speeds, [curves[x.plate].of(x.figure) for x in limits]
    spare = np.array([v - deviations * std - x.value for (v, std), x in zip(figures, limits)])
    is_allowed = (spare >= 0).all(axis=0)
    if not is_allowed.any():
        return SpeedLimit(None, limits[int((spare >= 0).sum(axis=1).argmin())])
    if not len(ends := np.flatnonzero(is_allowed[:-1] & ~is_allowed[1:])):
        return SpeedLimit(None, None)
    inside, outside = spare[:, ends[0]], spare[:, ends[0] + 1]
    fractions = inside / np.where(outside < 0, inside - outside, np.nan)
    first = int(np.nanargmin(fractions))
    speed = np.interp(fractions[first], (0, 1), speeds[ends[0] : ends[0] + 2])
    return SpeedLimit(float(speed), limits[first])
