"""A log of any length as means over short windows, and those in which the mold has settled."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from moldfem.arrays import Flags, Floats, Integers
from moldfem.errors import Warnings
from moldfem.frames import Frames
from moldfem.model.model import Model
from moldfem.observations import CastingConditions
from moldfem.validation.sensor_validation import SensorValidation

_SHORTEST, _FEWEST_FRAMES = 20.0, 5  # s
_COPPER = 3.45e6  # J/(m³ K)
_CALM, _RESTLESS = 0.015, 0.05  # of the rises: their change from one window to the next
_LEVEL_SWING = 0.008  # m
_ALIKE, _MOST_STRETCHES, _MOST_COMPARED = 0.03, 12, 3000


def mean_of(values: Floats) -> Floats:
    """Along the first axis, of those that are not NaN."""
    counts = (~np.isnan(values)).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(counts, counts, np.nan)


@dataclass(frozen=True, eq=False)
class Windows:
    """Means, with a row a window. NaN stands for no value."""

    seconds: Floats  # how long each is
    readings: Floats  # (windows, sensors), K, as logged
    steps: Floats  # (windows, sensors), K²: the square of a reading's changes
    water: Floats  # (windows, 3): the inputs of `Background`
    logged_water: Floats  # (windows, 3): inlet, outlet and flow
    film_change: Floats  # from the flow alone
    contact_region: Floats  # (windows, 3)
    level_squared: Floats
    total: Floats

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, rows: Flags | Integers) -> Self:
        return type(self)(*(own[rows] for own in vars(self).values()))

    def merged(self, groups: list[Integers]) -> Self:
        _, *means = (
            np.array([mean_of(own[rows]) for rows in groups]) for own in vars(self).values()
        )
        return type(self)(np.array([self.seconds[rows].sum() for rows in groups]), *means)


def _settling_time(model: Model) -> float:
    """Of the slowest mode, or as in a plane wall of copper."""
    if model.dynamics:
        return float(model.dynamics.time_constants[0])
    thickness = sum(volume for _, volume in model.facts["volumes"]) / model.area
    return float(0.5 * _COPPER * thickness * model.response_data.rises[0].mean())


class WindowReader:
    """Frames must come in order."""

    def __init__(self, model: Model, warnings: Warnings) -> None:
        self._model, self._validation = (
            model,
            SensorValidation(model, model.sensors.noise, False, warnings),
        )
        self._length = 0.0
        self._parts: list[tuple[Floats, Floats, Floats]] = []  # slots, sums and counts

    def add(self, as_read: Frames, casting: CastingConditions) -> None:
        frames = self._validation.process(as_read, casting)
        if not self._length:
            step = float(np.median(np.diff(frames.seconds))) if len(frames) > 1 else 0.0
            self._length = max(_SHORTEST, 3 * _settling_time(self._model), _FEWEST_FRAMES * step)
        readings = np.where(frames.valid & ~frames.stalled[:, None], frames.readings, np.nan)
        steps = np.diff(readings, axis=0, prepend=np.nan) ** 2
        logged = [frames.channel(name) for name in ("water_in", "water_out", "water_flow")]
        columns = [
            readings,
            np.where(steps > 0, steps, np.nan),
            frames.water,
            *logged,
            frames.film_change,
        ]
        table = np.column_stack(
            [
                *columns,
                frames.contact_region,
                frames.contact_region[:, 0] ** 2,
                frames.measured_heat,
            ]
        )
        known = ~np.isnan(table)
        self._parts.append(
            _summed(frames.seconds // self._length, np.where(known, table, 0), known * 1.0)
        )

    def windows(self) -> tuple[Windows, Flags]:
        """With them comes whether each follows the one before it without a gap."""
        slots, sums, counts = _summed(*map(np.concatenate, zip(*self._parts)))
        sensors = len(self._model.sensor_names)
        parts = np.hsplit(
            sums / np.where(counts, counts, np.nan), np.cumsum([sensors, sensors, 3, 3, 1, 3, 1])
        )
        means = (part[:, 0] if index in (4, 6, 7) else part for index, part in enumerate(parts))
        follows = np.diff(slots, prepend=np.nan) == 1
        return Windows(np.full(len(slots), self._length), *means), follows


def _summed(slots: Floats, sums: Floats, counts: Floats) -> tuple[Floats, Floats, Floats]:
    """Over each run of equal slots."""
    starts = np.flatnonzero(np.diff(slots, prepend=np.nan))
    return slots[starts], np.add.reduceat(sums, starts), np.add.reduceat(counts, starts)


def settled(model: Model, windows: Windows, follows: Flags) -> Flags:
    """Those that differ little from the windows on either side. In a restless log, the calmest."""
    rises = windows.readings - model.reading_background(windows.water)
    sizes = np.sqrt(mean_of(rises.T**2)) + 100 * np.median(model.sensors.noise)
    changes = np.sqrt(mean_of(np.diff(windows.readings, axis=0, prepend=np.nan).T ** 2)) / sizes
    before = np.where(follows, changes, np.nan)
    change = np.maximum(before, np.nan_to_num(np.append(before[1:], np.nan)))
    if np.isnan(change).all():
        return np.zeros(len(windows), bool)
    limit = np.clip(np.nanpercentile(change, 50), _CALM, _RESTLESS)
    with np.errstate(invalid="ignore"):  # there may be no level
        swinging = windows.level_squared - windows.contact_region[:, 0] ** 2 > _LEVEL_SWING**2
    return (change <= limit) & ~swinging


def operating_points(model: Model, windows: Windows) -> Windows:
    """The commonest states of the mold, each as the mean of the windows that are in it."""
    windows = windows[np.arange(0, len(windows), 1 + len(windows) // _MOST_COMPARED)]
    rises = windows.readings - model.reading_background(windows.water)
    rises = np.where(np.isnan(rises), np.nan_to_num(mean_of(rises)), rises)
    squares = (rises**2).sum(axis=1)
    near = squares + squares[:, None] - 2 * rises @ rises.T < _ALIKE**2 * squares[:, None]
    near &= np.abs(np.subtract.outer(windows.film_change, windows.film_change)) < _ALIKE
    groups: list[Integers] = []
    while near.any() and len(groups) < _MOST_STRETCHES:
        groups.append(np.flatnonzero(near[near.sum(axis=1).argmax()]))
        near[groups[-1]] = near[:, groups[-1]] = False
    return windows.merged([rows for rows in groups if 20 * len(rows) >= len(groups[0])])
