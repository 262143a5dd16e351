"""Divides the frames into casts and heats, and cleans the cast length."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from moldfem.arrays import Flags, Floats, Integers, Texts
from moldfem.casting.casting_state import IDLE, STARTING, UNKNOWN
from moldfem.history import tuning
from moldfem.history.summary_rows import SummaryRows


class Places(NamedTuple):
    """Where in the production each frame is. Casts and heats count from 1, and are 0 outside."""

    cast: Integers
    heat: Integers
    piece: Integers  # of strand: a new one begins with each cast, and if its length is set anew
    length: Floats  # m: it never falls within a piece, and is NaN if it is unknown
    follows_gap: Flags
    heat_number: Texts  # empty until the heat's number is known


@dataclass
class CastCounter:
    """Frames must come in order."""

    cast: int = 0
    heat: int = 0
    piece: int = 0
    is_casting: bool = False
    heat_number: str = ""
    stale_number: str = ""  # that of the last cast, which the log may still show at the start
    seconds: float = math.nan
    length: float = math.nan  # the last plausible one
    length_seconds: float = math.nan  # its time
    implausible: int = 0  # different lengths since then
    last_implausible: float = math.nan

    def places(self, rows: SummaryRows) -> Places:
        has_estimate = np.isfinite(rows.of_mold("total_heat")).tolist()
        frames = zip(rows.seconds.tolist(), rows.of_mold("cast_length").tolist(), has_estimate)
        texts = zip(rows.text("state"), rows.text("heat_number"))
        columns = zip(*(self._advance(*frame, *text) for frame, text in zip(frames, texts)))
        return Places(*map(np.array, columns, (int, int, int, float, bool, object)))

    def _advance(
        self, seconds: float, length: float, has_estimate: bool, state: str, heat_number: str
    ) -> tuple[object, ...]:
        elapsed, self.seconds = seconds - self.seconds, seconds
        if state in (IDLE, ""):  # the rows of an earlier release have no state
            self.is_casting = False
        elif not self.is_casting and (state != UNKNOWN or has_estimate):
            self.cast, self.heat, self.piece = self.cast + 1, self.heat + 1, self.piece + 1
            self.stale_number = self.heat_number
            self.is_casting, self.heat_number, self.length, elapsed = True, "", math.nan, 0
        if not self.is_casting:
            return 0, 0, 0, math.nan, False, ""
        self.stale_number = self.stale_number if state == STARTING else ""
        heat_number = "" if heat_number in ("0", self.stale_number) else heat_number
        # The number of the first heat may be logged a little after the first steel.
        self.heat += bool(heat_number and self.heat_number not in ("", heat_number))
        self.heat_number = heat_number or self.heat_number
        length = self._plausible(length) if math.isfinite(length) else math.nan
        return (
            self.cast,
            self.heat,
            self.piece,
            length,
            elapsed > tuning.LONGEST_GAP,
            self.heat_number,
        )

    def _plausible(self, length: float) -> float:
        furthest = tuning.MAX_SPEED * abs(self.seconds - self.length_seconds)
        step, tolerance = length - self.length, tuning.LENGTH_TOLERANCE
        if step < -tolerance or step > furthest + tolerance:
            self.implausible += length != self.last_implausible  # a dropout reads a constant
            self.last_implausible = length
            if self.implausible < tuning.STEPS_TO_CONFIRM:
                return math.nan
            self.piece, self.length = self.piece + 1, math.nan
        self.length = max(length, 0) if math.isnan(self.length) else max(length, self.length)
        self.length_seconds, self.implausible = self.seconds, 0
        return self.length
