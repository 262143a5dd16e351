"""Selects the rows of a long table that hold the readings, where several series name one signal."""

import re
from collections import defaultdict

import numpy as np

from moldfem.arrays import Flags, Floats, Integers, factorize
from moldfem.errors import listing, quoted
from moldfem.logs.common.context import Context
from moldfem.logs.common.signal_names import Match
from moldfem.tables.headings import degrees_in, statistic
from moldfem.tables.spelling import normalized, without_spacing

_FIELD_WORDS = re.compile("field|parameter|quantity|metric|attribute|property|statistic")
_MAX_FIELDS = 50  # different fields that are tracked for one signal


def _ignore_hint(text: str) -> str:
    return f"Leave out the others, as with --read-as {quoted(text + '=ignore', 300)}"


class TagSelector:
    """Selects the best tag for each signal. For example, TC1 is preferred to TC1.Max."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._seen: dict[str, tuple[Match, ...]] = {}
        self._selected: dict[str, list[Match]] = {}
        self._ambiguity: str | None = None  # the error message, while the choice is unclear

    def matches(self, tags: list[str]) -> list[list[Match]]:
        """Return the matches of each tag, which are empty if the tag is not selected."""
        new_tags = {
            tag: matches
            for tag in tags
            if tag not in self._seen and (matches := self._context.finder.find(tag))
        }
        if new_tags and self._context.guesses.first_pass:
            self._seen |= new_tags
            self._select()
        self._context.guesses.set_unresolved(self, self._ambiguity)
        return [self._selected.get(tag, []) for tag in tags]

    def _select(self) -> None:
        selected = defaultdict(list)
        self._ambiguity = None
        candidates = [(tag, match) for tag, matches in self._seen.items() for match in matches]
        for signal, best in self._context.finder.best_matches(candidates).items():
            for tag, match in best:
                selected[tag].append(match)
            tags = list({normalized(tag): tag for tag, _ in best}.values())
            # Plain names that differ only in their spelling or unit are the same series.
            if len(tags) > 1 and any(best[0][1].rank[1:]):
                self._ambiguity = self._ambiguity or (
                    f"{listing(list(map(quoted, tags)), 3)} all stand for "
                    f"{quoted(self._context.signals.names[signal])}. {_ignore_hint(tags[1])}, or "
                    "give the sensors their full names."
                )
        for tag in self._selected.keys() - selected.keys():
            self._context.guesses.revise(
                f"another tag matches the signal better than {quoted(tag)}", _ignore_hint(tag)
            )
        self._selected = selected


def _temperature_fields(fields: set[str]) -> set[str]:
    """Return the fields whose names suggest a temperature reading."""
    return {field for field in fields if statistic(field) in ("value", "mean")} or {
        field for field in fields if degrees_in(field) or normalized(field).startswith("temp")
    }


class FieldSelector:
    """Selects the temperature rows by a text column such as `_field`. Its cells are called fields.

    The column distinguishes series if its heading says so, or if two fields of one signal start at
    the same time. Otherwise it is only a remark, and all rows are selected.
    """

    def __init__(self, context: Context, heading: str) -> None:
        self._context, self._heading = context, heading
        self._has_field_heading = bool(_FIELD_WORDS.fullmatch(without_spacing(heading)))
        self._start_times: dict[int, dict[str, float]] = defaultdict(dict)  # by signal and field
        self._rejected: set[tuple[str, int]] = set()  # series, as (field, signal)
        self._ambiguity: str | None = None  # the error message, while the choice is unclear

    def select(self, cells: list[str], signals: Integers, seconds: Floats) -> Flags:
        """Return a mask of the rows to keep."""
        fields, field_of = factorize(cells)
        width = len(self._context.signals.names)
        keys, first_rows, series_of = np.unique(
            field_of * width + signals, return_index=True, return_inverse=True
        )
        series = [(fields[key // width], key % width) for key in keys.tolist()]
        ignored = set(filter(self._context.overrides.ignores, fields))
        if self._context.guesses.first_pass:
            starts = zip(series, seconds[first_rows].tolist())
            self._update({pair: start for pair, start in starts if pair[0] not in ignored})
        self._context.guesses.set_unresolved(self, self._ambiguity)
        is_kept = [pair not in self._rejected and pair[0] not in ignored for pair in series]
        return np.array(is_kept)[series_of]

    def _update(self, start_times: dict[tuple[str, int], float]) -> None:
        """Add the series that are new, and decide again which series to reject."""
        new_series = [
            (field, signal)
            for field, signal in start_times
            if field not in self._start_times[signal]
            and len(self._start_times[signal]) < _MAX_FIELDS
        ]
        if not new_series:
            return
        for field, signal in new_series:
            self._start_times[signal][field] = start_times[field, signal]
        sensor_count = self._context.finder.sensor_count
        of_sensors = (starts for s, starts in self._start_times.items() if s < sensor_count)
        sensor_fields = set[str]().union(*of_sensors)
        rejected = set()
        self._ambiguity = None
        for signal, starts in self._start_times.items():
            times = list(starts.values())
            competing = [
                field
                for field, start in starts.items()
                if self._has_field_heading or times.count(start) > 1
            ]
            # Each sensor may have its own field, but not one that another sensor's field outranks.
            is_shared = self._has_field_heading and signal < sensor_count
            temperatures = _temperature_fields(sensor_fields if is_shared else set(competing))
            if len(competing) > 1 and len(temperatures & set(competing)) != 1:
                self._ambiguity = (
                    f"column {quoted(self._heading)} holds several series for one signal: "
                    f"{listing(list(map(quoted, competing)), 4)}. {_ignore_hint(competing[1])}."
                )
            elif len(temperatures) == 1 or len(competing) > 1:
                rejected |= {(field, signal) for field in competing if field not in temperatures}
        for field, _ in rejected - self._rejected - set(new_series):
            self._context.guesses.revise(
                f"{quoted(field)} is not a temperature", _ignore_hint(field)
            )
        self._rejected = rejected
