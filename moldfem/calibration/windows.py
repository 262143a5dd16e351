"""Reduces a log of any length to means over short windows, and finds the steady ones."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from moldfem.arrays import Flags, Floats, Integers, nanmean
from moldfem.calibration import tuning
from moldfem.casting.casting_state import CHANGING, IDLE, STEADY, UNKNOWN
from moldfem.errors import Warnings
from moldfem.frames import Frames
from moldfem.model.model import Model
from moldfem.observations import CastingConditions
from moldfem.validation.sensor_validation import SensorValidation
from moldfem.validation.water import heat_per_kelvin

_COPPER_HEAT_CAPACITY = 3.45e6  # J/(m³ K)


@dataclass(frozen=True, eq=False)
class Windows:
    """Means, with a row for each window. NaN stands for no value."""

    seconds: Floats  # the duration of each window
    readings: Floats  # (windows, sensors), K, as logged
    squared_steps: Floats  # (windows, sensors), K²: the square of a reading's changes
    water: Floats  # (windows, 3): the inputs of `Background`
    logged_water: Floats  # (windows, 3): inlet, outlet and flow
    contact_region: Floats  # (windows, 3)
    film_change: Floats  # δ, from the flow alone
    level_squared: Floats  # m²
    measured_heat: Floats  # W
    heat_per_kelvin: Floats  # W/K of the water's rise, where the measured heat comes from that
    water_rise: Floats  # K
    idle: Floats  # the fraction of the frames with this casting state
    steady: Floats  # the same; a mold that has steel and no known speed counts too
    moving: Floats  # the same, but the state may also be `changing`

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, rows: Flags | Integers) -> Self:
        return type(self)(*(values[rows] for values in vars(self).values()))

    def merged(self, groups: list[Integers]) -> Self:
        """Return one window for each group of rows."""
        _, *means = (
            np.array([nanmean(values[rows]) for rows in groups]) for values in vars(self).values()
        )
        return type(self)(np.array([self.seconds[rows].sum() for rows in groups]), *means)


def _time_constant(model: Model) -> float:
    """Return the time constant of the slowest mode, or else that of a plane wall of copper."""
    if model.dynamics:
        return float(model.dynamics.time_constants[0])
    thickness = sum(volume for _, volume in model.facts["volumes"]) / model.area
    return float(0.5 * _COPPER_HEAT_CAPACITY * thickness * model.response_data.rises[0].mean())


class WindowReader:
    """Validates frames and sums them by window. Frames must come in order."""

    def __init__(self, model: Model, warnings: Warnings) -> None:
        self._model, self._duration = model, 0.0
        self._validation = SensorValidation(
            model, model.sensors.noise, transient=False, warnings=warnings
        )
        self._blocks: list[tuple[Floats, Floats, Floats]] = []  # window numbers, sums and counts

    def add(self, raw_frames: Frames, casting: CastingConditions) -> None:
        frames = self._validation.process(raw_frames, casting)
        if not self._duration:
            step = float(np.median(np.diff(frames.seconds))) if len(frames) > 1 else 0.0
            self._duration = max(
                tuning.MIN_WINDOW, 3 * _time_constant(self._model), tuning.MIN_WINDOW_FRAMES * step
            )
        readings = np.where(frames.valid & ~frames.stalled[:, None], frames.readings, np.nan)
        squared_steps = np.diff(readings, axis=0, prepend=np.nan) ** 2
        state = np.array(casting.strand.state)
        is_settled = (state == STEADY) | ((state == UNKNOWN) & casting.strand.has_steel)
        # The columns are in the order of the fields of `Windows`.
        table = np.column_stack(
            [
                readings,
                np.where(squared_steps > 0, squared_steps, np.nan),
                frames.water,
                *(frames.channel(name) for name in ("water_in", "water_out", "water_flow")),
                frames.contact_region,
                frames.film_change,
                frames.contact_region[:, 0] ** 2,
                frames.measured_heat,
                heat_per_kelvin(frames),
                casting.water_rise,
                state == IDLE,
                is_settled,
                is_settled | (state == CHANGING),
            ]
        )
        known = ~np.isnan(table)
        self._blocks.append(
            _sum_runs(frames.seconds // self._duration, np.where(known, table, 0), known * 1.0)
        )

    def windows(self) -> tuple[Windows, Flags]:
        """Return the windows, and whether each follows the previous one without a gap."""
        numbers, sums, counts = _sum_runs(*map(np.concatenate, zip(*self._blocks)))
        sensors = len(self._model.sensor_names)
        *arrays, scalars = np.hsplit(
            sums / np.where(counts, counts, np.nan), np.cumsum([sensors, sensors, 3, 3, 3])
        )
        windows = Windows(np.full(len(numbers), self._duration), *arrays, *scalars.T)
        return windows, np.diff(numbers, prepend=np.nan) == 1


def _sum_runs(numbers: Floats, sums: Floats, counts: Floats) -> tuple[Floats, Floats, Floats]:
    """Add up each run of rows that have the same window number."""
    starts = np.flatnonzero(np.diff(numbers, prepend=np.nan))
    return numbers[starts], np.add.reduceat(sums, starts), np.add.reduceat(counts, starts)


def is_steady(model: Model, windows: Windows, contiguous: Flags) -> Flags:
    """Return the windows that differ little from both neighbours, and have a steady level."""
    rises = windows.readings - model.reading_background(windows.water)
    size = np.sqrt(nanmean(rises.T**2)) + 100 * np.median(model.sensors.noise)
    step = np.sqrt(nanmean(np.diff(windows.readings, axis=0, prepend=np.nan).T ** 2))
    from_previous = np.where(contiguous, step / size, np.nan)
    change = np.maximum(from_previous, np.nan_to_num(np.append(from_previous[1:], np.nan)))
    if np.isnan(change).all():
        return np.zeros(len(windows), bool)
    limit = np.clip(np.nanpercentile(change, 50), *tuning.STEADY_CHANGE_RANGE)
    with np.errstate(invalid="ignore"):  # the level may be unknown
        level_variance = windows.level_squared - windows.contact_region[:, 0] ** 2
    return (change <= limit) & ~(level_variance > tuning.MAX_LEVEL_STD**2)


def operating_points(model: Model, windows: Windows) -> Windows:
    """Return the most frequent states of the mold, each as the mean of its windows."""
    windows = windows[np.arange(0, len(windows), 1 + len(windows) // tuning.MAX_WINDOWS_COMPARED)]
    rises = windows.readings - model.reading_background(windows.water)
    rises = np.where(np.isnan(rises), np.nan_to_num(nanmean(rises)), rises)
    squares, tolerance = (rises**2).sum(axis=1), tuning.SAME_OPERATING_POINT
    similar = squares + squares[:, None] - 2 * rises @ rises.T < tolerance**2 * squares[:, None]
    similar &= np.abs(np.subtract.outer(windows.film_change, windows.film_change)) < tolerance
    groups: list[Integers] = []
    while similar.any() and len(groups) < tuning.MAX_OPERATING_POINTS:
        groups.append(np.flatnonzero(similar[similar.sum(axis=1).argmax()]))
        similar[groups[-1]] = similar[:, groups[-1]] = False
    return windows.merged(
        [rows for rows in groups if tuning.MAX_FREQUENCY_RATIO * len(rows) >= len(groups[0])]
    )
