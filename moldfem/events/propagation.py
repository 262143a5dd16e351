"""Finds stickers and cold streaks: anomalies that pass from one sensor to the next one down."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from moldfem.arrays import Floats
from moldfem.events import tuning
from moldfem.events.anomalies import Anomalies
from moldfem.events.sensor_grid import SensorGrid

STICKER = "sticker"


@dataclass(frozen=True)
class Passage:
    """An anomaly that has moved from an upper sensor to a lower one."""

    kind: str
    upper: int
    lower: int
    changes: Floats  # K, at those two sensors
    seconds: float  # the travel time from one to the other
    speed_ratio: float  # the anomaly's speed divided by the casting speed
    is_recovering: bool  # whether the upper sensor is returning to its baseline


def _onset(history: Floats, peak: int) -> float:
    """Return the fractional index at which the history last rose past half of a peak, or NaN."""
    half = history[peak] / 2
    if not len(below := np.flatnonzero(history[:peak] < half)):
        return np.nan
    last = below[-1]
    return last + (half - history[last]) / (history[last + 1] - history[last])


def _is_spike(history: Floats, onset: float, peak: int) -> bool:
    """Return whether a pulse starts with a jump and ends at once, which metal cannot do."""
    pulse = history[int(onset) :][: 2 * tuning.SPIKE_DURATION] / history[peak]
    return bool(pulse[1] - pulse[0] > 0.7 and (pulse > 0.5).sum() < tuning.SPIKE_DURATION)


class Propagation:
    """Compares the history of each anomalous sensor with those of the sensors above it."""

    def __init__(self, grid: SensorGrid, anomalies: Anomalies) -> None:
        self._grid, self._anomalies = grid, anomalies
        self._above, self._beside = cache(grid.above), cache(grid.beside)
        self._is_outermost = cache(grid.is_outermost)

    def passages(self) -> Iterator[Passage]:
        """Yield the passages of the latest second. Of each kind, the strongest comes first."""
        scatter, rise = self._anomalies.scatter, self._anomalies.usual_rise
        for kind, signature in tuning.SIGNATURES.items():
            sizes, by_scatter = (
                signature.sign * self._anomalies.latest,
                signature.min_sigmas * scatter,
            )
            if not (sizes > by_scatter).any():
                continue
            fraction = np.clip(signature.min_fraction * rise, *signature.threshold_range) / rise
            threshold = np.maximum(by_scatter, signature.sign * np.log1p(signature.sign * fraction))
            candidates = np.flatnonzero(sizes > threshold)
            for lower in candidates[np.argsort(-sizes[candidates])][
                : tuning.MAX_CANDIDATES
            ].tolist():
                for upper in self._above(lower):
                    if passage := self._between(kind, upper, lower, threshold[upper]):
                        yield passage
                        break

    def _is_at_slab_edge(self, sensor: int) -> bool:
        """At an edge the steel comes and goes, and the log may not give the width."""
        return bool(self._anomalies.cold[self._beside(sensor)].any() or self._is_outermost(sensor))

    def _is_streak(self, lower: int, upper_history: Floats, peak: int) -> bool:
        """Return whether a dip is narrow, and is not just the end of a hot spot."""
        latest = self._anomalies.latest
        is_wide = (latest[self._beside(lower)] < latest[lower] / 2).any()
        was_hot = (upper_history[tuning.HISTORY // 3 :] < -0.7 * upper_history[peak]).any()
        return not (is_wide or was_hot or self._is_at_slab_edge(lower))

    def _between(self, kind: str, upper: int, lower: int, threshold: float) -> Passage | None:
        """Return the passage between two sensors, if the upper one had the same anomaly before."""
        anomalies, sign = self._anomalies, tuning.SIGNATURES[kind].sign
        slowest, fastest = tuning.SIGNATURES[kind].speed_ratio_range
        spacing, now = self._grid.depth[lower] - self._grid.depth[upper], tuning.HISTORY - 1
        at_upper, with_baseline = sign * anomalies.history(upper)
        at_lower = sign * anomalies.history(lower)[0]
        lengths, indices = anomalies.cast_lengths(), np.arange(tuning.HISTORY)
        arrival = _onset(at_lower, now)
        length_at_arrival = np.interp(arrival, indices, lengths)
        recent = np.where(
            (lengths > length_at_arrival - spacing / slowest) & (at_upper == at_upper), at_upper, 0
        )
        if recent[peak := int(recent.argmax())] < threshold:
            return None
        departure = _onset(at_upper, peak)
        length_cast = length_at_arrival - np.interp(departure, indices, lengths)
        if not spacing / fastest < length_cast < spacing / slowest:
            return None
        is_recovering = (
            with_baseline[peak] - with_baseline[-1] > tuning.MIN_RECOVERY * at_upper[peak]
        )
        if kind == STICKER:
            is_clear = tuning.CLEAR_ANOMALY * threshold < at_upper[peak] < tuning.WIDER_SLAB_ANOMALY
            confirmed = (
                is_recovering or (is_clear and not self._is_at_slab_edge(lower))
            ) and not _is_spike(at_lower, arrival, now)
        else:
            confirmed = now - arrival >= tuning.SPIKE_DURATION and self._is_streak(
                lower, at_upper, peak
            )
        if not confirmed or _is_spike(at_upper, departure, peak):
            return None
        return Passage(
            kind=kind,
            upper=upper,
            lower=lower,
            changes=anomalies.usual_rise[[upper, lower]]
            * np.expm1(sign * np.array([at_upper[peak], at_lower[-1]])),
            seconds=arrival - departure,
            speed_ratio=spacing / length_cast,
            is_recovering=bool(is_recovering),
        )
