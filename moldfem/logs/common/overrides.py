"""The options with which the user overrules a guess about a log or supplies a missing fact."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from moldfem.errors import InputError, quoted, suggestion
from moldfem.frames import Signals
from moldfem.tables.headings import NameIndex, heading_variants
from moldfem.tables.spelling import normalized

DATE_ORDERS = ("dmy", "mdy", "ymd")
ROLES = ("time", "name", "value", "unit", "quality", "ignore")


@dataclass(frozen=True)
class LogOptions:
    """The values of --date-order, --hold and --read-as."""

    date_order: str | None = None
    hold: float | None = None  # s
    read_as: tuple[str, ...] = ()  # each TEXT=MEANING

    def __post_init__(self) -> None:
        if self.date_order not in (None, *DATE_ORDERS):
            raise InputError(
                f"--date-order cannot be {self.date_order!r}. "
                f"Give one of: {', '.join(DATE_ORDERS)}."
            )
        if self.hold is not None and not 0 <= self.hold < math.inf:
            raise InputError("--hold must be a number of seconds, 0 or more. Correct it.")


@dataclass(frozen=True)
class Rule:
    """The MEANING part of one --read-as option."""

    role: str  # one of ROLES, or "signal"
    detail: str = ""  # the text in brackets: a unit, a time zone, or the good quality codes
    signal: int = -1


class Overrides:
    """The --read-as options. TEXT is a heading, a tag, a cell, a sheet, or #N for column N."""

    def __init__(self, options: Sequence[str], signals: Signals) -> None:
        self.decimal_mark: str | None = None
        self._rules: dict[str, Rule] = {}
        self._used: set[str] = set()
        sensors, names = NameIndex(signals.sensors), NameIndex(signals.names)

        def signal_named(name: str) -> int | None:
            # Sensors come first, because a sensor may be called "level".
            return names.index(name) if (sensor := sensors.index(name)) is None else sensor

        for option in options:
            text, _, meaning = (part.strip() for part in option.rpartition("="))
            parts = re.fullmatch(r"(.+)\[([^\[\]]*)\]", meaning[:1000])
            word, detail = (parts[1].strip(), parts[2].strip()) if parts else (meaning, "")
            if not text:
                raise InputError(f"--read-as {quoted(option)}: write it as TEXT=MEANING.")
            if text in (",", ".") and meaning in ("decimal", "thousands"):
                self.decimal_mark = text if meaning == "decimal" else ",.".replace(text, "")
            elif (signal := signal_named(meaning)) is not None:
                self._rules[normalized(text)] = Rule("signal", "", signal)
            elif (signal := signal_named(word)) is not None:
                self._rules[normalized(text)] = Rule("signal", detail, signal)
            elif normalized(word) in ROLES:
                self._rules[normalized(text)] = Rule(normalized(word), detail)
            else:
                raise InputError(
                    f"--read-as {quoted(option)}: {quoted(word)} is not a sensor, a channel, or "
                    f"one of {', '.join(ROLES)}. {suggestion(word, (*ROLES, *signals.names))}"
                )

    def rule_for(self, text: str, column: int | None = None) -> Rule | None:
        """Return the rule for this column or text, and mark it as used.

        `text` may be longer than the rule's TEXT, for example by a unit.
        """
        if not self._rules:
            return None
        numbered = [] if column is None else [f"#{column + 1}"]
        for key in (*numbered, *(normalized(variant.name) for variant in heading_variants(text))):
            if key in self._rules:
                self._used.add(key)
                return self._rules[key]
        return None

    def ignores(self, text: str) -> bool:
        return self.rule_for(text) == Rule("ignore")

    def numbered_signal_columns(self) -> list[int]:
        """Return the indices of the columns that a #N rule assigns to a signal."""
        return [
            int(key[1:]) - 1
            for key, rule in self._rules.items()
            if rule.role == "signal" and re.fullmatch(r"#[1-9][0-9]{0,4}", key)
        ]

    def check_all_used(self) -> None:
        for key in sorted(self._rules.keys() - self._used):
            raise InputError(
                f"--read-as names {quoted(key)}, but the log has no heading, tag or sheet of that "
                "name. Correct it, or give the column's number, as in '#2=time'."
            )
