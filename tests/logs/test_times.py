"""Tests how the time of each row is read, in complete and in growing logs."""

import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from moldfem import InputError

from reading import read, read_growing

EVENING = datetime.datetime(2026, 5, 21, 20, 15)
UNIX = (EVENING - datetime.datetime(1970, 1, 1)).total_seconds()
SPREADSHEET_DAY = 46163.84375  # EVENING in spreadsheet days


def make_log(heading, cells):
    return f"{heading};A1;A2\n" + "".join(f"{cell};{150 + n};160\n" for n, cell in enumerate(cells))


def evening(step, zone=""):
    """Return four labels that start at EVENING and are `step` seconds apart."""
    return [(EVENING + datetime.timedelta(seconds=n * step)).isoformat() + zone for n in range(4)]


def formatted(form):
    return [form.format(n) for n in range(4)]


def sequence(first, step, form="{}"):
    return [form.format(first + n * step) for n in range(4)]


# The time column's heading, its cells, and the expected labels.
TIMES = {
    "Japanese": ("日時", formatted("2026年5月21日(木) 20時15分0{}秒"), evening(1)),
    "Japanese, afternoon": ("", formatted("2026/05/21 午後 8:15:0{}"), evening(1)),
    "Chinese": ("x", formatted("2026年5月21日 星期四 下午8:15:0{}"), evening(1)),
    "Korean": ("시각", formatted("2026. 5. 21. 오후 8:15:0{}"), evening(1)),
    "full width": ("x", formatted("２０２６／０５／２１　２０：１５：０{}"), evening(1)),
    "Russian": ("x", formatted("21 мая 2026 г. 20:15:0{}"), evening(1)),
    "C asctime": ("x", formatted("Thu May 21 20:15:0{} 2026"), evening(1)),
    "compact": ("time", formatted("2026052120150{}"), evening(1)),
    "in six columns": ("Y;M;D;h;m;Second", formatted("2026;5;21;20;15;{}"), evening(1)),
    "a zone in the heading": ('"Date Time, GMT-05:30"', evening(1), evening(1, "-05:30")),
    "UTC in the heading": ("time_utc", evening(1), evening(1, "+00:00")),
    "the cell's zone overrules the heading's": (
        "Time (UTC)",
        evening(1, "+02:00"),
        evening(1, "+02:00"),
    ),
    "spreadsheet days, 2 min": ("Time", sequence(SPREADSHEET_DAY, 1 / 720), evening(120)),
    "spreadsheet days, 1 h": ("Päivä", sequence(SPREADSHEET_DAY, 1 / 24), evening(3600)),
    "seconds in the range of spreadsheet days": ("time", sequence(46163, 1), sequence(46163, 1)),
    "fast seconds in the range of spreadsheet days": (
        "time",
        sequence(46163, 0.02, "{:.2f}"),
        sequence(46163, 0.02, "{:.7g}"),
    ),
    "ticks": ("x", sequence(int(UNIX + 62135596800) * 10**7, 10**7), evening(1)),
    "FILETIME": ("time", sequence(int(UNIX + 11644473600) * 10**7, 10**7), evening(1, "+00:00")),
    "Unix milliseconds": ("stämpel", sequence(int(UNIX) * 1000, 2000), sequence(int(UNIX), 2)),
    "a unit under an unknown heading": ("Idő [min]", sequence(0, 0.5), sequence(0, 30)),
    "a unit in Cyrillic": ("Длительность, с", sequence(5, 2), sequence(5, 2)),
    "even steps under an unknown heading": ("Muda", sequence(0, 2), sequence(0, 2)),
    "a row counter before even steps": (
        "No.;Muda",
        [f"{n + 1};{n / 2}" for n in range(4)],
        ["0", "0.5", "1", "1.5"],
    ),
    "past 24 h": (
        "Elapsed",
        ["23:59:59", "24:00:00", "24:00:01", "100:00:00"],
        ["86399", "86400", "86401", "360000"],
    ),
    "days and hours": (
        "t",
        ["23:59:59", "1.00:00:00", "1 day, 0:00:01", "1d 00:00:02"],
        sequence(86399, 1),
    ),
    "fractions of a day": ("Time", sequence(0.84375, 1 / 86400, "{:.9f}"), sequence(72900, 1)),
}


