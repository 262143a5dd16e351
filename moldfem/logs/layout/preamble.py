"""Reads the settings, such as a start time and a time step, in the lines above the data."""

import re
from dataclasses import replace

import numpy as np

from moldfem.errors import InputError
from moldfem.logs.common.signal_names import heading_matches
from moldfem.logs.layout.sample import Rows, Sample, padded
from moldfem.logs.layout.time_columns import TIME_WORDS, TimeColumns
from moldfem.logs.times.numeric_times import absolute_scale, median_step
from moldfem.logs.times.timestamps import cell_kind, parse_timestamps
from moldfem.tables.headings import parse_heading, statistic
from moldfem.tables.spelling import number, unit, without_spacing
from moldfem.units import CONVERSIONS

_MAX_ROWS_ABOVE = 12  # rows above the header that may still belong to it
_TIME_UNIT_WORDS = re.compile("(time(stamp)?|x|zeit)(units?|einheit|base)(label)?")
_STEP_WORDS = re.compile(
    r"(sampl(e|ing)|scan|log(ging)?|record(ing)?|time|measurement|acquisition|update|wf"
    r"|mess|abtast)?(intervall?[eo]?|p[eé]riod[eo]?|step|increment|rate|freq(uency|uenz)?)"
    r"(perchannel)?|delta[xt]|dt|abtastzeit|(sampl(e|ing)|cycle)time|sampling|timebase"
)
_VAGUE_STEP_WORDS = re.compile("p[eé]riod[eo]?|rate|freq.*")  # of the export, or of the oscillation
_START_WORDS = re.compile(
    r"(start|begin|trigger)(ed)?(at|date|time|datetime|zeit)?|date|time|t0|datum"
)


def rows_above_header(rows: Rows, header: int, last_column: int) -> Rows:
    """Return the rows above the header that reach `last_column`, with the nearest one first."""
    above = reversed(rows[max(0, header - _MAX_ROWS_ABOVE) : header])
    return [padded(row, len(rows[header])) for row in above if len(row) > last_column]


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


def _key_value_pairs(rows: Rows) -> list[tuple[str, str]]:
    pairs = []
    for row in rows[-200:]:
        cells = [cell.strip()[:200] for cell in row[:20] if cell.strip()]
        # A line may have several settings, with wide gaps or separators between them.
        joined = re.sub(r"\s*([:=])\s*", r"\1", "  ".join(cells))
        settings = (re.split("[:=]", text, maxsplit=1) for text in re.split(r"\s\s+", joined)[1:])
        pairs += [(setting[0], setting[1]) for setting in settings if len(setting) > 1]
        if cells and (match := re.fullmatch(r"([^:=]+)[:=](.+)", cells[0])):
            cells[:1] = match[1], re.split(r"\s\s+\D+[:=]", match[2].strip())[0]
        if len(cells) > 1:
            # A value may fill two cells, as "2;s" does. Two numbers belong to two columns.
            has_two = cells[2:] and not cell_kind(cells[1]) == cell_kind(cells[2]) == "number"
            has_two = has_two and not re.match(r"\D+[:=]", cells[2])
            pairs.append((cells[0].rstrip(":= "), " ".join(cells[1:3]) if has_two else cells[1]))
    return pairs


def stated_values(words: re.Pattern[str], rows: Rows) -> list[str]:
    """Return the values whose key is one of the words."""
    return [text for key, text in _key_value_pairs(rows) if words.fullmatch(without_spacing(key))]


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
    unit_text = match[2] or heading.unit or ("s" if name in ("deltax", "wfincrement") else "")
    if unit_text.casefold() in ("hz", "s/s", "sps", "samples/s"):  # S/s is samples per second
        return 1 / value
    conversion = CONVERSIONS["time"].get(unit(unit_text) or "")
    return value * conversion[0] if conversion else None


def _unit_from_step(sample: Sample, column: int, key: str, step: float) -> str | None:
    """Return the unit in which a column advances by the `step`, in s, that this key states."""
    sample.wait_for_more_rows()
    if len(values := sample.distinct_numbers(column)) < 2 or absolute_scale(values):
        return None
    if median_step(values) == 1 and _VAGUE_STEP_WORDS.fullmatch(without_spacing(key)):
        return None
    for name, (scale, _) in CONVERSIONS["time"].items():
        if np.isclose(median_step(values) * scale, step, rtol=0.2):
            return name
    if median_step(values) == 1:
        raise InputError(
            f"the time advances by 1 in each row, but the lines above state a step of {step:g} s. "
            f"Give --read-as '#{column + 1}=time [s]', or '#{column + 1}=ignore' to use that step."
        )
    return None


def with_start_and_step(sample: Sample, time: TimeColumns, rows: Rows) -> TimeColumns:
    """Add the preamble's start time, and its step or unit of time where the table has none."""
    if time.kind not in ("row", "number"):
        return time
    starts = {cell_kind(text): text for text in stated_values(_START_WORDS, rows)}
    parts = ("timestamp",) if "timestamp" in starts else ("date", "clock")
    start = " ".join(starts[part] for part in parts) if starts.keys() >= set(parts) else None
    steps = [
        (pair[0], step) for pair in _key_value_pairs(rows) if (step := _sampling_interval(*pair))
    ]
    if steps and (time.kind == "row" or time.guessed):
        first = [0.0, *(number(text) for text in stated_values(re.compile("x0"), rows))][-1]
        first = first if abs(first) < 1e12 else 0.0
        return TimeColumns("step", start=start, first=first, step=steps[-1][1])
    if time.kind == "number" and not time.unit:
        lines = (line for row in rows[-200:] if heading_matches(TIME_WORDS, line := "".join(row)))
        texts = [parse_heading(line).known_unit for line in lines]
        units = map(unit, stated_values(_TIME_UNIT_WORDS, rows) + texts)
        stated = next((name for name in units if name in CONVERSIONS["time"]), None)
        stated = stated or (_unit_from_step(sample, time.columns[0], *steps[-1]) if steps else None)
        time = replace(time, unit=stated, guessed=time.guessed and not stated)
    return replace(time, start=start)
