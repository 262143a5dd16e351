"""What is kept of a run of any length for the report: trends, some whole frames, sensor health."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.inverse.estimates import Estimates, Maps
from moldfem.report.run import Run

SERIES = ("total_heat", "measured_total_heat", "peak_flux", "peak_surface_temperature")
MOST_FRAMES = 20  # evenly spread; the last frame and the two peaks come on top
_MOST_BUCKETS = 800


class Trend:
    """The least and greatest value of each series in buckets of frames, so no peak is lost."""

    def __init__(self) -> None:
        self.frames_a_bucket = 1
        self._count = 0
        # Column 0 is the time.
        self._low, self._high = np.full((2, _MOST_BUCKETS, 1 + len(SERIES)), np.nan)

    def add(self, table: Floats) -> None:
        while self._count + len(table) > _MOST_BUCKETS * self.frames_a_bucket:
            self.frames_a_bucket *= 2
            for kept, merge in ((self._low, np.fmin), (self._high, np.fmax)):
                kept[: _MOST_BUCKETS // 2] = merge(kept[0::2], kept[1::2])
                kept[_MOST_BUCKETS // 2 :] = np.nan
        bucket = np.arange(self._count, self._count + len(table)) // self.frames_a_bucket
        with np.errstate(invalid="ignore"):
            np.fmin.at(self._low, bucket, table)
            np.fmax.at(self._high, bucket, table)
        self._count += len(table)

    def extremes(self) -> tuple[Floats, Floats]:
        filled = -(-self._count // self.frames_a_bucket)
        return self._low[:filled], self._high[:filled]


def series_table(estimates: Estimates) -> Floats:
    columns = (
        estimates.total,
        estimates.measured_total,
        estimates.peak_flux,
        estimates.peak_temperature,
    )
    return np.column_stack([estimates.seconds, *columns])


@dataclass(frozen=True, eq=False)
class KeptFrame:
    number: int
    label: str
    seconds: float
    maps: Maps
    total: float
    total_std: float
    residuals: Floats
    live: Flags
    suspect: Flags

    @classmethod
    def of(cls, estimates: Estimates, row: int, number: int) -> "KeptFrame":
        return cls(
            number=number,
            label=estimates.labels[row],
            seconds=float(estimates.seconds[row]),
            maps=estimates.maps(row),
            total=float(estimates.total[row]),
            total_std=float(estimates.total_std[row]),
            residuals=estimates.residuals[row].copy(),
            live=estimates.live[row].copy(),
            suspect=estimates.suspect[row].copy(),
        )


class Digest:
    def __init__(self, run: Run, expected_frames: int | None = None) -> None:
        self._run = run
        self.trend = Trend()
        self.frames = self.estimated = self.screened = 0
        self.first_label = self.last_label = ""
        self.alarms: Counter[str] = Counter()
        self.used, self.suspected, self.residual_sum, self.residual_squares = np.zeros(
            (4, len(run.model.sensor_names))
        )
        self._stride = -(-(expected_frames or 1) // MOST_FRAMES)
        self._spread: dict[int, KeptFrame] = {}  # the first estimated frame of each stride
        self._peaks: dict[str, tuple[float, Estimates, int, int]] = {}
        self._last: tuple[Estimates, int, int] | None = None

    def add_summary(self, labels: list[str], table: Floats) -> None:
        """Frames of which only the numbers in `SERIES` are known."""
        self.trend.add(table)
        self.first_label, self.last_label = self.first_label or labels[0], labels[-1]
        self.frames += len(table)
        self.estimated += int(np.isfinite(table[:, 1]).sum())
        for (name, limit), peaks in zip(vars(self._run.limits).items(), table.T[3:]):
            if limit is not None:
                self.alarms[name] += int((peaks > limit).sum())

    def add(self, estimates: Estimates) -> None:
        start = self.frames
        self.add_summary(estimates.labels, series_table(estimates))
        self.screened += len(estimates)
        self.used += estimates.live.sum(axis=0)
        self.suspected += estimates.suspect.sum(axis=0)
        residuals = np.where(estimates.live, estimates.residuals, 0)
        self.residual_sum += residuals.sum(axis=0)
        self.residual_squares += (residuals**2).sum(axis=0)
        rows = np.flatnonzero(estimates.used)
        if len(rows) == 0:
            return
        self._last = (estimates, int(rows[-1]), start + int(rows[-1]))
        for name, peaks in (
            ("flux", estimates.peak_flux),
            ("temperature", estimates.peak_temperature),
        ):
            row = int(rows[peaks[rows].argmax()])
            if name not in self._peaks or peaks[row] > self._peaks[name][0]:
                self._peaks[name] = (peaks[row], estimates, row, start + row)
        while self.frames > MOST_FRAMES * self._stride:
            self._stride *= 2
            self._spread = {
                frame.number // self._stride: frame
                for _, frame in sorted(self._spread.items(), reverse=True)
            }
        for slot, first in zip(*np.unique((start + rows) // self._stride, return_index=True)):
            if slot not in self._spread:
                self._spread[int(slot)] = KeptFrame.of(
                    estimates, int(rows[first]), start + int(rows[first])
                )

    def kept_frames(self) -> list[KeptFrame]:
        kept = {frame.number: frame for frame in self._spread.values()}
        for estimates, row, number in filter(
            None, (self._last, *(peak[1:] for peak in self._peaks.values()))
        ):
            if number not in kept:
                kept[number] = KeptFrame.of(estimates, row, number)
        return [kept[number] for number in sorted(kept)]

    def outcome(self) -> dict[str, Any]:
        chosen = self._last[0].chosen(self._last[1]) if self._last else None
        return {
            "frames": self.frames,
            "frames_estimated": self.estimated,
            "frames_over_limit": dict(self.alarms),
            "chosen_in_last_frame": chosen,
        }
