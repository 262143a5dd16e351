"""The layout of a table: where its data start, and what each column holds."""

from dataclasses import dataclass, field

from moldfem.logs.layout.quality_flags import QualityFlag
from moldfem.logs.layout.time_columns import TimeColumns


@dataclass(frozen=True)
class SignalColumn:
    """The column of one signal in a wide table."""

    signal: int
    indices: tuple[int, ...]  # one column, or a minimum and a maximum that are averaged
    unit: str  # as written
    time_index: int = 0  # into `Table.times`
    flags: tuple[QualityFlag, ...] = ()


@dataclass(frozen=True)
class LongColumns:
    """The column indices of a long table."""

    name: int
    value: int
    unit: int | None
    default_unit: str  # for the temperatures whose row states no unit
    scales: dict[int, str]  # the headings of the columns with a factor or an offset
    qualifiers: tuple[int, ...]  # other text columns, which may distinguish series of one tag
    tags_by_id: dict[str, str]  # from a list above the table, if its rows have ids and no tags
    sparse: tuple[int, ...]  # the columns that are written only where they change


@dataclass(frozen=True)
class Table:
    """A wide table has `signal_columns`, and a long table has `long`."""

    separator: str
    headings: list[str]
    first_row: int  # the index of the first line of data
    times: list[TimeColumns]  # several if each signal has its own time column
    decimal_mark: str | None
    flags: list[QualityFlag]  # those that apply to a whole row
    signal_columns: list[SignalColumn] = field(default_factory=list)
    long: LongColumns | None = None
    is_messages: bool = False  # if so, an empty cell is a key that its message does not have

    def name_of(self, column: int) -> str:
        """Return the column's name as --read-as takes it."""
        return self.headings[column].strip() or f"#{column + 1}"

    @property
    def value_columns(self) -> list[int]:
        wide = [index for column in self.signal_columns for index in column.indices]
        return [self.long.value] if self.long else wide
