"""Parses the text of one cell as a number, a fault code, a unit or a name."""

import math
import re
import unicodedata
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from moldfem.arrays import Flags

# Loggers write these fault codes in place of a reading.
_FAULT_COUNTS = (32767, -32767, -32768, 65535, -999, -9999, -99999, -999999)
_FAULT_NUMBERS = (
    *(sign * value for sign in (1, -1) for value in (999, 999.9, 9999, 9999.9, 99999, 999999)),
    *(3276.7, -3276.7, -3276.8, 32767, -32767, -32768, 6553.5, 65535),
    *(-6999, -7999, -888.88, -8888, -9999.99),
)

_MAX_NUMBER_LENGTH = 100  # characters
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_REMOVE_DIGIT_SPACERS = str.maketrans("", "", " '’\xa0\u202f\u2009")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


def number(cell: str, decimal_mark: str | None = None) -> float:
    """Return the number in a cell, or NaN if there is none.

    If the `decimal_mark` ("." or ",") is given, the other mark may be a thousands separator.
    """
    if len(cell) > _MAX_NUMBER_LENGTH:
        return math.nan
    if cell.isascii() and cell.isdigit():
        return float(cell)
    text = (
        unicodedata.normalize("NFKC", cell)
        .strip()
        .lstrip("=")
        .strip('"')
        .translate(_REMOVE_DIGIT_SPACERS)
        .replace("−", "-")
    )
    if "," in text and "." in text:
        decimal_mark = "," if text.rfind(",") > text.rfind(".") else "."
    for mark, grouped in _GROUPED.items():
        may_group = text.count(mark) > 1 or decimal_mark not in (None, mark)
        if may_group and grouped.fullmatch(text.partition("." if mark == "," else ",")[0]):
            text = text.replace(mark, "")
    text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) else math.nan


def is_fault_code(values: ArrayLike, allows_999: bool) -> Flags:
    """Return which values are no readings. A length or a raw count `allows_999`."""
    return ~(np.abs(values) < 1e30) | np.isin(
        values, _FAULT_COUNTS if allows_999 else _FAULT_NUMBERS
    )


def is_ua_measurement(status: float) -> bool:
    """Return whether an OPC UA status code is Good, but not GoodLocalOverride or GoodNoData."""
    return 0 <= status < 2**30 and status // 2**16 not in (0x96, 0xA5)


def is_number(cell: str) -> bool:
    return not math.isnan(number(cell))


def could_be_grouped(cell: str) -> bool:
    """Return whether the comma could be a decimal mark or a thousands separator, as in 4,500."""
    return bool(re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", cell.strip()))


@lru_cache(maxsize=1024)
def normalized(text: str) -> str:
    """Return `text` in a normal form, for comparing names.

    This removes differences that people overlook: case, character width, extra spaces, and the
    leading apostrophe that stops a spreadsheet from treating the text as a formula.
    """
    text = unicodedata.normalize("NFKC", text).replace("\ufeff", "").replace("\u200b", "")
    text = " ".join(text.casefold().split())
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text


OTHER_UNIT = "other"
_SPELLINGS = {
    "C": "c celsius centigrade cel с цельсия 摄氏度 攝氏度 摂氏 섭씨 度",
    "F": "f fahrenheit 华氏度 華氏度 華氏 화씨",
    "K": "k kelvin к кельвин",
    "kg/s": "kg/s kg/sec кг/с",
    "kg/min": "kg/min кг/мин",
    "kg/h": "kg/h kg/hr кг/ч",
    "t/h": "t/h t/hr т/ч 吨/小时",
    "L/s": "l/s л/с",
    "L/min": "l/min lpm l/mn ltr/min л/мин l/分 升/分 升/分钟",
    "L/h": "l/h l/hr л/ч",
    "m3/s": "m3/s м3/с",
    "m3/min": "m3/min м3/мин",
    "m3/h": "m3/h m3/hr cbm/h mł/h м3/ч м3/час 立方米/小时",
    "gpm": "gpm usgpm gal/min",
    "W": "w watt вт",
    "kW": "kw квт 千瓦",
    "MW": "mw мвт 兆瓦",
    "s": "s sec secs second seconds sek seg сек 秒 초",
    "ms": "ms msec millis millisecond milliseconds мс 毫秒 ミリ秒",
    "us": "us μs usec micros microsecond microseconds мкс",
    "ns": "ns nanosecond nanoseconds",
    "min": "min mins minute minutes minuten мин 分 分钟 분",
    "h": "h hr hrs hour hours std stunden ч час 小时",
    "d": "d day days",
    "m": "m м",
    "cm": "cm см",
    "mm": "mm мм",
    "m/min": "m/min mpm m/mn м/мин m/分 米/分 米/分钟",
    "cm/min": "cm/min см/мин",
    "mm/min": "mm/min мм/мин",
    "m/s": "m/s м/с",
    "mm/s": "mm/s мм/с",
    # What a sensor's electronics measure. moldfem cannot convert it to a temperature.
    OTHER_UNIT: "mv μv uv vdc mvdc volt volts voltage ma ohm ohms ω kω kohm counts adccounts cts "
    "digits lsb bits adc strain microstrain ustrain μstrain με ue μm/m um/m nm pm wavelength hz "
    "mhz ghz db dbm bar kpa mpa psi % °r degr rankine мв ма ом",
}
_UNITS = {spelling: unit for unit, words in _SPELLINGS.items() for spelling in words.split()}
FOREIGN_UNITS = [
    word for word in _UNITS if len(word) > 2 and not word.isascii() and _UNITS[word] != OTHER_UNIT
]
# A wrong code page garbles the degree sign, so any non-ASCII character is accepted for it.
_IN_DEGREES = re.compile(
    r"(?:(?:degrees?|deg|grados?|gradi|grad|grd|град)\.?|[^\x00-\x7f]{1,4}|[o?*']{1,2}){1,2}/?"
    r"(?P<scale>[cfk]|celsius|centigrade|fahrenheit|kelvin)|(?:[°o]|град\.?)(?P<cyrillic>[ск])"
)
_MAX_UNIT_LENGTH = 30  # characters


def unit(text: str) -> str | None:
    """Return the standard name of the unit in `text`, or None if it is not a known unit."""
    # An o may stand for the degree sign, but not in these words.
    if len(text) > _MAX_UNIT_LENGTH or text.strip() in ("OK", "Ok", "ok", "OF", "of"):
        return None
    word = re.sub(r"[\s^\[\]()]", "", normalized(text)).replace("_", "/")
    if word not in _UNITS and (degrees := _IN_DEGREES.fullmatch(word)):
        word = degrees["scale"] or degrees["cyrillic"]
    return OTHER_UNIT if word.startswith("unscaled") else _UNITS.get(word)


@lru_cache(maxsize=1024)
def without_spacing(name: str) -> str:
    """Return a normalized name without spaces, dashes and underscores, except between digits.

    So "TC 1" matches "TC1", but "TC1_1" does not match "TC11".
    """
    spaced = re.sub(r"[\s_-]+", "_", normalized(name).lstrip("'#% "))
    return re.sub(r"(?<!\d)_|_(?!\d)", "", spaced)
