"""Finds the columns that hold the time. Their contents decide, and their headings break ties."""

import re
from dataclasses import dataclass, replace

import numpy as np

from moldfem.errors import InputError, quoted
from moldfem.frames import SCALED
from moldfem.logs.common.signal_names import heading_matches
from moldfem.logs.layout.sample import Sample
from moldfem.logs.times.dates import possible_days
from moldfem.logs.times.numeric_times import absolute_scale, is_ambiguous_alone, looks_like_hhmmss
from moldfem.logs.times.timestamps import AM_OR_PM, DAY, cell_kind, parse_timestamps, utc_offset_in
from moldfem.tables.headings import NameIndex, heading_variants, parse_heading, words_in
from moldfem.tables.spelling import number, unit, without_spacing
from moldfem.units import CONVERSIONS

TIME_WORDS = re.compile(
    r"(elapsed|relative|run|sample|local|utc|unix|epoch)?"
    r"(t|ts|times?|t(ime)?stamp|timestring|date&?/?time|date|datum|zeit|uhrzeit|zeitstempel|xvalue|"
    r"seconds|secs?|elapsed|epoch|temps|tempo|tiempo|hora|heure|czas|čas|tijd|tid|aika|zaman|"
    r"время|час|时间|時間|時刻|시간)(utc|local)?"
)
_ROW_COUNTER_WORDS = re.compile(
    r"|unnamed.*|(row|line|scan|sweep|record|sample|frame|seq(uence)?)?"
    r"(no\.?|nr\.?|n|num(ber)?|id|i|idx|index|count(er)?)?|序号|番号|번호"
)
_NOT_A_UNIT = re.compile(r"|-|utc|local|unix|epoch|rel(ative)?|elapsed", re.I)
_COMPACT = re.compile(r"20\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d[0-5]\d(\.?\d{1,3})?")  # 20260317081500
_SUBSECOND_UNITS = {"millitm": "ms", "nanos": "ns", "offsetinnanos": "ns", "nsec": "ns"}
_MAX_CANDIDATES = 200  # the first columns that are searched, besides the last 20


@dataclass(frozen=True)
class TimeColumns:
    """Where a table's time is, and how it is written.

    `kind` is "timestamp", "clock" (a time without a date), "number", "step" (a sampling interval
    from the preamble) or "row" (no time, so the rows are numbered).
    """

    kind: str
    columns: tuple[int, ...] = ()
    pattern: str = ""  # joins their cells into a timestamp; by default, spaces join them
    subsecond_column: int | None = None  # holds a fraction of a second to add
    subsecond_scale: float = 1.0  # s per unit of that column
    hhmmss: bool = False  # whether the last column writes 08:15:00 as 81500
    utc_offset: float | None = None  # s
    unit: str | None = None  # of a number, if it is stated
    guessed: bool = False  # a number that is taken for the time only because it rises evenly
    reference_date: tuple[str, float] | None = None  # a date, and its day from another column
    start: str | None = None  # the timestamp at which the numbers or steps start
    first: float = 0.0  # s; the time of the first step
    step: float = 1.0  # s


def _stated_time_unit(sample: Sample, column: int) -> str | None:
    heading = sample.headings[column]
    texts = [sample.rule_detail(column), parse_heading(heading).known_unit, sample.units[column]]
    words = [word[0] for word in words_in(heading)]
    if len(words) == 2 and TIME_WORDS.fullmatch(words[0].lower()):
        texts.append(words[1])  # as in TimeMs
    # The Cyrillic symbol for seconds, and the Latin letter that looks like it.
    seconds = ("с", "c") if column == 0 or not heading.isascii() else ("с",)
    units = ("s" if text.strip() in seconds else unit(text) for text in texts)
    return next((name for name in units if name in CONVERSIONS["time"]), None)


