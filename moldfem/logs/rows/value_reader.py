"""Converts cells into values in SI units."""

import re

import numpy as np

from moldfem.arrays import Floats, Integers, Texts, factorize
from moldfem.errors import InputError, listing, quoted
from moldfem.frames import SCALED
from moldfem.logs.common.context import Context
from moldfem.logs.common.records import FAULT
from moldfem.logs.layout.stated_units import COLDEST
from moldfem.tables import spelling
from moldfem.tables.headings import split_scale
from moldfem.text_codes import code_of
from moldfem.units import CONVERSIONS

_NUMBER_WITH_UNIT = re.compile(r"([+-]?[\d.,]{1,30})\s?(\D{1,12})")
_NO_VALUE = ("", "nan", "na", "null", "none")  # what programs write for a missing value


def _stated_unit(unit_text: str) -> str:
    """Return the text without brackets, or "" if it only says that there is no unit."""
    text = unit_text.strip("-[]() ")
    return "" if text.casefold() in (*_NO_VALUE, "n/a") else text


def _parse_number(cell: str, decimal_mark: str | None) -> float:
    try:
        return spelling.number(cell, decimal_mark) if decimal_mark == "," else float(cell)
    except ValueError:
        return spelling.number(cell, decimal_mark)


def parse_numbers(cells: Texts, decimal_mark: str | None, grouped: bool = False) -> Floats:
    """Return the cells as numbers, with NaN where a cell is no number.

    If thousands cannot be `grouped`, both a point and a comma are read as decimal marks.
    """
    if decimal_mark != "," or not grouped:
        try:
            texts = cells.ravel().tolist()
            if decimal_mark == ",":
                texts = "\n".join(texts).replace(",", ".").split("\n")[: cells.size]
            return np.fromiter(map(float, texts), float, cells.size).reshape(cells.shape)
        except ValueError:
            pass  # some cell needs the slower parser below
    distinct, index = factorize(cells.ravel().tolist())
    if not grouped:
        distinct = [cell.replace(",", ".") if "." not in cell else cell for cell in distinct]
        decimal_mark = None
    numbers = np.array([_parse_number(cell, decimal_mark) for cell in distinct])
    return numbers[index].reshape(cells.shape)


class ValueReader:
    """Converts the cells of one table, and records their units and faults in the summary."""

    def __init__(self, context: Context, decimal_mark: str | None) -> None:
        self._context, self._signals, self._decimal_mark = context, context.signals, decimal_mark

    def _converted(self, values: Floats, signals: Integers, unit_text: str) -> Floats:
        """Return the values in SI units. Without a stated unit, the signal's default applies."""
        signal, stated = int(signals.flat[0]), _stated_unit(unit_text)
        summary = self._context.summary
        quantity, name = self._signals.quantity(signal), self._signals.names[signal]
        if unit_text == SCALED:
            summary.set_unit(signals, SCALED, assumed=False)
            return self._signals.scaled[name][0] * values + self._signals.scaled[name][1]
        rule = self._context.overrides.rule_for(stated)
        is_given = rule is not None and rule.role == "unit"
        factor, text = split_scale(rule.detail if rule and is_given else stated)
        usual = self._signals.default_unit(signal)
        unit = spelling.unit(text) if text else usual
        known, problem = list(CONVERSIONS[quantity]), f"is no known unit of {quantity}"
        if unit in known and factor != 1 and not is_given:
            is_small = quantity == "temperature" and 0 < factor * values.max() < COLDEST
            if (values % 1).any() or (is_small and not summary.units[signal]):
                unit, problem = None, "may be only its resolution, since the values need no scale"
        if unit not in known:
            raise InputError(
                f"{quoted(name)} is given in {quoted(unit_text)}, which {problem}. If it means one "
                f"of {listing(known, 12)}, or a fraction such as 0.1 {usual}, say which, as "
                f"with --read-as {quoted(f'{stated}=unit [{usual}]')}."
            )
        summary.set_unit(signals, unit, assumed=not text, factor=factor)
        return CONVERSIONS[quantity][unit][0] * factor * values + CONVERSIONS[quantity][unit][1]

    def read(self, cells: Texts, signals: Integers, unit_text: str) -> Floats:
        """Return the values of cells of any shape. All `signals` share one quantity and unit."""
        quantity = self._signals.quantity(int(signals.flat[0]))
        if quantity == "text":
            texts, index = factorize(cells.ravel().tolist())
            self._context.summary.set_unit(signals, "text", assumed=False)
            return np.array(list(map(code_of, texts)))[index].reshape(cells.shape)
        grouped = not quantity.startswith("temperature")  # none has a thousands separator
        if grouped and self._decimal_mark is None and "," in "".join(cells.ravel()):
            for cell in filter(spelling.could_be_grouped, cells.ravel()):
                raise InputError(
                    f"the comma in {quoted(cell)} may mark decimals or thousands. Give --read-as "
                    "',=decimal' or --read-as ',=thousands'."
                )
        values = parse_numbers(cells, self._decimal_mark, grouped)
        special = ~(np.abs(values) < 999)  # text, or large enough to be a fault marker
        if special.any():
            allows_999 = unit_text == SCALED or quantity.endswith("length")
            allows_999 |= split_scale(_stated_unit(unit_text))[0] != 1
            special[special] = spelling.is_fault_code(values[special], allows_999)
        if not special.all():
            values = self._converted(np.where(special, 0, values), signals, unit_text)
        if special.any():
            texts, index = factorize(cells[special].tolist())
            distinct_values = [
                self._read_special(text.strip(), signals, count)
                for text, count in zip(texts, np.bincount(index).tolist())
            ]
            values[special] = np.array(distinct_values)[index]
        return values

    def _read_special(self, text: str, signals: Integers, count: int) -> float:
        """Read a missing value, a number with a unit or a fault marker that `count` cells hold."""
        if text.casefold() in _NO_VALUE:
            return np.nan
        quantity = self._signals.quantity(int(signals.flat[0]))
        if (match := _NUMBER_WITH_UNIT.fullmatch(text)) and spelling.unit(match[2]):
            mark = None if quantity == "temperature" else self._decimal_mark
            value = np.array(spelling.number(match[1], mark))
            if not spelling.is_fault_code(value, quantity.endswith("length")):
                return float(self._converted(value, signals, match[2]))
        self._context.summary.count_faults(text, count)
        return FAULT
