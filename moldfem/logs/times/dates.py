"""Parses dates, and decides the order of day, month and year in dates such as 03/04/26."""

import datetime
import re
from functools import lru_cache

from moldfem.errors import quoted
from moldfem.logs.common.guesses import Guesses
from moldfem.logs.common.overrides import DATE_ORDERS

EPOCH = datetime.datetime(1970, 1, 1)
ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MONTH_NAMES = (
    "jan ene gen jän янв sty", "feb fév fev фев lut", "mar mär mrz mrt мар", "apr avr abr апр kwi",
    "may mai mag mei maj мая май", "jun juin giu июн cze", "jul juil lug июл lip",
    "aug aoû ago авг sie", "sep set сен wrz", "oct okt ott out окт paź", "nov ноя lis",
    "dec dez déc dic дек gru",
)  # fmt: skip
_MONTHS = {word: index for index, words in enumerate(_MONTH_NAMES, 1) for word in words.split()}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s|星期.|.曜日|.요일")
_MAX_DATES = 2000  # distinct dates that are stored as evidence


@lru_cache(maxsize=4096)
def possible_days(text: str) -> dict[str, int]:
    """Return the days since 1970 for each date order under which the text is a valid date."""
    text = _WEEKDAY.sub("", text.casefold())
    if re.fullmatch(r"(19|20)[0-9]{6}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.findall(r"[0-9]+|[^\W\d_]{3,}", text)
    if len(parts) != 3 or re.search(r"[:;+]", text):
        return {}
    # A leading full year or a month's name fixes this date's order, whatever the log's order is.
    effective = {order: order for order in DATE_ORDERS}
    if (len(parts[0]) == 4 and parts[0][0] in "12") or re.search("[年년]", text):
        effective = dict.fromkeys(DATE_ORDERS, "ymd")
    elif words := [index for index, part in enumerate(parts) if not part.isdecimal()]:
        effective = dict.fromkeys(DATE_ORDERS, "mdy" if words[0] == 0 else "dmy")
        if words == [1] and len(parts[2]) == 2:
            effective["ymd"] = "ymd"
    days = {
        order: _day_number(*(parts[fields.index(field)] for field in "ymd"))
        for order, fields in effective.items()
    }
    return {order: day for order, day in days.items() if day is not None}


def _day_number(year: str, month: str, day: str) -> int | None:
    """Return the days since 1970, or None if this is no valid date from 1900 to 2199."""
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        date = datetime.datetime(
            year=int(year) + (2000 if len(year) == 2 else 0),
            month=_MONTHS.get(month[:4]) or _MONTHS.get(month[:3]) or int(month),
            day=int(day),
        )
    except (ValueError, OverflowError):
        return None
    return (date - EPOCH).days if 1900 <= date.year < 2200 else None


def is_unambiguous(text: str) -> bool:
    """Return whether the date means the same day in every order."""
    days = possible_days(text)
    return len(days) == len(DATE_ORDERS) and len(set(days.values())) == 1


class DateDecoder:
    """Finds the order of the dates that are written in one format, and converts them to days.

    The order must make all dates valid. Among such orders, the best one gives the most pairs of
    consecutive days, because the date never jumps by a month at midnight.
    """

    def __init__(self, guesses: Guesses, given_order: str | None) -> None:
        self._guesses, self.given_order = guesses, given_order
        self._possible = self._likely = [given_order] if given_order else list(DATE_ORDERS)
        self._decoded: dict[str, int | None] = {}  # the day that was returned for each date
        self.assumed = False  # whether convention chose the order, and not the data

    @property
    def order(self) -> str:
        return self._likely[0]

    def add_reference(self, text: str, day: float) -> None:
        """Narrow down the orders, given that another column puts this date at about `day`."""
        agreeing = [order for order, other in possible_days(text).items() if abs(other - day) < 2]
        self._possible = [order for order in self._possible if order in agreeing] or self._possible

    def to_days(self, texts: list[str]) -> list[int | None]:
        """Return the days since 1970, with None for a date that is invalid in the chosen order."""
        new_dates = [text for text in texts if text not in self._decoded]
        if new_dates and self._guesses.first_pass and len(self._decoded) < _MAX_DATES:
            self._update_order(new_dates)
        for text in texts:
            if len({possible_days(text).get(order) for order in self._likely}) > 1:
                self._guesses.set_unresolved(
                    self,
                    f"the date {quoted(text)} may be day first or month first, and nothing in the "
                    "log settles it. Give --date-order dmy or --date-order mdy.",
                )
        return [possible_days(text).get(self.order) for text in texts]

    def _update_order(self, new_dates: list[str]) -> None:
        for text in new_dates:
            valid = [order for order in self._possible if order in possible_days(text)]
            self._possible = valid or self._possible
        dates = {text: possible_days(text) for text in (*self._decoded, *new_dates)}
        days_in = {
            order: {days[order] for days in dates.values() if order in days}
            for order in self._possible
        }
        consecutive = {
            order: sum(day + 1 in days for day in days) for order, days in days_in.items()
        }
        best = [order for order in consecutive if consecutive[order] == max(consecutive.values())]
        # A short year first and dots after a month are both rare, so they need evidence.
        self._likely = [order for order in best if order != "ymd"] or best
        if "." in new_dates[0][:6] and "dmy" in self._likely:
            self._likely = ["dmy"]
        self.assumed = any(days_in[order] != days_in[self.order] for order in best)
        if len(self._likely) == 1:
            self._guesses.set_unresolved(self, None)
        if any(dates[text].get(self.order) != day for text, day in self._decoded.items()):
            self._guesses.revise(
                cause=f"the date {quoted(new_dates[0])} shows that dates are "
                f"{ORDER_NAMES[self.order]}",
                fix=f"Give --date-order {self.order}",
            )
        self._decoded = {text: days.get(self.order) for text, days in dates.items()}
