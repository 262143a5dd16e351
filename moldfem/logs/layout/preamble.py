"""Reads units, scales, statistics, a start time and a time step from the lines above the data."""

import re
from dataclasses import replace

import numpy as np

from moldfem.errors import InputError
from moldfem.logs.common.context import Context
from moldfem.logs.common.signal_names import heading_matches
from moldfem.logs.layout.sample import Rows, Sample, padded
from moldfem.logs.layout.time_columns import TIME_WORDS, TimeColumns
from moldfem.logs.times.numeric_times import absolute_scale, median_step
from moldfem.logs.times.timestamps import cell_kind, parse_timestamps
from moldfem.tables.headings import degrees_in, parse_heading, split_scale, statistic
from moldfem.tables.spelling import OTHER_UNIT, is_number, number, unit, without_spacing
from moldfem.units import CONVERSIONS, TEMPERATURE_UNITS

UNIT_WORDS = re.compile(
    r"(eng|engineering|value|data|measurement|y|temp[\w.]*?)?"
    r"(units?|unités?|einheit|uom|eu)(label)?|u|单位|単位|단위|ед\.?изм\.?"
)
_MAX_ROWS_ABOVE = 12  # rows above the header that may still belong to it
_KEY_AND_VALUE = re.compile(  # the value is one word, or a factor and a word
    r"\W{0,5}([^\W\d][\w. ]{0,30}?)[\s:=]{1,9}((?:[\d.,/]{1,9} ?|deg\w{0,4} )?[^\s:=]{1,20})", re.I
)
_QUANTITY_WORDS = re.compile("(sensor|measurement|data)(type|mode)|quantity|measurand")
_SCALE_WORDS = re.compile(
    "scal(e|ing)(factor)?|factor|multiplier|gain|(skalierungs)?faktor|divisor"
)
_TIME_UNIT_WORDS = re.compile("(time(stamp)?|x|zeit)(units?|einheit|base)(label)?")
_STEP_WORDS = re.compile(
    r"(sampl(e|ing)|scan|log(ging)?|record(ing)?|time|measurement|acquisition|update|wf"
    r"|mess|abtast)?(intervall?[eo]?|p[eé]riod[eo]?|step|increment|rate|freq(uency|uenz)?)"
    r"(perchannel)?|delta[xt]|dt|abtastzeit|sampl(e|ing)time|sampling|timebase"
)
_VAGUE_STEP_WORDS = re.compile("p[eé]riod[eo]?|rate|freq.*")  # of the export, or of the oscillation
_START_WORDS = re.compile(
    r"(start|begin|trigger)(ed)?(at|date|time|datetime|zeit)?|date|time|t0|datum"
)


def is_sensor_unit(cell: str) -> bool:
    """Return whether the cell is a unit of temperature, or of a sensor's raw signal."""
    is_volt = cell.strip("[]() ") == "V"
    return unit(cell) in (*TEMPERATURE_UNITS, OTHER_UNIT) or is_volt or bool(degrees_in(cell))


def is_unit_column(sample: Sample, column: int) -> bool:
    """Return whether any cell of the column is a unit of temperature, or its heading says so.

    Single letters may be thermocouple types, such as K. They count only under a heading such as
    "Unit", or under an empty heading if they are not all K.
    """
    units = {cell for cell in set(sample.cells(column)) if len(cell) < 12 and is_sensor_unit(cell)}
    heading = sample.headings[column].strip()
    if UNIT_WORDS.fullmatch(without_spacing(re.split(r"[ ._]", heading)[-1])):
        return bool(units)
    units = {cell for cell in units if unit(cell) != OTHER_UNIT}
    return any(len(cell) > 1 for cell in units) or bool(units - {"K"} and not heading)


def rows_above_header(rows: Rows, header: int, last_column: int) -> Rows:
    """Return the rows above the header that reach `last_column`, with the nearest one first."""
    above = reversed(rows[max(0, header - _MAX_ROWS_ABOVE) : header])
    return [padded(row, len(rows[header])) for row in above if len(row) > last_column]


def trailing_unit(cell: str) -> str:
    """Return the temperature unit that ends a description such as "CH1 [F]" or "temp_f"."""
    heading = parse_heading(cell)
    # K may be a thermocouple's type, unless it follows a word such as "temp".
    units = TEMPERATURE_UNITS if statistic(heading.name) == "value" else ("C", "F")
    return degrees_in(cell) or (heading.known_unit if unit(heading.known_unit) in units else "")