def clarity_of_number(sample: Sample, column: int, name: str) -> int:
    """Return how clearly a word for time marks a column of numbers: 2, 1 or 0.

    The symbols t and ts may stand for a temperature. With a unit of that, they do.
    """
    is_symbol = without_spacing(parse_heading(name).name) in ("t", "ts")
    if not is_symbol or _stated_time_unit(sample, column):
        return 2
    texts = (parse_heading(sample.headings[column]).known_unit, sample.units[column])
    return 0 if any(map(unit, texts)) else 1


def _is_mostly_monotonic(values: list[float]) -> bool:
    signs = np.sign(np.diff(values))
    return len(values) > 1 and abs(signs.sum()) >= 0.8 * len(signs)


def _rises_evenly(sample: Sample, column: int) -> bool:
    """Return whether the column has even steps, no unit, and is not a row counter."""
    steps = np.diff(sample.distinct_numbers(column))
    step = float(np.median(steps)) if len(steps) > 1 else 0.0
    counts_rows = step == 1 and heading_matches(_ROW_COUNTER_WORDS, sample.headings[column])
    has_unit = parse_heading(sample.headings[column]).unit or sample.units[column].strip("-[] ")
    even = 0 < step <= 60 and np.mean(np.abs(steps - step) < 0.3 * step) >= 0.8
    return bool(even and not has_unit and not (counts_rows and any(sample.headings)))


def _time_in_parts(sample: Sample, candidates: list[int], date: int | None) -> TimeColumns | None:
    """Find separate columns for year, month, day, hour, minute and second, or the last three."""
    pattern = "{}-{}-{} {}:{}:{}"
    for first in candidates:
        parts = tuple(range(first, first + 6))
        if set(parts) <= set(candidates) and re.fullmatch(r"20\d\d", sample.rows[0][first].strip()):
            stamps = (pattern.format(*(row[part].strip() for part in parts)) for row in sample.rows)
            if np.mean([cell_kind(text) == "timestamp" for text in stamps]) > 0.6:
                return TimeColumns("timestamp", parts, pattern)
        if [unit(heading) for heading in sample.headings[first : first + 3]] == ["h", "min", "s"]:
            return (
                TimeColumns("clock", parts[:3], "{}:{}:{}")
                if date is None
                else TimeColumns("timestamp", (date, *parts[:3]), "{} {}:{}:{}")
            )
    return None


def _subsecond_scale(sample: Sample, column: int, stamp_column: int) -> float | None:
    """Return the seconds per unit of a column, if it holds the timestamp's fraction of a second."""
    heading, stamp_name = sample.headings[column], parse_heading(sample.headings[stamp_column]).name
    heading_unit = _SUBSECOND_UNITS.get(without_spacing(heading)) or unit(heading)
    related = parse_heading(heading).name == stamp_name or sample.rule(column)
    time_unit = heading_unit or (_stated_time_unit(sample, column) if related else None)
    if time_unit not in ("s", "ms", "us", "ns"):
        return None
    scale = CONVERSIONS["time"][time_unit][0]
    if heading_unit == "ms":
        return scale
    sample.wait_for_more_rows()
    return scale if all(0 <= v * scale < 1 for v in sample.distinct_numbers(column)) else None


def _stamped_time(
    sample: Sample, kind: str, columns: tuple[int, ...], candidates: list[int]
) -> TimeColumns:
    """Return these columns with their time zone, AM/PM column, subseconds and reference date."""
    first_row = sample.rows[0]
    am_pm = [c for c in candidates if re.fullmatch(AM_OR_PM, first_row[c].strip(), re.I)]
    texts = (
        text
        for column in columns
        for text in (sample.rule_detail(column), sample.headings[column], sample.units[column])
    )
    utc_offset = next((offset for offset in map(utc_offset_in, texts) if offset is not None), None)
    time = TimeColumns(kind, (*columns, *am_pm[:1]), utc_offset=utc_offset)
    first_stamp = parse_timestamps([first_row[columns[0]]])
    numeric = [c for c in candidates if sample.kind(c) == "number" and c not in columns]
    for column in reversed(numeric):  # so that the leftmost one wins
        value = number(first_row[column])
        is_dated = first_stamp.date_index[0] >= 0
        if is_dated and abs(value) < 1e30 and (absolute := absolute_scale([value])):
            day = (value * absolute.scale - absolute.epoch) / DAY
            time = replace(time, reference_date=(first_stamp.dates[0], day))
        elif scale := _subsecond_scale(sample, column, columns[-1]):
            time = replace(time, subsecond_column=column, subsecond_scale=scale)
    return time


