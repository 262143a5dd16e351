"""What a log states is honoured or refused: units, scales, time steps and quality flags."""

import json

import numpy as np
import pytest
from test_columns import CELSIUS, FAHRENHEIT, NAMES, TIMES, flagged_log, long, wide

from moldfem import InputError

from reading import assert_same, read, read_growing

TENTHS = (10 * CELSIUS).round().astype(int)
ONE_BAD = np.where(np.arange(12).reshape(4, 3) == 7, np.nan, CELSIUS)  # A2 in the third frame
UNIX = 1779372000  # the first of TIMES, in UTC


def both(folder, text, **options):
    return read(folder, text, **options), read_growing(text, **options)


def with_flags(header, row, good, bad):
    """Return a wide table. In `row`, g is a good flag, and f is bad in the third frame."""
    header, *lines = wide(header, row.replace("{g}", str(good)).replace("{f}", "@")).splitlines()
    lines = [line.replace("@", str(bad if n == 2 else good)) for n, line in enumerate(lines)]
    return "\n".join([header, *lines, ""])


def messages(form):
    """Return the lines that `form` makes from each value's frame, time, name, value and flag."""
    return "".join(
        form(row, time, name, value, (row, name) == (2, "A2")) + "\n"
        for row, time in enumerate(TIMES)
        for name, value in zip(NAMES, CELSIUS[row].tolist())
    )


