"""The first data rows of a table, from which the role of each column is decided."""

import re
from collections import Counter
from dataclasses import dataclass, field

from moldfem.logs.common.context import Context
from moldfem.logs.common.overrides import Rule
from moldfem.logs.times.timestamps import cell_kind
from moldfem.tables.spelling import is_number, number

Rows = list[list[str]]
COMMENT_WORDS = re.compile("(comment|remark|note).*")
_TYPICAL_CELLS = 30  # the first cells of a column, which decide its kind and its decimal mark


class NeedsMoreRows(Exception):
    """The rows so far cannot decide the layout, but the next ones will."""


@dataclass
class Sample:
    """The headings and the first rows of a table."""

    context: Context
    headings: list[str]
    units: list[str]  # the row of units, or empty cells
    rows: Rows  # as wide as the headings
    scan_cycles: int  # how many readings of one signal the rows hold
    more_expected: bool  # whether more rows may arrive
    _kinds: dict[int, str | None] = field(default_factory=dict)

    def cells(self, column: int) -> list[str]:
        """Return the column's cells that are not empty."""
        return [cell for row in self.rows if (cell := row[column].strip())]

    def kind(self, column: int) -> str | None:
        """Return the most common `cell_kind` among the column's times and numbers."""
        if column not in self._kinds:
            kinds = Counter(filter(None, map(cell_kind, self.cells(column)[:_TYPICAL_CELLS])))
            if "timestamp" in kinds:  # midnight may be written as a date alone
                kinds["timestamp"] += kinds.pop("date", 0)
            self._kinds[column] = max(kinds, key=kinds.__getitem__, default=None)
        return self._kinds[column]

    def distinct_numbers(self, column: int) -> list[float]:
        return list(dict.fromkeys(v for v in map(number, self.cells(column)) if abs(v) < 1e30))

    def wait_for_more_rows(self) -> None:
        """Raise NeedsMoreRows if there are fewer than three scan cycles and more may arrive."""
        if self.more_expected and self.scan_cycles < 3:
            raise NeedsMoreRows

    def rule(self, column: int) -> Rule | None:
        """Return the user's --read-as rule for the column."""
        return self.context.overrides.rule_for(self.headings[column], column)

    def rule_detail(self, column: int) -> str:
        return rule.detail if (rule := self.rule(column)) else ""

    def with_role(self, role: str, columns: list[int]) -> list[int]:
        """Return those of the columns to which the user has given this role."""
        return [column for column in columns if (rule := self.rule(column)) and rule.role == role]

    def decimal_mark(self, columns: list[int]) -> str | None:
        """Return the user's decimal mark, or else the more frequent one in these columns."""
        cells = (cell for column in columns[:50] for cell in self.cells(column)[:_TYPICAL_CELLS])
        text = " ".join(filter(is_number, cells))
        return self.context.overrides.decimal_mark or (
            max(".,", key=text.count) if "." in text or "," in text else None
        )


def padded(row: list[str], width: int) -> list[str]:
    """Return the row cut or filled with empty cells to this width."""
    return row[:width] + [""] * (width - len(row))
