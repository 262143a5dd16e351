"""Divides the frames into casts and heats, and cleans the cast length."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from moldfem.arrays import Flags, Floats, Integers
from moldfem.casting.casting_state import IDLE, UNKNOWN
from moldfem.history import tuning
from moldfem.history.summary_rows import SummaryRows


class Places(NamedTuple):
    """Where in the production each frame is. Casts and heats count from 1, and are 0 outside."""

    cast: Integers
    heat: Integers
    strand: Integers  # changes with each cast, and whenever a logged length is set anew
    length: Floats  # m: it never falls within a strand, and is NaN if it is unknown
    follows_gap: Flags


@dataclass
class CastCounter:
    """Frames must come in order."""

    cast: int = 0
    heat: int = 0
    strand: int = 0
    is_casting: bool = False
    heat_number: str = ""
    seconds: float = math.nan
    length: float = math.nan  # the last plausible one
    length_seconds: float = math.nan  # its time
    implausible: int = 0  # frames since then

    def places(self, rows: SummaryRows) -> Places:
        has_estimate = np.isfinite(rows.of_mold("total_heat")).tolist()
        frames = zip(rows.seconds.tolist(), rows.of_mold("cast_length").tolist(), has_estimate)
        texts = zip(rows.text("state"), rows.text("heat_number"))
        table = np.array([self._advance(*frame, *text) for frame, text in zip(frames, texts)])
        cast, heat, strand = table.T[:3].astype(int)
        return Places(cast, heat, strand, table[:, 3], table[:, 4] > tuning.LONGEST_GAP)

    def _advance(
        self, seconds: float, length: float, has_estimate: bool, state: str, heat_number: str
    ) -> tuple[float, ...]:
        elapsed, self.seconds = seconds - self.seconds, seconds
        if state in (IDLE, ""):  # the rows of an earlier release have no state
            self.is_casting = False
        elif not self.is_casting and (state != UNKNOWN or has_estimate):
            self.cast, self.heat, self.strand = self.cast + 1, self.heat + 1, self.strand + 1
            self.is_casting, self.heat_number, self.length, elapsed = True, "", math.nan, 0
        if not self.is_casting:
            return 0, 0, 0, math.nan, 0
        # The number of the first heat may be logged a little after the first steel.
        self.heat += bool(heat_number and self.heat_number not in ("", heat_number))
        self.heat_number = heat_number or self.heat_number
        length = self._plausible(length) if math.isfinite(length) else math.nan
        return self.cast, self.heat, self.strand, length, elapsed

    def _plausible(self, length: float) -> float:
        furthest = tuning.MAX_SPEED * abs(self.seconds - self.length_seconds)
        step, tolerance = length - self.length, tuning.LENGTH_TOLERANCE
        if step < -tolerance or step > furthest + tolerance:
            self.implausible += 1
            if self.implausible < tuning.FRAMES_TO_CONFIRM:
                return math.nan
            self.strand, self.length = self.strand + 1, math.nan
        self.length = max(length, 0) if math.isnan(self.length) else max(length, self.length)
        self.length_seconds, self.implausible = self.seconds, 0
        return self.length
