"""Records what was read from a log and what was left out, for the notes that the user sees."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import chain, repeat

import numpy as np

from moldfem.arrays import Flags, Integers, Texts
from moldfem.errors import InputError, listing, quoted
from moldfem.frames import Signals

_MAX_FAULT_MARKERS = 20  # different texts that are counted separately
# The reasons for skipping rows that are valid but belong to another signal.
_OTHER_SIGNAL = (
    "not a signal of this model",
    "another tag is used for its signal",
    "another field",
)


class ReadSummary:
    """The units, fault markers and skipped rows of one log.

    In the methods, `has_value` tells for each signal whether it has had a good value.
    """

    def __init__(self, signals: Signals, on_skip: Callable[[str], None] | None = None) -> None:
        self._signals, self._on_skip = signals, on_skip
        self.sheet_prefix = ""  # names the current sheet in messages, if there are several
        self.units = np.full(len(signals.names), "", object)  # as shown to the user
        self._fault_markers: Counter[str] = Counter()
        self._skipped: Counter[str] = Counter()
        self._first_location: dict[str, str] = {}
        self.remarks: list[str] = []

    def set_unit(self, signals: Integers, unit: str, assumed: bool, factor: float = 1) -> None:
        symbol = f"°{unit}" if unit in ("C", "F") else unit
        symbol = symbol if factor == 1 else f"{factor:g} {symbol}"
        self.units[signals] = f"{symbol} assumed" if assumed else symbol

    def count_faults(self, marker: str, count: int) -> None:
        has_room = marker in self._fault_markers or len(self._fault_markers) < _MAX_FAULT_MARKERS
        self._fault_markers[marker if has_room else "..."] += count

    def skip(
        self,
        line_numbers: Integers,
        reason: str,
        examples: Sequence[str] | Texts = (),
        whole_row: bool = True,
    ) -> None:
        """Count lines that were left out. `examples` holds the text of the first few."""
        if not len(line_numbers):
            return
        outcome = f"skipped: {reason}" if whole_row else f"kept, but {reason} and is left out"
        # A stream may carry other signals for ever, so those are reported only once.
        max_reports = int(outcome not in self._first_location) if reason in _OTHER_SIGNAL else 50
        self._skipped[outcome] += len(line_numbers)
        reported = line_numbers[: max_reports if self._on_skip else 1]
        for number, text in zip(reported, chain(examples, repeat(""))):
            example = f", {quoted(text, 40)}" if text else ""
            location = f"{self.sheet_prefix}line {number}{example}"
            self._first_location.setdefault(outcome, location)
            if self._on_skip:
                self._on_skip(f"{location}: {outcome}")

    def describe_signals(self, has_value: Flags) -> str:
        """Return a list of the signals that have a value, with their units."""
        count = len(self._signals.sensors)
        units = self.units[:count][has_value[:count]]
        channels = zip(self._signals.channels, self.units[count:], has_value[count:])
        return f"{len(units)} of {count} sensors ({', '.join(sorted(set(units)))})" + "".join(
            f", {name} ({unit})" for name, unit, present in channels if present
        )

    def check_has_readings(self, has_value: Flags) -> None:
        sensors = self._signals.sensors
        if not has_value[: len(sensors)].any():
            raise InputError(
                f"none of the model's sensors ({listing(sensors, 4)}) has a good value: "
                f"{self.causes() or 'every cell is empty'}. Check the export, and the names."
            )

    def causes(self) -> str:
        """Return the reasons why rows and values were left out."""
        return "; ".join(self.left_out(np.ones(len(self.units), bool)))

    def left_out(self, has_value: Flags) -> list[str]:
        """Return notes on the skipped rows, the faulty values and the missing signals."""
        notes = [
            f"{count} rows {outcome} (first: {self._first_location[outcome]})"
            if count > 1
            else f"1 row {outcome} ({self._first_location[outcome]})"
            for outcome, count in self._skipped.items()
        ]
        if self._fault_markers:
            markers = [quoted(text, 20) for text, _ in self._fault_markers.most_common()]
            notes.append(f"{self._fault_markers.total()} marked as faulty ({listing(markers, 4)})")
        missing = [
            self._signals.renamed.get(name, name)
            for signal, name in enumerate(self._signals.names)
            if not has_value[signal]
            and (signal < len(self._signals.sensors) or name in self._signals.renamed)
        ]
        return [*notes, f"no values for {listing(missing)}"] if missing else notes