@pytest.mark.parametrize("name", TIMES)
def test_time_formats(tmp_path, name):
    heading, cells, labels = TIMES[name]
    assert read(tmp_path, make_log(heading, cells)).labels == labels
    assert read_growing(make_log(heading, cells)).labels == labels


@pytest.mark.parametrize("encoding", ["cp932", "gbk"])
def test_dates_in_a_legacy_code_page(tmp_path, encoding):
    text = make_log("time", formatted("2026年5月21日 午後8時15分0{}秒")).encode(encoding)
    assert read(tmp_path, text).labels == read_growing(text).labels == evening(1)


@pytest.mark.parametrize(
    ("preamble", "labels"),
    [
        ("Start time;2026-05-21 20:15:00\nSampling interval;2 s", evening(2)),
        ("Date: 21.05.2026\nTime: 20:15:00\nInterval [ms]: 1000", evening(1)),
        ("Sample rate = 4 Hz", ["0", "0.25", "0.5", "0.75"]),
        ("X0;10;10\nDelta_X;0.5;0.5", ["10", "10.5", "11", "11.5"]),
    ],
)
def test_a_start_and_a_step_above_the_table(tmp_path, preamble, labels):
    text = f"{preamble}\n" + make_log("No.", "1234")
    assert read(tmp_path, text).labels == read_growing(text).labels == labels


def test_an_invalid_start_above_the_table_is_named(tmp_path):
    text = "Start;21/05/2026 20:15:00\nInterval;2 s\n" + make_log("No.", "1234")
    with pytest.raises(InputError, match="21/05/2026"):
        read(tmp_path, text, date_order="mdy")


def test_a_row_counter_is_not_taken_for_the_time(tmp_path):
    result = read(tmp_path, make_log("Sweep", "5678"))
    assert result.labels == list("0123") and "rows are numbered" in result.notes
    assert (
        read(tmp_path, make_log("Sweep", "5678"), read_as=("Sweep=time [min]",)).steps == [60] * 3
    )
    assert "taken for the time" in read(tmp_path, make_log("Muda", "0246")).notes


@settings(max_examples=150)
@given(
    day=st.dates(datetime.date(2005, 1, 1), datetime.date(2040, 1, 1)),
    form=st.sampled_from(
        ["%d{0}%m{0}%y", "%m{0}%d{0}%y", "%y{0}%m{0}%d", "%d{0}%m{0}%Y", "%m{0}%d{0}%Y"]
    ),
    separator=st.sampled_from("./-"),
    backward=st.booleans(),
)
def test_midnight_decides_the_date_order(tmp_path_factory, day, form, separator, backward):
    midnight = datetime.datetime.combine(day, datetime.time())
    times = [midnight + datetime.timedelta(seconds=n) for n in (-2, -1, 0, 1)]
    cells = [time.strftime(form.format(separator) + " %H:%M:%S") for time in times]
    text, labels = (
        make_log("time", cells[:: 1 - 2 * backward]),
        [time.isoformat() for time in times],
    )
    assert read(tmp_path_factory.mktemp("log"), text).labels == labels
    try:
        assert sorted(read_growing(text).labels) == labels
    except InputError as error:
        assert "--date-order" in str(error)


def test_a_late_date_decides_the_order_of_earlier_dates(tmp_path):
    cells = [f"05/03/2026 23:{n // 60:02}:{n % 60:02}" for n in range(3600)] + [
        "05/04/2026 00:00:00"
    ]
    result = read(tmp_path, make_log("time", cells))
    assert result.labels[0] == "2026-05-03T23:00:00" and set(result.steps) == {1}


def test_another_column_decides_the_date_order(tmp_path):
    cells = [f"05/06/2026 08:15:0{n};{46148.34375 + n / 86400:.6f}" for n in range(4)]
    assert read(tmp_path, make_log("Text;Serial", cells)).labels[0] == "2026-05-06T08:15:00"


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["04/12/2026 23:59:58", "04/12/2026 23:59:59", "13/04/2026 00:00:00"], "swapped days"),
        (["2026-05-21 12:59:58", "2026-05-21 12:59:59", "2026-05-21 01:00:00"], "24-hour clock"),
        (sequence(0.5, 1 / 3600, "{:.8f}"), r"time=time \[d\]"),
    ],
)
def test_impossible_time_steps_are_refused(tmp_path, cells, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, make_log("time", cells))
    with pytest.raises(InputError):
        read_growing(make_log("time", cells))


