"""Reads units, statistics, a start time and a sampling interval from the lines above the data."""

import re
from dataclasses import replace

from moldfem.logs.common.signal_names import heading_matches
from moldfem.logs.layout.sample import Rows, Sample, padded
from moldfem.logs.layout.time_columns import TIME_WORDS, TimeColumns
from moldfem.logs.times.timestamps import cell_kind, parse_timestamps
from moldfem.tables.headings import degrees_in, parse_heading, statistic
from moldfem.tables.spelling import number, unit, without_spacing
from moldfem.units import CONVERSIONS, TEMPERATURE_UNITS

UNIT_WORDS = re.compile(
    r"(eng|engineering|value|y|temp|temperature)?(units?|einheit|uom|eu)(label)?|u|单位|単位|단위|ед\.?изм\.?"
)
_MAX_ROWS_ABOVE = 12  # rows above the header that may still belong to it
_UNIT_LINE = re.compile(
    r"\W{0,5}(?:temp[\w.]{0,10}\s?)?(?:units?|einheit)[\s:=]{1,9}(.{1,20})", re.I
)
_STEP_WORDS = re.compile(
    r"(sampl(e|ing)|scan|log(ging)?|record(ing)?|time)?(interval|period|step|increment|rate|freq(uency)?)"
    r"|delta[xt]|dt|abtast(zeit|rate|intervall)|sampl(e|ing)time"
)
_START_WORDS = re.compile(
    r"(start|begin|trigger)(ed)?(at|date|time|datetime|zeit)?|date|time|t0|datum"
)


def has_temperature_unit(cell: str) -> bool:
    return unit(cell) in TEMPERATURE_UNITS or bool(degrees_in(cell))


def is_unit_column(sample: Sample, column: int) -> bool:
    """Return whether any cell of the column is a unit of temperature.

    Single letters may be thermocouple types, such as K. They count only under a heading such as
    "Unit", or under an empty heading if they are not all K.
    """
    units = {
        cell for cell in set(sample.cells(column)) if len(cell) < 12 and has_temperature_unit(cell)
    }
    heading = sample.headings[column].strip()
    may_be_types = all(len(cell) == 1 for cell in units) and not UNIT_WORDS.fullmatch(
        without_spacing(re.split(r"[ ._]", heading)[-1])
    )
    return bool(units) and not (may_be_types and (units == {"K"} or heading))


def rows_above_header(rows: Rows, header: int, last_column: int) -> Rows:
    """Return the rows above the header that reach `last_column`, with the nearest one first."""
    above = reversed(rows[max(0, header - _MAX_ROWS_ABOVE) : header])
    return [padded(row, len(rows[header])) for row in above if len(row) > last_column]


def trailing_unit(cell: str) -> str:
    """Return the temperature unit that ends a description such as "CH1 [F]" or "temp_f"."""
    heading = parse_heading(cell)
    # K may be a thermocouple's type, unless it follows a word such as "temp".
    certain = unit(heading.known_unit) in ("C", "F") or statistic(heading.name) == "value"
    return degrees_in(cell) or (
        heading.known_unit if certain and has_temperature_unit(heading.known_unit) else ""
    )


def units_row(below: Rows, above: Rows, columns: list[int]) -> list[str] | None:
    """Return each column's unit, if a row below or above the header states the units."""
    for index, row in enumerate(below + above):
        cells = [row[column] for column in columns[:20] if row[column].strip()]
        unit_count = sum(
            has_temperature_unit(cell) or bool("[" in cell and trailing_unit(cell))
            for cell in cells
        )
        # Above the header, one unit among other words is part of a list of channels.
        required = 1 if index < len(below) else max(1, len(cells) / 2)
        if UNIT_WORDS.fullmatch(without_spacing(row[0])) or unit_count >= required:
            return [
                text
                if unit(text)
                else trailing_unit(text) or parse_heading(text).known_unit or text
                for text in map(str.strip, row)
            ]
    return None