def _is_hhmmss(sample: Sample, column: int) -> bool:
    """Return whether a column of numbers holds clock times without colons."""
    cells = sample.cells(column)
    stated = " ".join((sample.rule_detail(column), sample.headings[column], sample.units[column]))
    # A count of seconds would not start with a zero, as 081500 does.
    zero_padded = all(re.fullmatch(r"[0-2]\d[0-5]\d[0-5]\d", cell) for cell in cells) and bool(
        re.match("0[1-9]", cells[0])
    )
    return "hhmmss" in stated.lower() or (
        not _stated_time_unit(sample, column)
        and (looks_like_hhmmss(sample.distinct_numbers(column)) or zero_padded)
    )


def _numeric_time(sample: Sample, column: int) -> TimeColumns:
    """Return a column of numbers as the time. Raise an InputError if its unit is unknown."""
    values, time_unit = sample.distinct_numbers(column), _stated_time_unit(sample, column)
    signals = sample.context.signals
    scaled_names = NameIndex([signals.renamed["time"]] if "time" in signals.scaled else [])
    if not time_unit and scaled_names.find(sample.headings[column]):
        return TimeColumns("number", (column,), unit=SCALED)
    if len(values) == 1 and is_ambiguous_alone(values[0]) and (not time_unit or values[0] > 3e4):
        sample.wait_for_more_rows()
    if sum(bool(_COMPACT.fullmatch(cell)) for cell in set(sample.cells(column))) > len(values) / 2:
        return TimeColumns("timestamp", (column,))
    unit_text = sample.rule_detail(column) or parse_heading(sample.headings[column].strip()).unit
    if not (time_unit or _NOT_A_UNIT.fullmatch(unit_text) or not values or absolute_scale(values)):
        raise InputError(
            f"the time is given in {quoted(unit_text)}, which is no known unit of time. Give "
            f"one of {', '.join(CONVERSIONS['time'])}, as with --read-as '#{column + 1}=time [s]'."
        )
    return TimeColumns("number", (column,), unit=time_unit)


