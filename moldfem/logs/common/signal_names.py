"""Matches a column heading, or a tag of a long table, to a signal of the model."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TypeVar

from moldfem.frames import SCALED, Signals
from moldfem.logs.common.overrides import Overrides
from moldfem.tables.headings import (
    Heading,
    NameIndex,
    degrees_in,
    heading_variants,
    parse_heading,
    statistic,
)
from moldfem.tables.spelling import unit, without_spacing
from moldfem.units import CONVERSIONS

Key = TypeVar("Key", bound=Hashable)  # a column index or a tag
_NUMERIC = re.compile(r"[\d\s.,:+-]*")
_PATH_SEPARATOR = re.compile(r"[\s_./\\:;=\]>|!)-]")
# If a prefix ends in one of these words, the column holds something other than a reading.
_DERIVED = re.compile(
    r"(?<![a-z])(alarm|limit|setpoint|sp|soll|delta|dt?|diff|rate|offset|gain|status|quality|"
    r"std|stdev|count|min|max)$"
)
_STATISTIC_RANK = {"": 0, "value": 1, "mean": 2, "min": 3, "max": 3, "other": 4}  # lowest is best


@dataclass(frozen=True)
class Match:
    """A signal that a heading or a tag refers to."""

    signal: int
    unit: str  # as written
    statistic: str
    prefixed: bool = False  # the name follows a prefix or a path
    has_remark: bool = False  # the heading has extra text that is no unit of this signal
    from_user: bool = False  # given with --read-as

    @property
    def rank(self) -> tuple[bool, bool, bool, int]:
        """The sort key among the matches of one signal. The lowest one holds the readings."""
        return not self.from_user, self.prefixed, self.has_remark, _STATISTIC_RANK[self.statistic]


class SignalFinder:
    """Finds the model's signals in headings and tags."""

    def __init__(self, signals: Signals, overrides: Overrides) -> None:
        self.sensor_count = len(signals.sensors)
        self._overrides, self._quantity = overrides, signals.quantity
        self._sensors = NameIndex(signals.sensors)
        self._channels = [NameIndex(signals.headings(name)) for name in signals.channels]
        # The plant's names of the channels that are logged in raw counts.
        self._raw_names = {
            signal: NameIndex([signals.renamed[name]])
            for signal, name in enumerate(signals.channels, self.sensor_count)
            if name in signals.scaled
        }
        self.numeric_names = {name for name in signals.sensors if _NUMERIC.fullmatch(name)}
        self._cached_search = lru_cache(100_000)(self._search)

    def find(self, text: str, column: int | None = None) -> tuple[Match, ...]:
        """Return the matches of a heading or a tag.

        There is usually one or none, but one column may serve as both water_in and water_out.
        """
        if rule := self._overrides.rule_for(text, column):
            raw_name = self._raw_names.get(rule.signal)
            unit_text = (
                rule.detail
                or (SCALED if raw_name and raw_name.find(text) else "")
                or parse_heading(text).known_unit
                or degrees_in(text)
            )
            match = Match(rule.signal, unit_text, "", from_user=True)
            return (match,) if rule.role == "signal" else ()
        if _NUMERIC.fullmatch(text) and text.strip() not in self.numeric_names:
            return ()
        return self._cached_search(text)

    def count_sensors(self, row: Iterable[str]) -> int:
        """Return the number of different sensors that a row names."""
        signals = {match.signal for cell in set(row) for match in self.find(cell)}
        return sum(signal < self.sensor_count for signal in signals)

    def _match(self, signal: int, name: str, heading: Heading) -> Match:
        # Only the plant's name implies raw counts. A clean log uses the channel's standard name.
        if signal in self._raw_names and self._raw_names[signal].index(name) is not None:
            return Match(signal, SCALED, heading.statistic)
        # "min" is a minimum here, and not minutes.
        unit_text = "" if heading.unit.casefold() == heading.statistic == "min" else heading.unit
        unit_fits = unit(unit_text) in CONVERSIONS[self._quantity(signal)]
        has_remark = bool(heading.remarks or unit_text) and not unit_fits
        return Match(signal, unit_text, heading.statistic, has_remark=has_remark)

    def _signals_named(self, name: str) -> list[int]:
        if (sensor := self._sensors.index(name)) is not None:
            return [sensor]
        return [
            signal
            for signal, names in enumerate(self._channels, self.sensor_count)
            if names.index(name) is not None
        ]

    def _search(self, text: str) -> tuple[Match, ...]:
        """Try the text as a plain name, as a name after a prefix, and as a name in brackets."""
        variants = list(heading_variants(text))
        for heading in variants:
            if signals := self._signals_named(heading.name):
                return tuple(self._match(signal, heading.name, heading) for signal in signals)
        for heading in variants:
            if matches := self._search_after_prefix(heading):
                return matches
        for heading in variants[-1:]:  # as in 101 <TC1> (C)
            for name in heading.remarks:
                if not _NUMERIC.fullmatch(name) and self._signals_named(name):
                    others = tuple(text for text in heading.bracketed if text != name)
                    return self._prefixed_matches(
                        name, heading.name, replace(heading, bracketed=others)
                    )
        return ()

    def _search_after_prefix(self, heading: Heading) -> tuple[Match, ...]:
        for separator in list(_PATH_SEPARATOR.finditer(heading.name))[-12:]:  # longest name first
            name = heading.name[separator.end() :].strip("'\"")
            if not _NUMERIC.fullmatch(name) and self._signals_named(name):
                return self._prefixed_matches(name, heading.name[: separator.end()], heading)
        return ()

    def _prefixed_matches(self, name: str, prefix: str, heading: Heading) -> tuple[Match, ...]:
        """Return the matches of `name`, unless its prefix marks a derived value or is a sensor."""
        stem = prefix.rstrip(" _./\\:-")
        if _DERIVED.search(stem.casefold()[-12:]) or self._sensors.index(stem) is not None:
            return ()
        prefix_unit = degrees_in(prefix) or next(filter(unit, parse_heading(stem).bracketed), "")
        matches = (self._match(signal, name, heading) for signal in self._signals_named(name))
        is_path = statistic(parse_heading(stem).name) != "value"  # "Temperature (°F)" is not a path
        return tuple(
            replace(match, unit=match.unit or prefix_unit, prefixed=is_path) for match in matches
        )

    def best_matches(self, matches: list[tuple[Key, Match]]) -> dict[int, list[tuple[Key, Match]]]:
        """Return the matches of lowest rank for each signal.

        If any sensor is named without a prefix, all prefixed matches are dropped: their prefix then
        marks something else, such as another strand.
        """
        has_plain_names = any(
            not (match.prefixed or match.from_user) and match.signal < self.sensor_count
            for _, match in matches
        )
        by_signal = defaultdict(list)
        for key, match in matches:
            if not (has_plain_names and match.prefixed):
                by_signal[match.signal].append((key, match))
        best_rank = {
            signal: min(match.rank for _, match in candidates)
            for signal, candidates in by_signal.items()
        }
        return {
            signal: [(key, match) for key, match in candidates if match.rank == best_rank[signal]]
            for signal, candidates in by_signal.items()
        }


def is_derived(word: str) -> bool:
    """Return whether the word marks something other than a reading, such as a limit."""
    return bool(_DERIVED.fullmatch(without_spacing(word[:20]))) and not statistic(word)


def heading_matches(words: re.Pattern[str], heading: str) -> bool:
    """Return whether the heading is one of `words`, ignoring a unit or a statistic after it."""
    return any(
        words.fullmatch(without_spacing(variant.name)) for variant in heading_variants(heading)
    )
