"""Gathers the frames into a row for each heat."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from moldfem.arrays import Flags
from moldfem.events.alarm_kinds import COLD_STREAK, STICKER
from moldfem.events.event import Event
from moldfem.history import tuning
from moldfem.history.casts import Places
from moldfem.history.summary_rows import SummaryRows
from moldfem.history.totals import (
    LOWEST,
    MEAN,
    Row,
    Totals,
    added,
    figure,
    plate_rows,
    runs,
    statistic,
)

FIGURES = {"steel_flux": MEAN, "fluctuation": MEAN, "exit_shell": LOWEST, "boiling_margin": LOWEST}


def _main_texts(counts: dict[str, int]) -> str:
    """Return the texts that a good part of the frames have, in order, joined by |."""
    least = tuning.MIN_TEXT_SHARE * sum(counts.values())
    return "|".join(text for text, count in counts.items() if count >= least)


@dataclass
class OpenHeat:
    """The heat that is being cast. Its id is 0 while there is none."""

    id: int = 0
    cast_number: int = 0
    heat_number: str = ""
    start: str = ""
    end: str = ""
    from_length: float = math.nan
    to_length: float = math.nan
    frames: int = 0
    steady_frames: int = 0
    texts: dict[str, dict[str, int]] = field(default_factory=dict)  # frames by channel and text
    events: dict[str, int] = field(default_factory=dict)  # by kind
    speed: Totals = None
    figures: Totals = None

    def add(
        self,
        rows: SummaryRows,
        places: Places,
        is_steady: Flags,
        events: Sequence[tuple[int, Event]],
        plates: Sequence[str],
    ) -> Iterator[Row]:
        """Add frames, and events by their row. Yield the heats that they complete."""
        for part in runs(places.heat):
            heat, cast = int(places.heat[part.start]), int(places.cast[part.start])
            if heat != self.id:
                yield from self.open_rows(plates)
                from_length = self.to_length if cast == self.cast_number else math.nan
                start = rows.labels[part.start]
                vars(self).update(vars(OpenHeat(heat, cast, "", start, "", from_length)))
            if heat:
                kinds = Counter(e.kind for row, e in events if part.start <= row < part.stop)
                self.events = dict(Counter(self.events) + kinds)
                self.heat_number = places.heat_number[part][-1]
                self._add(rows[part], places.length[part], is_steady[part])

    def _add(self, rows: SummaryRows, lengths: np.ndarray, is_steady: Flags) -> None:
        self.end = rows.labels[-1]
        self.frames += len(is_steady)
        self.steady_frames += int(is_steady.sum())
        if len(known := lengths[np.isfinite(lengths)]):
            self.from_length, self.to_length = np.fmin(self.from_length, known.min()), known[-1]
        for name in ("grade", "powder"):
            counts = Counter(self.texts.get(name)) + Counter(filter(None, rows.text(name)))
            self.texts[name] = dict(counts)
        self.speed = added(self.speed, rows.of_mold("speed")[is_steady])
        self.figures = added(self.figures, rows.of_plates(*FIGURES)[is_steady])

    def open_rows(self, plates: Sequence[str]) -> Iterator[Row]:
        """Yield the row of this heat as it is so far, if there is one."""
        if self.id:
            yield {
                "id": self.id,
                "cast_number": self.cast_number,
                "heat_number": self.heat_number,
                **{name: _main_texts(counts) for name, counts in self.texts.items()},
                "start": self.start,
                "end": self.end,
                "from_length": figure(round(self.from_length, 2), 9),
                "to_length": figure(round(self.to_length, 2), 9),
                "speed": figure(statistic(self.speed, MEAN)),
                "steady_fraction": round(self.steady_frames / self.frames, 3),
                "events": sum(self.events.values()),
                "stickers": self.events.get(STICKER, 0),
                "cold_streaks": self.events.get(COLD_STREAK, 0),
                "plates": plate_rows(self.figures, FIGURES, plates),
            }