@pytest.mark.parametrize("by_tag", [False, True])
def test_summer_time_ends_in_a_long_table(tmp_path, by_tag):
    stamps = [
        f"2026-10-25 {hour:02}:{minute:02}:00" for hour in (1, 2, 2, 3) for minute in range(60)
    ]
    rows = [
        (name, f"{stamp},{name},{n}\n") for n, stamp in enumerate(stamps) for name in ("A1", "A2")
    ]
    ordered = sorted(rows, key=lambda row: row[0]) if by_tag else rows
    result = read(tmp_path, "time,tag,value\n" + "".join(line for _, line in ordered))
    assert set(result.steps) == {60}
    np.testing.assert_allclose(result.celsius[:, :2].T, [range(240)] * 2, atol=1e-9)


@pytest.mark.parametrize("by_tag", [False, True])
def test_a_fast_log_stamped_in_whole_seconds(tmp_path, by_tag):
    values = {"A1": [150, 150, 151, 152], "A2": [160, 161, 161, 161]}
    rows = [(name, f"{n // 2},{name},{values[name][n]}\n") for n in range(4) for name in values]
    ordered = sorted(rows, key=lambda row: row[0]) if by_tag else rows
    result = read(tmp_path, "time,tag,value\n" + "".join(line for _, line in ordered))
    np.testing.assert_allclose(result.celsius[:, :2].T, list(values.values()))


WHOLE_SECONDS = ["2026-05-21T20:15:58", "2026-05-21T20:15:59", "2026-05-21T20:16:00"]
HALF_SECONDS = ["2026-05-21T20:15:58", "2026-05-21T20:15:58.500", "2026-05-21T20:15:59"]


@pytest.mark.parametrize(
    ("heading", "cells", "labels"),
    [
        ("Date,Time", ["2026-05-21,20:15:58", ",20:15:59", ",20:16:00"], WHOLE_SECONDS),
        ("Date,Time", ["20260521,201558", "20260521,201559", "20260521,201600"], WHOLE_SECONDS),
        (
            "Date,Hour,Minute,Second",
            [f"2026-05-21,20,{t}" for t in ("15,58", "15,59", "16,0")],
            WHOLE_SECONDS,
        ),
        (
            "Date,Time",
            [f"2026-05-21,20:15:{t}" for t in ("58;000", "58;500", "59;000")],
            HALF_SECONDS,
        ),
        ("Time,us", [f"2026-05-21 20:15:{t}" for t in ("58,0", "58,500000", "59,0")], HALF_SECONDS),
        (
            "日時,日時(ms)",
            [f"2026-05-21 20:15:{t}" for t in ("58,0", "58,500", "59,0")],
            HALF_SECONDS,
        ),
        ("Stamp,sec", [f"2026-05-21 20:15:{t}" for t in ("58,0", "58,0.5", "59,0")], HALF_SECONDS),
        (
            "Stamp,sec",
            [f"{time},{second}" for second, time in enumerate(WHOLE_SECONDS)],
            WHOLE_SECONDS,
        ),
    ],
)
def test_a_time_in_several_columns_is_joined(tmp_path, heading, cells, labels):
    text = f"{heading},A1,A2\n" + "".join(f"{cell},15{n},160\n" for n, cell in enumerate(cells))
    assert read(tmp_path, text).labels == labels


def test_a_clock_with_no_colons(tmp_path):
    text = "time,A1,A2\n" + "".join(f"8{15 + s // 60}{s % 60:02},150,160\n" for s in range(100))
    for read_log in (
        lambda **options: read(tmp_path, text, **options),
        lambda **options: read_growing(text, **options),
    ):
        with pytest.raises(InputError, match="hhmmss"):
            read_log()
        assert read_log(read_as=("time=time [hhmmss]",)).steps == [1] * 99


@pytest.mark.parametrize(
    ("heading", "cells", "cause"),
    [
        ("Day,Seconds", [f"76,{second % 60}" for second in range(30, 200)], "time restarts"),
        ("Date,Time", [f"2026-05-21,tick {n}" for n in range(9)], "time of day"),
        ("Time", ["59:58.0", "59:59.0", "00:00.0"], "spreadsheet"),
    ],
)
def test_a_part_of_the_time_is_not_taken_for_the_whole(tmp_path, heading, cells, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, f"{heading},A1,A2\n" + "".join(f"{cell},150,160\n" for cell in cells))