STATED = {
    "tenths in the headings": wide("time,A1 [0.1 °C],A2 (1/10 °C),B1 [°C x10]", values=TENTHS),
    "tenths in a row of units": wide(
        "time;A1;A2;B1\n;0,1 °C;0,1 °C;0,1 °C", "{t};{0};{1};{2}", TENTHS
    ),
    "a scale above": wide("Scale factor: 0.1\ntime,A1,A2,B1", values=TENTHS),
    "a divisor above a long table": long(
        "Divisor,10\ntime,tag,value", "{t},{name},{v}", values=TENTHS
    ),
    "a scale above a sensor": wide("Scale: 0.1\nA1,A2,B1,time", "{0},{1},{2},{t}", TENTHS),
    "a row of scales": wide("time,A1,A2,B1\nScale,0.1,0.1,0.1", values=TENTHS),
    "a column of scales": long("time,tag,value,Scale", "{t},{name},{v},0.1", values=TENTHS),
    "scales in a list of channels": wide(
        "Channel,Unit,Scale\nA1,°C,0.1\nA2,°C,0.1\nB1,°C,0.1\n\ntime,A1 [°C],A2,B1", values=TENTHS
    ),
    "scales in a list of ids": long(
        "Id,Tag,Divisor\n7,A1,10\n8,A2,10\n9,B1,10\nTime,Id,Value", "{t},{id},{v}", values=TENTHS
    ),
    "implied decimal places": wide("time,A1,A2,B1\nDecimal places,1,1,1", values=TENTHS),
    "written decimal places": wide("time,A1,A2,B1\nDecimal places,1,1,1"),
    "another signal's scale": wide("Channel: Level\nScale: 0.01\ntime,A1,A2,B1"),
    "a scale of 1": wide("Scale: 1\ntime,A1,A2,B1"),
    "a unit among other settings": wide(
        "Run: 4   Unit: °F   Box: 2\ntime,A1,A2,B1", values=FAHRENHEIT
    ),
    "a plain line": wide("Unit: °F\ntime,A1,A2,B1", values=FAHRENHEIT),
    "a list of channels": wide("1,A1,K,°F\n2,A2,K,°F\n3,B1,K,°F\ntime,A1,A2,B1", values=FAHRENHEIT),
    "other settings": wide("Pressure,Unit: bar\nFactor: 0.98\nDeadband,%,%,%\ntime,A1,A2,B1"),
    "another signal's unit": wide(
        "time,Unit,A1,A2,B1,L,L unit", "{t},°F,{0},{1},{2},7,%", FAHRENHEIT
    ),
    "a heat's start": wide("Start,LoggedAt,A1,A2,B1", "2026-05-21 13:00:00,{t},{0},{1},{2}"),
    "the machine's faults": wide("time,A1,A2,B1,Pump.Fault,Error,Q0.1", "{t},{0},{1},{2},1,{n},0"),
    "ids beside a row number": long(
        "No,TagId,Tag,Unit\n0,9,B1,°F\n1,8,A2,°F\n2,7,A1,°F\nNo,TagId,Time,Value",
        "{n},{id},{t},{v}",
        values=FAHRENHEIT,
    ),
    "a unit of production": wide("Unit: Caster 2\ntime,A1,A2,B1"),
    "a range above the units": wide("Range,mV,mV,mV\ntime,A1,A2,B1\n,°C,°C,°C"),
    "a temperature named T": wide("Zeit,A1,T,A2,T_c,B1", "{t},{0},18.{n},{1},2{n},{2}"),
    "dashes": wide("time,A1,A2,B1").replace("T14:00:", "-14-00-"),
    "underscores": wide("time,A1,A2,B1").replace("-", "_").replace("T14:00:", "_14_00_"),
    "ids from a list": long(
        "Name;Id;Type\nA1;7;real\nOther;3;real\nA2;8;real\nB1;9;real\n\nTime;Id;Value",
        "{t};{id};{v}",
    ),
    "a time only where it changes": "time,tag,value\n"
    + messages(lambda _, time, name, value, __: f"{time * (name == 'A1')},{name},{value}"),
    "a flag of another signal": with_flags(
        "time,A1,A2,B1,Pump.Value,Pump.Quality", "{t},{0},{1},{2},5.5,{f}", "Good", "Bad"
    ),
    "the steel's quality": wide("time,A1,A2,B1,Steel Quality,Pump OK", "{t},{0},{1},{2},0,False"),
}
FLAGGED = {
    "after a path": with_flags(
        "time,P_A1_VALUE,P_A1_QUALITY,P_A2_VALUE,P_A2_QUALITY,P_B1_VALUE,P_B1_QUALITY",
        "{t},{0},{g},{1},{f},{2},{g}", 192, 0,
    ),
    "before the name": with_flags("time,A1,A2,B1,Q_A1,Q_A2", "{t},{0},{1},{2},{g},{f}", 192, 0),
    "in a block": with_flags("time,A1,A2,B1,Q1,Q2,Q3", "{t},{0},{1},{2},{g},{f},{g}", 192, 0),
    "in brackets": with_flags("time,A1,A2,B1,Status(A2)", "{t},{0},{1},{2},{f}", "OK", "Open"),
    "of two words": with_flags("time,A1,A2,B1,A2.IsValid", "{t},{0},{1},{2},{f}", True, False),
    "an error code": with_flags("time,A1,A2,A2 ErrorCode,B1", "{t},{0},{1},{f},{2}", 0, 17),
    "an open circuit": with_flags("time,A1,A2,A2_OpenTC,B1", "{t},{0},{1},{f},{2}", 0, 1),
    "two of one sensor": with_flags(
        "time,A1,A2,A2.Forced,A2.Quality,B1", "{t},{0},{1},{f},192,{2}", 0, 1
    ),
    "before the values": with_flags(
        "time,Quality,A1,Quality,A2,Quality,B1", "{t},{g},{0},{f},{1},{g},{2}", "Good", "Bad"
    ),
    "after the times": with_flags(
        "A1,Time,Quality,A2,Time.1,Quality.1,B1,Time.2,Quality.2",
        "{0},{t},{g},{1},{t},{f},{2},{t},{g}", 192, 24,
    ),
    "in a message for each value": messages(
        lambda _, time, name, value, is_bad: json.dumps(
            {"time": time, "f": {name: value, "Quality": "StatusBad (0x8)" if is_bad else "OK"}}
        )
    ),
    "only where it is bad": messages(
        lambda _, time, name, value, is_bad: json.dumps(
            {"time": time, name: {"Value": value} | ({"Status": {"Code": 2**31}} if is_bad else {})}
        )
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", [*STATED, *FLAGGED])
def test_what_a_log_states_is_applied(tmp_path, name):
    for result in both(tmp_path, (STATED | FLAGGED)[name]):
        assert_same(result, TIMES, ONE_BAD if name in FLAGGED else CELSIUS)


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        *((heading, True, False) for heading in ("IsGood", "is_valid", "Data OK", "ISGOOD")),
        *((heading, False, True) for heading in ("IsBad", "Substituted", "HasError")),
        *(("Quality", 192, code) for code in (100, 216, -64)),
        *(("StatusCode", 1026, code) for code in (0x80310000, 0x960000)),
        ("StatusCode", 0, 0x960000),
        ("Status", "Good", "GoodLocalOverride"),
        ("Quality", "The operation succeeded. StatusGood (0x0)", "StatusUncertain (0x40000000)"),
    ],
)
def test_more_quality_conventions(tmp_path, heading, good, bad):
    for result in both(tmp_path, flagged_log(heading, good, bad)):
        assert np.argwhere(np.isnan(result.celsius)).tolist() == [[3, 1]]


def test_info_bits_leave_a_status_good(tmp_path):
    assert_same(read(tmp_path, flagged_log("StatusCode", 0, 1026)), TIMES, CELSIUS)


