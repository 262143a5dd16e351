"""Reads the units and the scales that a log states outside its headings."""

import re
from collections.abc import Iterable, Sequence

from moldfem.logs.common.context import Context
from moldfem.logs.layout.preamble import stated_values
from moldfem.logs.layout.sample import Rows, Sample
from moldfem.tables.headings import degrees_in, parse_heading, split_scale, statistic, with_factor
from moldfem.tables.spelling import OTHER_UNIT, is_number, number, unit, without_spacing
from moldfem.units import TEMPERATURE_UNITS

COLDEST = 10.0  # degrees: if a scale gives less for all first readings, it does not apply
UNIT_WORDS = re.compile(
    r"(eng|engineering|value|data|measurement|y|temp[\w.]*?)?"
    r"(units?|unités?|einheit|uom|eu)(label)?|u|单位|単位|단위|ед\.?изм\.?"
)
SCALE_WORDS = re.compile(
    "scal(e|ing)(factor)?|(skalierungs)?fa[ck]tor|multiplier|gain|divisor|offset|decimal(s|places)"
)
_KEY_AND_VALUE = re.compile(  # the value is one word, or a factor and a word
    r"\W{0,5}([^\W\d][\w. ]{0,30}?)[\s:=]{1,9}((?:[\d.,/]{1,9} ?|deg\w{0,4} )?[^\s:=]{1,20})", re.I
)
_QUANTITY_WORDS = re.compile("(sensor|measurement|data)(type|mode)|quantity|measurand")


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
    texts = [text for text in stated_values(UNIT_WORDS, rows) if degrees_in(text)]
    for line in lines:
        match = _KEY_AND_VALUE.fullmatch(line)
        key, value = (without_spacing(match[1]), match[2]) if match else ("", "")
        texts += [value] if UNIT_WORDS.fullmatch(key) or key == "valuesin" else []
        texts += [] if re.search(r"\d", line) else [degrees_in(line)]
    texts += [text for text in stated_values(_QUANTITY_WORDS, rows) if unit(text) == OTHER_UNIT]
    return _clearest(texts)


def listed_units(context: Context, rows: Rows) -> dict[int, str]:
    """Return the unit, with its scale, of each signal that has a line in a list of channels."""
    units, headings = dict[int, str](), list[str]()
    for row in (row[:30] for row in rows):
        matches = [match for cell in row for match in context.finder.find(cell)]
        headings = headings if matches or not row[1:] else row
        if len({match.signal for match in matches}) == 1:
            # A single letter may be a thermocouple's type.
            cells = [cell for cell in map(str.strip, row) if len(cell) > 1 and unit(cell)]
            if text := with_scale(_clearest([matches[0].unit, *cells]), zip(headings, row)):
                units.setdefault(matches[0].signal, text)
    return units


def scale_rows(rows: Rows) -> Rows:
    """Return the lines that state a factor or an offset, each as its key and its other cells."""
    split = (re.split("[:=]", row[0].rstrip(":= "), maxsplit=1) + row[1:] for row in rows if row)
    return [row for row in split if row[1:] and SCALE_WORDS.fullmatch(without_spacing(row[0]))]


def in_column(scales: Rows, column: int) -> list[tuple[str, str]]:
    """Return each key of the `scale_rows` with its cell in the column, or else its first cell."""
    return [(row[0], "".join(row[max(column, 1) :][:1]).strip() or row[1]) for row in scales]


def with_scale(
    unit_text: str, settings: Iterable[Sequence[str]], values: Sequence[float] = ()
) -> str:
    """Return the unit with the factor among some keys and their texts, as in "0.1 °C".

    A factor near 1 is a calibration that the logger has applied, and a large one is a chart's
    range. A factor of 10, or one with an offset, gives a text that is refused as a unit. Some
    `values` with decimals show that a factor is another signal's, if it would make them too cold.
    """
    texts = {without_spacing(key): text.strip() for key, text in settings}
    offset, has_decimals = number(texts.pop("offset", "")), any(value % 1 for value in values)
    for key in filter(SCALE_WORDS.fullmatch, texts):
        text = texts[key]
        factor, stated = (number(text), "") if is_number(text) else split_scale(text)
        if key.startswith("decimal"):  # the places that whole numbers imply
            factor = 0.1**factor if values and not has_decimals and factor in (1, 2, 3) else 1
        factor = 1 / factor if key == "divisor" and factor else factor
        is_scale = 0 < factor <= 0.5 or (factor in (10, 100, 1000) and key != "gain")
        if is_scale and not (has_decimals and factor * max(values) < COLDEST):
            unit_text = with_factor(factor, unit_text or degrees_in(stated))
            return f"{unit_text} {offset:+g}" if abs(offset) > 0 else unit_text
    return unit_text