def find_time_columns(sample: Sample, candidates: list[int]) -> TimeColumns:
    """Return the table's time, which is searched for among the `candidates` columns."""
    headings, chosen = sample.headings, sample.with_role("time", candidates)
    candidates = chosen or [column for column in candidates if not sample.rule(column)]
    candidates = candidates[:_MAX_CANDIDATES] + candidates[_MAX_CANDIDATES:][-20:]
    time_name = NameIndex([sample.context.signals.renamed.get("time", "time")])
    named = chosen or [column for column in candidates if time_name.find(headings[column])]
    named.sort(key=lambda column: _stated_time_unit(sample, column) == "ms")
    worded = [column for column in candidates if heading_matches(TIME_WORDS, headings[column])]
    clarity = {column: clarity_of_number(sample, column, headings[column]) for column in worded}

    def first_of(kind: str, columns: list[int]) -> int | None:
        return next((column for column in columns if sample.kind(column) == kind), None)

    # Beside another time, one that never changes is something else, such as a heat's start.
    stamped = [column for column in candidates if sample.kind(column) == "timestamp"]
    if (unmarked := set(stamped) - {*named, *worded}) and len({*stamped, *named, *worded}) > 1:
        sample.wait_for_more_rows()
        constant = {column for column in unmarked if len(set(sample.cells(column))) == 1}
        others = {*stamped, *named, *worded} - constant
        if any(len(set(sample.cells(column))) > 1 for column in others):
            candidates = [column for column in candidates if column not in constant]
    timestamp, date, clock = (
        first_of(kind, named + worded + candidates) for kind in ("timestamp", "date", "clock")
    )
    written_date, numeric = date, [c for c in candidates if sample.kind(c) == "number"]
    if date is None:  # it may be written as 20260317
        date = next((c for c in numeric if possible_days(sample.cells(c)[0])), None)
    worded.sort(key=lambda column: _stated_time_unit(sample, column) in ("h", "d"))
    clear = named + [column for column in worded if clarity[column] == 2]
    elapsed = first_of("number", sorted(clear, key=lambda column: column == date))
    if elapsed is None and timestamp is None and clock is None:
        elapsed = _weakly_marked_time(sample, [c for c in numeric if c != date], clarity)
    if elapsed is not None and timestamp is None and clock is None and _is_hhmmss(sample, elapsed):
        kind, columns = ("clock", (elapsed,)) if date is None else ("timestamp", (date, elapsed))
        return TimeColumns(kind, columns, hhmmss=True)
    # Plain numbers under exactly the name of the time take precedence over any timestamp.
    if not (named and elapsed == named[0] and len([*heading_variants(headings[named[0]])]) == 1):
        if date is not None and clock is not None and timestamp not in named:
            return _stamped_time(sample, "timestamp", (date, clock), candidates)
        if timestamp is not None:
            return _stamped_time(sample, "timestamp", (timestamp,), candidates)
        if in_parts := _time_in_parts(sample, candidates, date):
            return in_parts
    if elapsed is not None:
        return _numeric_time(sample, elapsed)
    if clock is not None:
        return _stamped_time(sample, "clock", (clock,), candidates)
    for column in (column for column in numeric if column < 2 and _rises_evenly(sample, column)):
        return replace(_numeric_time(sample, column), guessed=True)
    return _fallback_time(sample, written_date, named)


def _weakly_marked_time(sample: Sample, numeric: list[int], clarity: dict[int, int]) -> int | None:
    """Find the time among numeric columns by its unit or its epoch, or else by the symbol t."""
    symbols = [column for column in numeric if clarity.get(column)]
    if numeric not in ([], symbols[:1]):
        sample.wait_for_more_rows()
    scores = {}
    for column in numeric:
        is_steady = _is_mostly_monotonic(values := sample.distinct_numbers(column))
        has_scale = bool(values and (_stated_time_unit(sample, column) or absolute_scale(values)))
        # Under the symbol, the first column need not be in order, and neither need a lone row.
        is_symbol = column in symbols and (is_steady or has_scale or not column or len(values) < 2)
        scores[column] = 2 * (is_steady and has_scale) + is_symbol * (3 if column == 0 else 1)
    return max(filter(scores.get, scores), key=scores.__getitem__, default=None)


def _fallback_time(sample: Sample, date: int | None, named: list[int]) -> TimeColumns:
    """Return row numbers as the time, but only if no column is meant to hold one.

    A time that cannot be read must be reported, either here or by skipping its rows.
    """
    if any(re.search(r"\d:\d", cell) for cell in sample.rows[0]):
        sample.wait_for_more_rows()
    if any(re.fullmatch(r"\d\d:\d\d[.,]\d", cell.strip()) for cell in sample.rows[0]):
        raise InputError(
            "the times hold only minutes and seconds, as when a spreadsheet has shortened them. "
            "Use the original export, or format the column as a date with its time and save it "
            "again."
        )
    if date is None:
        column = next(filter(sample.cells, named), None)
        return TimeColumns("row") if column is None else TimeColumns("timestamp", (column,))
    if len(set(sample.cells(date))) < len(sample.rows) / 2:
        raise InputError(
            f"column {date + 1} holds dates, but no column can be read as the time of day. Write "
            f"it as 08:15:00; or give --read-as '#{date + 1}=ignore' to have the rows numbered."
        )
    sample.wait_for_more_rows()
    return TimeColumns("timestamp", (date,))
