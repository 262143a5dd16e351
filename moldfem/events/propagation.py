"""Stickers and cold streaks: anomalies that pass from one sensor to the next one down."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from moldfem.arrays import Floats
from moldfem.events.anomalies import HISTORY, SPIKE, Anomalies
from moldfem.events.sensor_grid import SensorGrid

STICKER, COLD_STREAK = "sticker", "cold_streak"


@dataclass(frozen=True)
class Signature:
    kind: str
    sign: int
    scatters: float  # by how many σ both sensors must stand out
    share: float  # and by what share of their rise,
    kelvins: tuple[float, float]  # though by no fewer or more K than these
    paces: tuple[float, float]  # its speed over the strand's


_SIGNATURES = [
    Signature(STICKER, 1, 5.0, 0.09, (7, 11), (0.22, 2.4)),
    Signature(COLD_STREAK, -1, 5.6, 0.05, (4.5, 5), (0.7, 1.45)),
]
_PLAIN = 1.4  # times the threshold: a rise of the upper sensor that need not fall first
_STEEL_ARRIVES = 0.5  # a greater anomaly that lasts is a wider slab's
_FALL = 0.3  # of its peak: what the upper sensor has lost again behind a tear


@dataclass(frozen=True)
class Passage:
    kind: str
    upper: int
    lower: int
    changes: tuple[float, float]  # K, of those two
    seconds: float  # from one to the other
    pace: float
    has_passed: bool  # the upper one, which is returning


def _onset(history: Floats, peak: int) -> float:
    """When it last passed half of that peak, as an index; NaN if that was not seen."""
    half = history[peak] / 2
    below = np.flatnonzero(history[:peak] < half)
    if not len(below):
        return np.nan
    last = below[-1]
    return last + (half - history[last]) / (history[last + 1] - history[last])


def _is_spike(history: Floats, onset: float, peak: int) -> bool:
    """Metal cannot warm at one jump, and cool again at once."""
    pulse = history[int(onset) :][: 2 * SPIKE] / history[peak]
    return bool(pulse[1] - pulse[0] > 0.7 and (pulse > 0.5).sum() < SPIKE)


class Propagation:
    def __init__(self, grid: SensorGrid, anomalies: Anomalies) -> None:
        self._grid, self._anomalies = grid, anomalies
        self._above, self._beside = cache(grid.above), cache(grid.beside)
        self._outermost = cache(grid.is_outermost)

    def passages(self) -> Iterator[Passage]:
        """Those that hold in the latest second, the strongest first."""
        now = self._anomalies
        for own in _SIGNATURES:
            sizes = own.sign * now.latest
            if not (sizes > own.scatters * now.scatter).any():
                continue
            floor = np.clip(own.share * now.usual, *own.kelvins) / now.usual
            least = np.maximum(own.scatters * now.scatter, own.sign * np.log1p(own.sign * floor))
            standing = np.flatnonzero(sizes > least)
            for lower in standing[np.argsort(-sizes[standing])][:20].tolist():
                for upper in self._above(lower):
                    if passage := self._between(own, upper, lower, least[upper]):
                        yield passage
                        break

    def _is_at_an_edge(self, sensor: int) -> bool:
        """Of the slab, which the log may be silent on: there the steel comes and goes."""
        return bool(self._anomalies.cold[self._beside(sensor)].any() or self._outermost(sensor))

    def _is_a_streak(self, lower: int, above: Floats, peak: int) -> bool:
        """Narrow, and not the end of a hot spot."""
        latest = self._anomalies.latest
        is_wide = (latest[self._beside(lower)] < latest[lower] / 2).any()
        was_hot = (above[HISTORY // 3 :] < -0.7 * above[peak]).any()
        return not (is_wide or was_hot or self._is_at_an_edge(lower))

    def _between(self, own: Signature, upper: int, lower: int, least: float) -> Passage | None:
        now, gap = self._anomalies, self._grid.depth[lower] - self._grid.depth[upper]
        first, second = own.sign * now.history(upper), own.sign * now.history(lower)
        lengths, indices = now.lengths(), np.arange(HISTORY)
        arrival = _onset(second, HISTORY - 1)
        arrived = np.interp(arrival, indices, lengths)
        recent = np.where((lengths > arrived - gap / own.paces[0]) & (first == first), first, 0)
        peak = int(recent.argmax())
        if recent[peak] < least:
            return None
        departure = _onset(first, peak)
        cast = arrived - np.interp(departure, indices, lengths)
        if not gap / own.paces[1] < cast < gap / own.paces[0]:
            return None
        course = own.sign * now.course(upper)
        has_passed = bool(course[peak] - course[-1] > _FALL * first[peak])
        if own.kind == STICKER:
            is_plain = _PLAIN * least < first[peak] < _STEEL_ARRIVES and not self._is_at_an_edge(
                lower
            )
            confirmed = (has_passed or is_plain) and not _is_spike(second, arrival, HISTORY - 1)
        else:
            confirmed = HISTORY - 1 - arrival >= SPIKE and self._is_a_streak(lower, first, peak)
        if not confirmed or _is_spike(first, departure, peak):
            return None
        sizes = now.usual[[upper, lower]] * np.expm1(own.sign * np.array([first[peak], second[-1]]))
        return Passage(
            own.kind, upper, lower, tuple(sizes), arrival - departure, gap / cast, has_passed
        )
