"""Parses and formats timestamps, in the many spellings that plants use.

The *template* of a timestamp is its text with every digit replaced by 0. A log has few templates,
so the regular expressions run once for each. The digits of all timestamps with that template are
then read together as an array.
"""

import datetime
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from moldfem.arrays import Floats, Integers, factorize, members
from moldfem.logs.times.dates import EPOCH, possible_days
from moldfem.tables.spelling import is_number

DAY = 86400.0  # s
HOUR = 3600.0  # s
_MAX_LENGTH = 80  # characters; it limits the time that the patterns can take
_DIGITS_TO_ZERO = str.maketrans("123456789", "0" * 9)
# The hours ahead of UTC.
_ZONES = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1},
    **{"mesz": 2, "eet": 2, "eest": 3, "msk": 3, "ist": 5.5, "jst": 9, "kst": 9, "brt": -3},
    **{"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
}
_AFTERNOON = "下午|午後|오후|中午|晚上"
AM_OR_PM = rf"[ap]\.?\s?m\.?|上午|午前|오전|凌晨|早上|{_AFTERNOON}"
# These patterns match templates, in which every digit is 0.
_CLOCK = (
    rf"(?:(?P<before>{AM_OR_PM})\s?)?(?P<h>0{{1,6}})[:時时시点點h]\s?(?P<m>00?)"
    r"(?:[:分분m]\s?(?:(?P<s>00?)(?:[.,:;](?P<f>0+))?[秒초s]?)?)?"
)
_ZONE = (
    rf"\s?(?P<after>{AM_OR_PM})?\s?(?P<zone>[a-z]{{1,4}})?\s?"
    r"(?:(?P<sign>[+-])(?P<zh>00?):?(?P<zm>00)?)?(?:\s(?P<year>0000))?"
    r"\s?(?:[\[(][\w/ +-]+[\])]|[a-z]{3,4})?"
)
_PATTERNS = [
    re.compile(pattern + _ZONE, re.IGNORECASE)
    for pattern in (
        r"(?:(?P<days>0{1,4})(?:\s?d(?:ays?)?,?\s?|[. ]))?" + _CLOCK,
        r"(?P<date>.+?)(?:[\s,_T-]{1,3}|(?<=[日일)]))" + _CLOCK,
        r"(?P<date>0{8})[T_ -]?(?P<h>00)[.-]?(?P<m>00)[.-]?(?P<s>00)(?:[.,]?(?P<f>0+))?",
        r"(?P<date>.{8,}?)[\sT_.-](?P<h>00?)[._-](?P<m>00)[._-](?P<s>00)(?:[.,_-](?P<f>0+))?",
    )
]
_ZONE_NAME = re.compile(
    rf"(?<![a-z])(?P<zone>{'|'.join(list(_ZONES)[1:])})(?![a-z])"
    r"(?:\s?(?P<sign>[+-])(?P<h>\d\d?):?(?P<m>\d\d)?)?"
)


@dataclass(frozen=True)
class Timestamps:
    """Timestamps as written. A text that is no timestamp has neither a date nor a clock time."""

    dates: list[str]  # the distinct ones
    date_index: Integers  # into `dates`, or -1
    clock: Floats  # s since midnight, or elapsed; or NaN
    offset: Floats  # s ahead of UTC, or NaN

    def __getitem__(self, rows: Integers) -> "Timestamps":
        return Timestamps(self.dates, self.date_index[rows], self.clock[rows], self.offset[rows])


@lru_cache(maxsize=4096)
def _match_template(template: str) -> re.Match[str] | None:
    for pattern in _PATTERNS:
        if (match := pattern.fullmatch(template)) and (match["zone"] or "z").lower() in _ZONES:
            return match
    return None


def _normalize(texts: list[str]) -> list[str]:
    """Return the texts with ASCII digits and single spaces, which nearly all have already."""
    joined = "\n".join(texts)
    if joined.isascii() and not any(gap in f"\n{joined}\n" for gap in ("  ", "\t", " \n", "\n ")):
        return texts
    return [" ".join(unicodedata.normalize("NFKC", text).split()) for text in texts]