def units_row(below: Rows, above: Rows, columns: list[int]) -> list[str] | None:
    """Return each column's unit, if a row below or above the header states the units."""
    of_temperatures, of_raw_signals = [], []
    for index, row in enumerate(below + above):
        cells = [row[column] for column in columns[:20] if row[column].strip()]
        units = [c for c in cells if is_sensor_unit(c) or ("[" in c and trailing_unit(c))]
        # Above the header, one unit among other words is part of a list of channels.
        required = 1 if index < len(below) else max(1, len(cells) / 2)
        count = sum(unit(cell) != OTHER_UNIT for cell in units)
        if UNIT_WORDS.fullmatch(without_spacing(row[0])) or count >= required:
            of_temperatures.append(row)
        # A row with a label is a setting, such as the input's range.
        elif len(units) >= required and not re.fullmatch(r"[A-Za-z ]{5,}", row[0]):
            of_raw_signals.append(row)
    for row in of_temperatures + of_raw_signals:
        return [
            text if unit(text) else trailing_unit(text) or parse_heading(text).known_unit or text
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


def _stated(words: re.Pattern[str], rows: Rows) -> list[str]:
    """Return the values whose key is one of the words."""
    return [text for key, text in _key_value_pairs(rows) if words.fullmatch(without_spacing(key))]


def _clearest(units: list[str]) -> str:
    """Return the one unit of temperature, or else that of a raw signal, or "" if they conflict."""
    stated = {unit(text): text for text in reversed(units) if is_sensor_unit(text)}
    known = [stated[name] for name in TEMPERATURE_UNITS if name in stated]
    return "" if len(known) > 1 else stated.get(None) or [*known, *stated.values(), ""][0]


def declared_unit(rows: Rows) -> str:
    """Return the sensors' unit in a line such as "Unit: °F" or "All values in °F", or "".

    Another line with a number, such as "Cold junction: 25 °C", describes some other temperature.
    """
    lines = [" ".join(" ".join(row)[:200].split()) for row in rows[:200]]
    texts = [text for text in _stated(UNIT_WORDS, rows) if degrees_in(text)]
    for line in lines:
        match = _KEY_AND_VALUE.fullmatch(line)
        key, value = (without_spacing(match[1]), match[2]) if match else ("", "")
        texts += [value] if UNIT_WORDS.fullmatch(key) or key == "valuesin" else []
        texts += [] if re.search(r"\d", line) else [degrees_in(line)]
    return _clearest(texts + [t for t in _stated(_QUANTITY_WORDS, rows) if unit(t) == OTHER_UNIT])


def listed_unit(context: Context, row: list[str]) -> dict[int, str]:
    """Return the unit of the one signal that a line of a list of channels names, if it has one."""
    matches = [match for cell in row[:30] for match in context.finder.find(cell)]
    if len({match.signal for match in matches}) != 1:
        return {}
    # A single letter may be a thermocouple's type.
    cells = [cell for cell in map(str.strip, row[:30]) if len(cell) > 1 and unit(cell)]
    return {matches[0].signal: text} if (text := _clearest([matches[0].unit, *cells])) else {}


def scale_rows(rows: Rows) -> Rows:
    """Return the lines that state a factor or an offset, each as its key and its other cells."""
    split = (re.split("[:=]", row[0].rstrip(":= "), maxsplit=1) + row[1:] for row in rows if row)
    keyed = ([without_spacing(row[0]), *row[1:]] for row in split if row[1:])
    return [row for row in keyed if _SCALE_WORDS.fullmatch(row[0]) or row[0] == "offset"]


def with_scale(unit_text: str, scales: Rows, column: int) -> str:
    """Return the unit with the column's factor in the `scale_rows`, as in "0.1 °C".

    A factor near 1 is a calibration that the logger has applied, and a large one is a chart's
    range. A factor of 10, or one with an offset, gives a text that is refused as a unit.
    """
    column = max(column, 1)  # the first cell is the key
    texts = {row[0]: "".join(row[column : column + 1]).strip() or row[1].strip() for row in scales}
    offset = number(texts.pop("offset", ""))
    for key, text in texts.items():
        factor, stated = (number(text), "") if is_number(text) else split_scale(text)
        factor = 1 / factor if key == "divisor" and factor else factor
        if 0 < factor <= 0.5 or (factor in (10, 100, 1000) and key != "gain"):
            unit_text = f"{factor:g} {unit_text or degrees_in(stated)}".strip()
            return f"{unit_text} {offset:+g}" if abs(offset) > 0 else unit_text
    return unit_text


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
    starts = {cell_kind(text): text for text in _stated(_START_WORDS, rows)}
    parts = ("timestamp",) if "timestamp" in starts else ("date", "clock")
    start = " ".join(starts[part] for part in parts) if starts.keys() >= set(parts) else None
    steps = [
        (pair[0], step) for pair in _key_value_pairs(rows) if (step := _sampling_interval(*pair))
    ]
    if steps and (time.kind == "row" or time.guessed):
        first = [0.0, *(number(text) for text in _stated(re.compile("x0"), rows))][-1]
        first = first if abs(first) < 1e12 else 0.0
        return TimeColumns("step", start=start, first=first, step=steps[-1][1])
    if time.kind == "number" and not time.unit:
        lines = (line for row in rows[-200:] if heading_matches(TIME_WORDS, line := "".join(row)))
        texts = _stated(_TIME_UNIT_WORDS, rows) + [parse_heading(line).known_unit for line in lines]
        units = map(unit, texts)
        stated = next((name for name in units if name in CONVERSIONS["time"]), None)
        stated = stated or (_unit_from_step(sample, time.columns[0], *steps[-1]) if steps else None)
        time = replace(time, unit=stated, guessed=time.guessed and not stated)
    return replace(time, start=start)
