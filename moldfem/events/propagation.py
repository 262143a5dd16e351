"""Finds stickers and cold streaks: anomalies that pass from one sensor to the next one down."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from moldfem.arrays import Floats, zero_if_nan
from moldfem.casting.sensor_grid import SensorGrid
from moldfem.events import tuning
from moldfem.events.alarm_kinds import STICKER
from moldfem.events.anomalies import Anomalies
from moldfem.events.fluctuations import Fluctuations
from moldfem.events.neighbours import Neighbours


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


@dataclass(frozen=True, eq=False)
class _Pair:
    """The histories of an upper and a lower sensor. Times are indices into them."""

    upper: int
    lower: int
    at_upper: Floats  # the anomalies, with the sign that makes this kind's positive
    at_lower: Floats
    departure: float  # when the upper anomaly reached half of its peak
    peak: int  # when it peaked
    arrival: float  # when the lower one reached half of its present size
    fall: float  # by how much the upper one has fallen since its peak
    residuals: Floats  # the lower sensor's σ e since the departure

    @property
    def is_recovering(self) -> bool:
        return bool(self.fall > tuning.MIN_RECOVERY * self.at_upper[self.peak])

    @property
    def is_simultaneous(self) -> bool:
        return self.head_start > tuning.SIMULTANEOUS

    @property
    def head_start(self) -> float:
        """How far the lower sensor had followed at the departure, as a fraction of the peak.

        It is 0.5 if all rows change at once, as with biased flow or a change of taper.
        """
        return float(self.at_lower[int(self.departure) + 1] / self.at_upper[self.peak])


def _onset(history: Floats, peak: int, fraction: float = 0.5) -> float:
    """Return the real index at which the history last rose past a fraction of a peak, or NaN."""
    level = fraction * history[peak]
    if not len(below := np.flatnonzero(history[:peak] < level)):
        return np.nan
    last = below[-1]
    return last + (level - history[last]) / (history[last + 1] - history[last])


def _is_spike(history: Floats, onset: float, peak: int) -> bool:
    """Return whether a pulse starts with a jump and ends at once, which metal cannot do."""
    pulse = history[int(onset) :][: 2 * tuning.SPIKE_STEPS] / history[peak]
    return bool(pulse[1] - pulse[0] > 0.7 and (pulse > 0.5).sum() < tuning.SPIKE_STEPS)


def _is_end_of_dip(anomalies: Anomalies, pair: _Pair) -> bool:
    """Return whether both sensors have only warmed back to where they were before a long dip.

    A sticker in such a column shows itself when the upper sensor loses most of its rise again.
    """
    rises = np.array([pair.at_upper[pair.peak], pair.at_lower[-1]])
    is_return = anomalies.deficit[[pair.upper, pair.lower]] > tuning.MAX_DEFICIT_SHARE * rises
    return bool(is_return.all() and pair.fall < tuning.FULL_RECOVERY * rises[0])


class Propagation:
    """Compares the history of each anomalous sensor with those of the sensors above it."""

    def __init__(
        self, grid: SensorGrid, neighbours: Neighbours, fluctuations: Fluctuations
    ) -> None:
        self._grid, self._fluctuations, self._above = grid, fluctuations, neighbours.above
        self._beside, self._is_outermost = cache(neighbours.beside), cache(neighbours.is_outermost)

    def passages(self, anomalies: Anomalies) -> Iterator[Passage]:
        """Yield the passages of the latest step. Of each kind, the strongest comes first."""
        # A wide sticker raises the scatter of its row, so an earlier one counts too.
        scatter = np.fmin(self._fluctuations.scatter, self._fluctuations.scatters.values[-20])
        if not (np.abs(anomalies.latest) > tuning.MIN_LOWER_SCORE * scatter).any():
            return
        kelvins = anomalies.usual_rise * np.expm1(anomalies.latest)
        for kind, signature in tuning.SIGNATURES.items():
            sizes = signature.sign * anomalies.latest
            candidates = np.flatnonzero(
                (sizes > tuning.MIN_LOWER_SCORE * scatter)
                & (signature.sign * kelvins > signature.min_kelvins)
                & (self._above[0] >= 0)
            )
            strongest = candidates[np.argsort(-sizes[candidates])][: tuning.MAX_CANDIDATES]
            for lower in strongest.tolist():
                found = (self._passage(anomalies, kind, rank, lower) for rank in (0, 1))
                if passage := next(filter(None, found), None):
                    yield passage

    def _passage(self, anomalies: Anomalies, kind: str, rank: int, lower: int) -> Passage | None:
        """Return the passage from the first or the second sensor above, by its `rank`, if any."""
        history, signature = self._fluctuations, tuning.SIGNATURES[kind]
        upper, sign, now = int(self._above[rank, lower]), signature.sign, tuning.HISTORY - 1
        if upper < 0:
            return None
        slowest, fastest = signature.speed_ratio_range
        spacing = self._grid.depth[lower] - self._grid.depth[upper]
        at_upper, at_lower = sign * history.anomalies.values[:, [upper, lower]].T
        distances, indices = history.distances.values, np.arange(tuning.HISTORY)
        arrival = _onset(at_lower, now)
        at_arrival = np.interp(arrival, indices, distances)
        recent = np.where(distances > at_arrival - spacing / slowest, zero_if_nan(at_upper), 0)
        peak = int(recent.argmax())
        changes = np.expm1(sign * np.array([recent[peak], at_lower[-1]]))
        changes *= anomalies.usual_rise[[upper, lower]]
        if sign * changes[0] < signature.min_kelvins:
            return None
        departure = _onset(at_upper, peak)
        moved = at_arrival - np.interp(departure, indices, distances)
        if not spacing / fastest < moved < spacing / slowest:
            return None
        if _is_spike(at_lower, arrival, now) or _is_spike(at_upper, departure, peak):
            return None
        with_baseline = at_upper + sign * history.baselines.values[:, upper]
        pair = _Pair(
            upper,
            lower,
            at_upper,
            at_lower,
            departure=departure,
            peak=peak,
            arrival=arrival,
            fall=with_baseline[peak] - with_baseline[-1],
            residuals=sign * history.residuals.values[int(departure) :, rank, lower],
        )
        is_kind = self._is_sticker if kind == STICKER else self._is_streak
        if not (self._is_own_change(pair, sign) and is_kind(anomalies, pair)):
            return None
        # The lower sensor is still changing, so the travel is timed at equal changes of both.
        fraction = min(changes[1] / changes[0], 1) / 2
        departure = np.fmin(departure, _onset(at_upper, peak, fraction))
        travel = (arrival - departure) * anomalies.step_seconds
        ratio = spacing / (at_arrival - np.interp(departure, indices, distances))
        return Passage(kind, upper, lower, changes, travel, ratio, pair.is_recovering)

    def _is_at_slab_edge(self, anomalies: Anomalies, sensor: int) -> bool:
        """At an edge the steel comes and goes, and the log may not give the width."""
        return bool(anomalies.cold[self._beside(sensor)].any() or self._is_outermost(sensor))

    def _is_own_change(self, pair: _Pair, sign: int) -> bool:
        """Return whether the upper sensor has changed, and not only the rest of its row."""
        commons = sign * self._fluctuations.commons.values[:, self._grid.row[pair.upper]]
        start = max(int(pair.departure) - tuning.ROW_LEAD, 0)
        row_change = commons[pair.peak] - np.fmax.reduce(commons[start : pair.peak + 1])
        return bool(row_change > -tuning.MAX_ROW_SHARE * pair.at_upper[pair.peak])

    def _scores(self, pair: _Pair) -> Floats:
        """Return the scores that `EVIDENCE_WEIGHTS` lists."""
        history, departure = self._fluctuations, int(pair.departure)
        upper, lower = (
            history.scatters.values[max(int(onset) - tuning.SCATTER_LEAD, 0)]
            for onset in (pair.departure, pair.arrival)
        )
        # Neighbours are evidence only as far as ordinary fluctuations are narrower than a column.
        beside = (
            np.fmax.reduce(anomalies[:, sensors] / scatter[sensors], axis=None, initial=0)
            for anomalies, sensors, scatter in (
                (history.anomalies.values[departure:], self._beside(pair.upper), upper),
                (history.anomalies.values[-1:], self._beside(pair.lower), lower),
            )
        )
        spread = (sum(beside) - tuning.USUAL_SPREAD) * (1 - history.correlation[2, pair.lower])
        scores = [
            pair.at_upper[pair.peak] / upper[pair.upper],
            pair.fall / upper[pair.upper],
            pair.at_lower[-1] / lower[pair.lower],
            np.fmax.reduce(pair.residuals, initial=0) / lower[pair.lower],
            0 if pair.is_simultaneous else spread,  # biased flow is wide too
        ]
        return np.clip(scores, 0, tuning.MAX_SCORE)

    def _is_sticker(self, anomalies: Anomalies, pair: _Pair) -> bool:
        """Return whether a rise is too large, too slow or too wide for an ordinary fluctuation."""
        upper, _, lower, *_ = scores = self._scores(pair)
        size = max(pair.at_upper[pair.peak], pair.at_lower[-1])
        if not (upper > tuning.MIN_UPPER_SCORE and size < tuning.LARGEST_STICKER):
            return False
        if _is_end_of_dip(anomalies, pair):
            return False
        needed = tuning.SIMULTANEOUS_EVIDENCE if pair.is_simultaneous else tuning.STICKER_EVIDENCE
        if pair.is_recovering and scores @ tuning.EVIDENCE_WEIGHTS > needed:
            return True
        # A sticker that warms slowly has not begun to cool again when it reaches the next row.
        below = anomalies.latest[self._above[0] == pair.lower] / pair.at_lower[-1]
        return bool(
            min(upper, lower) > tuning.CLEAR_SCORE
            and (pair.head_start < tuning.CLEARLY_LATER or (below < tuning.SIMULTANEOUS).any())
            and size < tuning.WIDER_SLAB_ANOMALY
            and not np.isnan(pair.at_upper[-tuning.CLEAR_HISTORY :]).any()
            and not self._is_at_slab_edge(anomalies, pair.lower)
        )

    def _is_streak(self, anomalies: Anomalies, pair: _Pair) -> bool:
        """Return whether a dip is deep and narrow, and is not just the end of a hot spot."""
        scatter, dip = self._fluctuations.widest_scatter, pair.at_upper[pair.peak]
        # These are fractions of the rise, because the logarithm makes ordinary dips look rare.
        upper = -np.expm1(-dip) / scatter(pair.upper)
        lower = -np.expm1(-pair.at_lower[-1]) / scatter(pair.lower)
        is_wide = (-anomalies.latest[self._beside(pair.lower)] > pair.at_lower[-1] / 2).any()
        was_hot = (pair.at_upper[tuning.HISTORY // 3 :] < -0.7 * dip).any()
        return bool(
            min(upper, lower) > tuning.MIN_LOWER_SCORE
            and upper + lower > tuning.STREAK_EVIDENCE
            and tuning.HISTORY - 1 - pair.arrival >= tuning.SPIKE_STEPS
            and pair.head_start
            < (tuning.SIMULTANEOUS if pair.is_recovering else tuning.CLEARLY_LATER)
            and not (is_wide or was_hot or self._is_at_slab_edge(anomalies, pair.lower))
        )