def _parse_with_template(texts: list[str], match: re.Match[str]) -> Timestamps:
    """Parse texts that share one template. `match` gives the positions of its fields."""
    spans = {name: match.span(name) for name, text in match.groupdict().items() if text}
    chars = np.frombuffer("".join(texts).encode("utf-32-le"), "<u4").reshape(len(texts), -1)

    def field(name: str) -> Floats:
        """Return the field's number in each text, or 0 if the template lacks it."""
        start, end = spans.get(name, (0, 0))
        return (chars[:, start:end] - 48.0) @ 10.0 ** np.arange(end - start)[::-1]  # 48 is "0"

    hours, minutes, seconds = field("h"), field("m"), field("s")
    dated = "date" in spans
    valid = (minutes < 60) & (seconds < 61) & ((hours <= 24) | (not dated and "s" in spans))
    if am_or_pm := (match.groupdict().get("before") or match["after"] or "").lower():
        hours = hours % 12 + 12 * ((am_or_pm[0] == "p" or am_or_pm in _AFTERNOON) | (hours > 12))
    fraction = field("f") / 10.0 ** len(match["f"] or "")
    clock = field("days") * DAY + hours * HOUR + minutes * 60 + seconds + fraction
    offset = np.full(len(texts), _ZONES.get((match["zone"] or "").lower(), np.nan) * HOUR)
    if match["sign"]:
        offset = int(match["sign"] + "1") * (field("zh") * HOUR + field("zm") * 60)
        valid &= np.abs(offset) < DAY
    if not dated:
        return Timestamps([], np.full(len(texts), -1), np.where(valid, clock, np.nan), offset)
    date, year = slice(*spans["date"]), slice(*spans.get("year", (0, 0)))
    new_date = np.append(True, (chars[1:, date] != chars[:-1, date]).any(axis=1))
    dates, date_index = factorize(
        [f"{texts[row][date]} {texts[row][year]}".strip() for row in np.flatnonzero(new_date)]
    )
    date_index = date_index[np.cumsum(new_date) - 1]
    valid &= np.array([bool(possible_days(text)) for text in dates])[date_index]
    clock[~valid] = np.nan
    return Timestamps(dates, np.where(valid, date_index, -1), clock, offset)


def parse_timestamps(texts: list[str]) -> Timestamps:
    """Parse texts that each hold a date, a clock time, both or neither."""
    texts = _normalize(texts)
    dates: list[str] = []
    date_index = np.full(len(texts), -1)
    clock, offset = np.full((2, len(texts)), np.nan)
    zeroed = "\n".join(texts).translate(_DIGITS_TO_ZERO)
    templates, template_of = factorize(zeroed.split("\n")[: len(texts)])
    for template, rows in zip(templates, members(template_of)):
        if len(template) > _MAX_LENGTH or "0" not in template:
            continue
        group = texts if len(templates) == 1 else [texts[row] for row in rows.tolist()]
        if match := _match_template(template):
            parsed = _parse_with_template(group, match)
            clock[rows], offset[rows] = parsed.clock, parsed.offset
            date_index[rows] = np.where(parsed.date_index < 0, -1, parsed.date_index + len(dates))
            dates += parsed.dates
        else:  # perhaps a date alone
            distinct, index = factorize(group)
            valid = np.array([bool(possible_days(text)) for text in distinct])
            date_index[rows] = np.where(valid[index], index + len(dates), -1)
            dates += distinct
    return Timestamps(dates, date_index, clock, offset)


@lru_cache(maxsize=50_000)
def cell_kind(cell: str) -> str | None:
    """Return "timestamp", "date", "clock" (a time without a date), "number", or None for text."""
    if is_number(cell) and " " not in cell.strip().lstrip("+- "):
        return "number"
    parsed = parse_timestamps([cell])
    has_clock = not np.isnan(parsed.clock[0])
    if parsed.date_index[0] >= 0:
        return "timestamp" if has_clock else "date"
    return "clock" if has_clock else "number" if is_number(cell) else None


def utc_offset_in(heading: str) -> float | None:
    """Return the seconds ahead of UTC that a heading states, as in "Time, UTC+03:00"."""
    match = _ZONE_NAME.search(heading[:200].casefold().replace("−", "-"))
    if match is None or (match["sign"] and int(match["h"]) > 14):
        return None
    if match["sign"]:
        return int(match["sign"] + "1") * (int(match["h"]) * HOUR + int(match["m"] or 0) * 60)
    return _ZONES[match["zone"]] * HOUR


def label(seconds: float, offset: float, style: str) -> str:
    """Return a frame's time as the results show it.

    `style` is "row" for a row number, "seconds" for a plain number, "local" for a timestamp without
    a time zone, or "zoned" for one with a zone. A timestamp shows `seconds + offset`.
    """
    if style in ("seconds", "row"):
        return f"{seconds:.15g}"
    time = EPOCH + datetime.timedelta(seconds=round(seconds + offset, 6))
    if style == "zoned":
        time = time.replace(tzinfo=datetime.timezone(datetime.timedelta(seconds=offset)))
    has_milliseconds = time.microsecond % 1000 == 0 < time.microsecond
    return time.isoformat(timespec="milliseconds" if has_milliseconds else "auto")
