"""Converts cells into values in SI units."""

import re

import numpy as np

from moldfem.arrays import Floats, Integers, Texts, factorize
from moldfem.errors import InputError, listing, quoted
from moldfem.frames import SCALED
from moldfem.logs.common.context import Context
from moldfem.logs.common.records import FAULT
from moldfem.tables import spelling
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
    return np.array([_parse_number(cell, decimal_mark) for cell in distinct])[index].reshape(
        cells.shape
    )


class ValueReader:
    """Converts the cells of one table, and records their units and faults in the summary."""

    def __init__(self, context: Context, decimal_mark: str | None) -> None:
        self._context, self._signals, self._decimal_mark = context, context.signals, decimal_mark

    def _resolve_unit(self, signal: int, unit_text: str) -> str:
        """Return the standard name of the stated unit, or the signal's default unit."""
        quantity, stated = self._signals.quantity(signal), _stated_unit(unit_text)
        if (rule := self._context.overrides.rule_for(stated)) and rule.role == "unit":
            stated = rule.detail
        unit = spelling.unit(stated) if stated else self._signals.default_unit(signal)
        if unit is None or unit not in CONVERSIONS[quantity]:
            known = list(CONVERSIONS[quantity])
            raise InputError(
                f"{quoted(self._signals.names[signal])} is given in {quoted(unit_text)}, which is "
                f"no known unit of {quantity}. If it means one of {listing(known, 12)}, say which, "
                f"as with --read-as {quoted(f'{_stated_unit(unit_text)}=unit [{known[0]}]')}."
            )
        return unit

    def read(self, cells: Texts, signals: Integers, unit_text: str) -> Floats:
        """Return the values of cells of any shape. All `signals` share one quantity and unit."""
        signal = int(signals.flat[0])
        quantity = self._signals.quantity(signal)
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
            markers = spelling.FAULT_COUNTS if allows_999 else spelling.FAULT_NUMBERS
            special[special] = ~(np.abs(values[special]) < 1e30) | np.isin(values[special], markers)
        if not special.all():
            unit = SCALED if unit_text == SCALED else self._resolve_unit(signal, unit_text)
            scale, shift = (
                self._signals.scaled[self._signals.names[signal]]
                if unit == SCALED
                else CONVERSIONS[quantity][unit]
            )
            values = scale * np.where(special, 0, values) + shift
            self._context.summary.set_unit(signals, unit, assumed=not _stated_unit(unit_text))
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
        signal = int(signals.flat[0])
        quantity = self._signals.quantity(signal)
        if (match := _NUMBER_WITH_UNIT.fullmatch(text)) and spelling.unit(match[2]):
            value = spelling.number(
                match[1], None if quantity == "temperature" else self._decimal_mark
            )
            if abs(value) < np.inf and value not in spelling.FAULT_NUMBERS:
                unit = self._resolve_unit(signal, match[2])
                self._context.summary.set_unit(signals, unit, assumed=False)
                scale, shift = CONVERSIONS[quantity][unit]
                return scale * value + shift
        self._context.summary.count_faults(text, count)
        return FAULT