@pytest.mark.parametrize(
    ("text", "rule"),
    [
        (flagged_log("Checked", True, False), "Checked=quality [true]"),
        (
            with_flags("time,A1,A2,B1,Status", "{t},{0},{1},{2},{f}", "OK", "Hold"),
            "Status=quality [ok]",
        ),
    ],
)
def test_an_unclear_flag_is_named_with_its_option(tmp_path, text, rule):
    assert all(rule in result.notes for result in both(tmp_path, text))
    assert np.isnan(read(tmp_path, text, read_as=(rule,)).celsius).any()


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        (wide("Units:\tmicrostrain\ntime\tA1\tA2\tB1", "{t}\t{0}\t{1}\t{2}"), "microstrain"),
        (wide("# Y unit = µε\ntime,A1,A2,B1"), "µε"),
        (wide("Sensor Type,Strain\ntime,A1,A2,B1"), "Strain"),
        *((wide(f"time,A1,A2,B1\n,{unit},{unit},{unit}"), unit) for unit in ("mV", "pm")),
        (wide("time,A1 (microstrain),A2 (microstrain),B1 (microstrain)"), "microstrain"),
        (long("Unit: V\ntime,tag,value", "{t},{name},{v}"), "V"),
        (wide("Scale: 0.1\ntime,A1,A2,B1"), "0.1"),
    ],
)
def test_another_unit_is_refused_until_the_user_decides(tmp_path, text, unit):
    for read_log in (lambda: read(tmp_path, text), lambda: read_growing(text)):
        with pytest.raises(InputError, match=rf"'{unit}=unit \[C\]'"):
            read_log()
    assert_same(read(tmp_path, text, read_as=(f"{unit}=unit [C]",)), TIMES, CELSIUS)


@pytest.mark.parametrize(
    ("head", "times", "step"),
    [
        ("run 7   Période : 250ms\nTemps", (0, 250, 500, 750), 0.25),
        ("Sampling rate,4 Hz\ntime", (0, 250000, 500000, 750000), 0.25),
        ("Interval: 1 min\ntime", (0, 1, 2, 3), 60),
        ("Period: 1 h\ntime", (0, 1, 2, 3), 1),
        ("TimeMs", (0, 20, 40, 60), 0.02),
        ("Time unit: ms\ntime", (0, 20, 40, 60), 0.02),
        ("Sampling rate: 10 Hz\ntime", (0, 5, 10, 15), 5),
        ("Time (Sec)", [46163.5 + n / 86400 for n in range(4)], 1),
        ("time [s]", [1000 * UNIX + 500 * n for n in range(4)], 0.5),
        ("time [s]", [46163.5 + n / 10000 for n in range(4)], 1e-4),
        ("T,Clock", [f"18.{n},08:15:0{2 * n}" for n in range(4)], 2),
        ("No,T,Duration [min]", [f"1,18.{n},{n}" for n in range(4)], 60),
    ],
)
def test_the_step_of_the_time(tmp_path, head, times, step):
    text = f"{head},A1,A2\n" + "".join(f"{t},15{n},160\n" for n, t in enumerate(times))
    for result in both(tmp_path, text):
        assert result.steps == pytest.approx([step] * 3)


def test_a_counter_under_a_stated_step_is_not_taken_for_seconds(tmp_path):
    text = "Interval: 500 ms\ntime,A1,A2\n0,150,160\n1,151,161\n2,152,162\n"
    with pytest.raises(InputError, match="'#1=ignore' to use that step"):
        read(tmp_path, text)
    assert read(tmp_path, text, read_as=("#1=ignore",)).steps == [0.5, 0.5]


@pytest.mark.parametrize(
    "point", ['mold,host=a\\ b {0}={1},q="{2}"', 'temp,tag={0} value={1},quality="{2}"']
)
def test_line_protocol(tmp_path, point):
    def line(row, _, name, value, is_bad):
        return f"{point.format(name, value, 'Bad' if is_bad else 'Good')} {(UNIX + row) * 10**9}"

    for result in both(tmp_path, messages(line)):
        assert_same(result, [str(UNIX + row) for row in range(4)], ONE_BAD)


def test_the_message_shows_how_to_name_columns_by_position(tmp_path):
    text = wide(
        "#\tProgram\tLogger\t2\t7\n#\tTrace\t0\tA1\n#\tTrace\t1\tA2", "{n}\t{t}\t{0}\t{1}\t{2}\t7.5"
    )
    with pytest.raises(InputError, match="--read-as '#3=A1'"):
        read(tmp_path, text)
    for result in both(tmp_path, text, read_as=("#3=A1", "#4=A2", "#5=B1")):
        assert_same(result, TIMES, CELSIUS)


def test_a_flag_in_rows_of_its_own_is_not_passed_over_in_silence(tmp_path):
    text = long("time,tag,value", "{t},{name},{v}", "{t},{name}.Quality,192")
    assert all("has rows of its own" in result.notes for result in both(tmp_path, text))