def statistics_row(rows: Rows, first_column: int) -> list[str] | None:
    """Return the row that names each column's statistic, such as a mean or a count."""
    for kinds in (("mean", "min", "max"), ("value",)):
        for row in rows:
            if any(statistic(cell) in kinds for cell in row[first_column : first_column + 100]):
                return [cell.strip() for cell in row]
    return None


def with_time_headings(headings: list[str], rows: Rows, first_column: int) -> list[str]:
    """Return a copy of the headings. An empty leading one takes a word for time from `rows`."""
    headings = list(headings)
    for row in rows:
        for column in range(min(first_column, 5)):
            if not headings[column].strip() and heading_matches(TIME_WORDS, row[column]):
                headings[column] = row[column]
    return headings


def declared_unit(rows: Rows) -> str:
    """Return the unit in a line such as "All temperatures in °F", or "" if there is not just one.

    A line with a number, such as "Cold junction: 25 °C", describes some other temperature.
    """
    spellings = {}
    for row in rows[:200]:
        line = " ".join(" ".join(row)[:200].split())
        match = _UNIT_LINE.fullmatch(line)
        text = match[1] if match else "" if re.search(r"\d", line) else degrees_in(line)
        if unit(text) in TEMPERATURE_UNITS:
            spellings[unit(text)] = text
    return spellings.popitem()[1] if len(spellings) == 1 else ""


def _key_value_pairs(rows: Rows) -> list[tuple[str, str]]:
    pairs = []
    for row in rows[-200:]:
        cells = [cell.strip()[:100] for cell in row[:4] if cell.strip()]
        if cells and (match := re.fullmatch(r"([^:=]+)[:=](.+)", cells[0])):
            cells[:1] = match[1], match[2].strip()
        if len(cells) > 1:
            # A value may fill two cells, as "2;s" does. Two numbers belong to two columns.
            two_cells = len(cells) > 2 and not (
                cell_kind(cells[1]) == cell_kind(cells[2]) == "number"
            )
            pairs.append((cells[0].rstrip(":= "), " ".join(cells[1:3]) if two_cells else cells[1]))
    return pairs


def _sampling_interval(key: str, text: str) -> float | None:
    """Return the seconds between rows, if this key and its value state an interval or a rate."""
    heading = parse_heading(key)
    if not _STEP_WORDS.fullmatch(name := without_spacing(heading.name)):
        return None
    if cell_kind(text) == "clock" and text.count(":") > 1:
        return float(parse_timestamps([text]).clock[0]) or None
    match = re.fullmatch(r"([\d.,eE+-]+)\s?(\S*)", text)
    if not (match and 1e-6 < (value := number(match[1])) < 1e7):
        return None
    unit_text = match[2] or heading.unit or ("s" if name == "deltax" else "")
    if unit_text.casefold() in ("hz", "s/s"):  # S/s is samples per second
        return 1 / value
    conversion = CONVERSIONS["time"].get(unit(unit_text) or "")
    return value * conversion[0] if conversion else None


def with_start_and_step(time: TimeColumns, rows: Rows) -> TimeColumns:
    """Add the preamble's start time. Rows without a known time also get its sampling interval."""
    if time.kind not in ("row", "number"):
        return time
    pairs = _key_value_pairs(rows)
    starts = {
        cell_kind(text): text for key, text in pairs if _START_WORDS.fullmatch(without_spacing(key))
    }
    start = starts.get("timestamp") or (
        f"{starts['date']} {starts['clock']}" if {"date", "clock"} <= starts.keys() else None
    )
    steps = [step for pair in pairs if (step := _sampling_interval(*pair))]
    if not steps or (time.kind == "number" and not time.guessed):
        return replace(time, start=start)
    first = next(
        (number(text) for key, text in reversed(pairs) if without_spacing(key) == "x0"), 0.0
    )
    return TimeColumns(
        "step", start=start, first=first if abs(first) < 1e12 else 0.0, step=steps[-1]
    )
