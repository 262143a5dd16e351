"""Tests how tables, columns, units and quality flags are read, in complete and growing logs."""

import numpy as np
import pytest

from moldfem import InputError

from reading import assert_same, read, read_growing

NAN = np.nan
CELSIUS = np.array(
    [[140.5, 171.0, 155.3], [141.0, 171.4, 155.8], [141.5, 172.5, 156.1], [141.2, 172.1, 156.6]]
)
TIMES = [f"2026-05-21T14:00:0{second}" for second in range(4)]
NAMES = ("A1", "A2", "B1")


def wide(header, row="{t},{0},{1},{2}", values=CELSIUS):
    """Return a wide table. In `row`, t is the time, n the row number, and 0 to 2 the sensors."""
    rows = (
        row.format(*readings.round(3), t=time, n=n)
        for n, (time, readings) in enumerate(zip(TIMES, values), 1)
    )
    return "\n".join([header, *rows]) + "\n"


def long(header, *forms, values=CELSIUS):
    """Return a long table with one line for each value and each of the `forms`."""
    rows = [
        form.format(t=time, name=name, v=round(value, 3), n=3 * row + column, id=column + 7, s=row)
        for row, time in enumerate(TIMES)
        for column, (name, value) in enumerate(zip(NAMES, values[row]))
        for form in forms
    ]
    return "\n".join([header, *rows] if header else rows) + "\n"


FAHRENHEIT = 1.8 * CELSIUS + 32
# Each of these must give the frames TIMES and CELSIUS.
EQUIVALENT_LOGS = {
    "a list of channels above": wide(
        "No,Name,Gain\nA1,1,1.0\nA2,2,1.0\nB1,3,1.0\nScan,Time,A1 <x> (C),A2 <y> (C),B1 <z> (C)",
        "{n},{t},{0},{1},{2}",
    ),
    "a table of gains above": wide(
        "Channel,B1,A2,A1\nGain,1,1,1\nOffset,0.2,0.1,0\n\ntime,A1,A2,B1"
    ),
    "a row of ids below": wide("time,A1,A2,B1\n,101,102,103"),
    "a long block of notes below": wide(
        "time,A1,A2,B1\ns,°C,°C,°C\n" + "\n".join(f"key{n},some text" for n in range(300))
    ),
    "a JSON line above": wide('{"channels": ["A1", "A2"], "rate": 1}\ntime,A1,A2,B1'),
    "an incomplete first row": wide(
        "time,A1,A2,B1,Unit\n2026-05-21T13:59:59,284.9,3", "{t},{0},{1},{2},F", FAHRENHEIT
    ),
    "a remark that names a sensor": wide("time,A1,A2,B1,remark", "{t},{0},{1},{2},checked A1"),
    "a product's grade": wide("time,A1,A2,B1,Surface", "{t},{0},{1},{2},Good").removesuffix(
        "Good\n"
    )
    + "Bad\n",
    "a long table, then a wide one": "".join(
        long("time,tag,value", "{t},{name},{v}").splitlines(True)[:7]
    )
    + "".join(np.delete(wide("time,A1,A2,B1").splitlines(True), [1, 2])),
    "no heading for the time": wide(",A1,A2,B1"),
    "the time last": wide("A1,A2,B1,Zeitpunkt der Messung", "{0},{1},{2},{t}"),
    "paths": wide(r"time,\\pi\Caster 1\Mold|A1,[default]Mold/A2,ns=2;s=PLC.Mold.B1.PV"),
    "prefixes with underscores": wide("time,CC1_MD_A1,CC1_MD_A2,CC1_MD_B1"),
    "names in brackets": wide("time,101 <A1> (C),102 <A2> (C),103 <B1> (C)"),
    "statistics": wide("time,A1_Avg,A2 Last (C),B1 (mean) [°C]"),
    "the mean among others": wide(
        "time,A1 Max,A1 Ave.,A1 Std,A2 min,A2,B1", "{t},999.5,{0},0.1,3,{1},{2}"
    ),
    "the same name with a prefix": wide("time,Pump.A1,A1,A2,B1,A1 (alarm)", "{t},20,{0},{1},{2},0"),
    "limits beside prefixed names": wide("time,M.A1,M.A2,M.B1,Limit A1", "{t},{0},{1},{2},200"),
    "a row of statistics": wide(
        "time,A1,A1,A2,A2,B1,B1\n,count,mean,mean,spread,Setpoint,Value", "{t},10,{0},{1},0.2,9,{2}"
    ),
    "names that span their statistics": wide(
        "time,A1,,A2,,B1,\n,°F,,°F,,°F,\n,Min,Ave,Min,Ave,Min,Ave",
        "{t},9,{0},9,{1},9,{2}",
        FAHRENHEIT,
    ),
    "the times of extremes": wide(
        "time,A1_Avg,A1_TMx,A2_Avg,A2_TMx,B1_Avg", "{t},{0},2026-05-21 09:00:0{n},{1},{t},{2}"
    ),
    "a heat's start between the sensors": wide(
        "time,A1,Heat began,A2,B1", "{t},{0},2026-05-21 09:00:00,{1},{2}"
    ),
    "what programs add to a name": wide("time,FIX.A1.F_CV,HMI::A2:LoggingTag_1,Amp.B1 CH=4"),
    "no unit, in words": wide("time,A1,A2,B1\nUnit,(None),(None),(None)"),
    "Fahrenheit behind channels": wide(
        ",A1,A2,B1\nTime,CH1_1[F],CH1_2[F],CH1_3[F]", values=FAHRENHEIT
    ),
    "Fahrenheit in a longer heading": wide(
        "time,A1,A2,B1,TempUnit", "{t},{0},{1},{2},F", FAHRENHEIT
    ),
    "long, Fahrenheit in the field": long(
        "time,id,_field,_value", "{t},{name},temp_f,{v}", values=FAHRENHEIT
    ),
    "a thermocouple's type": wide("time,A1 (Type K),A2 (K) [°C],B1 (probe 12)"),
    "Fahrenheit anywhere": wide(
        'time,"A1, °F (SN: 12, P 3)",Temp (°F) A2,B1 Temperature degF', values=FAHRENHEIT
    ),
    "Fahrenheit in a sentence": wide(
        "All temperatures in °F\nCold junction: 25 °C\ntime,A1,A2,B1", values=FAHRENHEIT
    ),
    "Fahrenheit in a row of descriptions": wide(
        "time,A1,A2,B1\n,Temp. (°F),Temp. (°F),Temp. (°F)", values=FAHRENHEIT
    ),
    "Fahrenheit in a column": wide("time,A1,A2,B1,Unit", "{t},{0},{1},{2},F", FAHRENHEIT),
    "Fahrenheit beside each value": wide(
        "time,A1,,A2,,B1,", "{t},{0},°F,{1},°F,{2},°F", FAHRENHEIT
    ),
    "a flow headed Q": wide("time,A1,A2,B1,Q", "{t},{0},{1},{2},4{n}00"),
    "a steel grade headed Quality": wide("time,A1,A2,B1,Quality", "{t},{0},{1},{2},1045"),
    "a machine's state": wide("time,A1,A2,B1,Status", "{t},{0},{1},{2},{n}"),
    "a time for each sensor": wide(
        "A1 Time,A1 ValueY,A2 Time,A2 ValueY,B1 Time,B1 ValueY", "{t},{0},{t},{1},{t},{2}"
    ),
    "long, no headings": long("", "{t};{name};{v}"),
    "long, no headings, flags": long("", "{name}\t{t}\t{v}\t192"),
    "long, in Finnish": long("Rivi,Tunnus,Anturi,Aikaleima,Lukema", "{n},{id},{name},{t},{v}"),
    "long, in Russian": long("Метка времени;Тег;Показание;Единица", "{t};Цех.{name};{v};°С"),
    "long, with other tags": long("time,tag,value", "{t},Speed{id},1.2", "{t},{name},{v}"),
    "long, with statistics": long("time,tag,value", "{t},{name}.Max,300", "{t},{name},{v}"),
    "long, two fields": long(
        "time,probe,_field,_value", "{t},{name},rssi,-60", "{t},{name},temperature,{v}"
    ),
    "long, two fields unnamed": long(
        "time,probe,what,value", "{t},{name},volts,3", "{t},{name},temp_c,{v}"
    ),
    "long, a remark that changes": long("time,tag,value,heat", "{t},{name},{v},H{s}"),
    "long, a unit in the heading": long(
        "time,tag,Temperature (°F)", "{t},{name},{v}", values=FAHRENHEIT
    ),
    "long, each row twice": long("time,tag,value", "{t},{name},{v}", "{t},{name},{v}"),
    "long, spaces": long("time tag value", "{t} {name} {v}").replace("T1", " 1"),
}


@pytest.mark.parametrize("layout", EQUIVALENT_LOGS)
def test_equivalent_logs(tmp_path, layout):
    assert_same(read(tmp_path, EQUIVALENT_LOGS[layout]), TIMES, CELSIUS)
    if "twice" not in layout:
        assert_same(read_growing(EQUIVALENT_LOGS[layout]), TIMES, CELSIUS)


@pytest.mark.parametrize(
    ("encoding", "unit", "values"),
    [
        *((page, "℃", CELSIUS) for page in ("cp932", "gbk", "cp949", "big5", "utf-8")),
        *((page, "℉", FAHRENHEIT) for page in ("gbk", "cp949", "big5", "utf-8")),
        *((page, "°F", FAHRENHEIT) for page in ("cp932", "cp850", "mac_roman", "cp1251", "utf-16")),
        *((page, "°С", CELSIUS) for page in ("cp1251", "cp866")),
        ("cp1251", "град. С", CELSIUS),
        ("utf-8", "К", CELSIUS + 273.15),
        ("utf-8", "Â°F", FAHRENHEIT),
        ("gbk", "华氏度", FAHRENHEIT),
    ],
)
def test_units_in_other_scripts(tmp_path, encoding, unit, values):
    text = wide(f"time,A1 ({unit}),A2[{unit}],B1 ({unit})", values=values).encode(encoding)
    result = read(tmp_path, text)
    assert_same(result, TIMES, CELSIUS)
    assert "assumed" not in result.notes
    assert_same(read_growing(text, chunk_size=7), TIMES, CELSIUS)


def test_the_mean_of_a_minimum_and_a_maximum(tmp_path):
    result = read(tmp_path, "time,A1 Min,A1 Max,A2,A2\n,,,min,max\n0,150,152,160,161\n")
    assert_same(result, ["0"], [[151, 160.5, NAN]])


def test_each_tag_has_its_own_times(tmp_path):
    text = "t,A1,t,A2,t,B1\n0,140,1,171,0,155\n1,141,3,172,,\n2,142,,\n"
    rows = [[140, NAN, 155], [141, 171, NAN], [142, NAN, NAN], [NAN, 172, NAN]]
    assert_same(read(tmp_path, text), "0123", rows)
    with pytest.raises(InputError, match="moldfem estimate"):
        read_growing(text)


def test_a_long_table_sorted_by_tag(tmp_path):
    other_rows = "".join(
        f"2026-05-21T13:00:{n % 60:02},Speed {n // 9000},1.2\n" for n in range(30_000)
    )
    rows = sorted(long("", "{name},{t},{v}").splitlines(True))
    sensor_rows = "".join("{1},{0},{2}".format(*row.split(",")) for row in rows)
    result = read(tmp_path, "a,b,c\n" + other_rows + sensor_rows)
    assert_same(result, TIMES, CELSIUS)
    assert "30000 rows skipped: not a signal" in result.notes
    with pytest.raises(InputError, match="signal by signal"):
        read_growing("a,b,c\n" + sensor_rows)


def test_units_that_change_in_mid_file(tmp_path):
    text = (
        "time,A1,A2\ns,C,C\n0,150,160\ntime,A1,A2\ns,C,C\n1,151,161\ntime,A1,A2\ns,F,F\n2,302,320\n"
    )
    rows = [[150, 160, NAN], [151, 161, NAN], [150, 160, NAN]]
    assert_same(read(tmp_path, text), "012", rows)
    assert_same(read_growing(text), "012", rows)


def flagged_log(heading, good, bad):
    """Return a long table whose second sensor has a bad flag and a plausible value at the end."""
    *rows, second, third = long(
        f"time,tag,value,{heading}", f"{{t}},{{name}},{{v}},{good}"
    ).splitlines(True)
    return "".join(rows) + second.removesuffix(f"{good}\n") + f"{bad}\n" + third


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        *(("Quality", 192, code) for code in (0, 1, 24, 64, 256, 500, 516, 770, 1000)),
        ("Quality", 0x400C0, 0x40018),  # OPC HDA
        ("QualityCode", "0x80", "0x4C"),  # WinCC
        ("Quality", 0, 1),
        ("Quality", 1, 0),
        ("Quality", 3, 0),
        ("Quality", 100, 0),
        ("Quality,QualityDetail", "0,192", "16,64"),
        ("StatusCode", 0, 0x80310000),
        ("Status", 192, 24),
        *(("Status", *pair) for pair in ((0, 1), (0, 2), (1, 0), ("", "E"), ("OK", "Comm Lost"))),
        ("Status", "Gut", "Defekt"),
        ("StatusCode.Symbol", "Good", "BadNoCommunication"),
        ("fields.Quality", 192, 0),
        ("Confidence", 100, 0),
        ("Tila", "SPONT", "INVALID"),
        ("Validity", 1, 2),
        ("Questionable", "False", "True"),
        ("Качество", "Good", "Bad_Stale"),
        ("Laatu", 192, 0),
        ("q", "true", "false"),
    ],
)
def test_quality_conventions(tmp_path, heading, good, bad):
    expected = CELSIUS.copy()
    expected[3, 1] = NAN
    assert_same(read(tmp_path, flagged_log(heading, good, bad)), TIMES, expected)
    assert_same(read_growing(flagged_log(heading, good, bad)), TIMES, expected)


def test_a_status_for_each_sensor(tmp_path):
    text = "t,A1,A1 Status,A2,A2 Status\n0,150,,160,\n1,151,,161,\n2,152,E,290,HH\n3,153,,162,\n"
    rows = [[150, 160, NAN], [151, 161, NAN], [NAN, 290, NAN], [153, 162, NAN]]
    assert_same(read(tmp_path, text), "0123", rows)
    assert_same(read_growing(text), "0123", rows)


def test_the_code_of_a_long_outage_is_not_taken_for_good(tmp_path):
    outage = "time,A1,A2,Quality\n" + "".join(f"{t},150,160,0\n" for t in range(200))
    for recovery in ("200,151,161,192\n201,152,162,192\n", "200,151,161,1\n201,152,162,1\n"):
        result = read(tmp_path, outage + recovery)
        assert np.isnan(result.celsius[:200]).all()
        assert result.celsius[200:, 0] == pytest.approx([151, 152])
    for read_log in (lambda: read(tmp_path, outage), lambda: read_growing(outage)):
        with pytest.raises(InputError, match=r"Quality=quality \[0\]"):
            read_log()
    assert read(tmp_path, outage, read_as=("Quality=quality [0]",)).celsius[0, 0] == pytest.approx(
        150
    )


@pytest.mark.parametrize(
    ("text", "cause", "rules"),
    [
        (wide("time,S1.A1,S2.A1,S1.A2,S1.B1", "{t},{0},9,{1},{2}"), "#3=ignore", ["#3=ignore"]),
        (
            long("time,tag,value", "{t},S1.{name},{v}", "{t},S2.{name},99"),
            "S2.A1=ignore",
            [f"S2.{name}=ignore" for name in NAMES],
        ),
        (
            long("time,tag,strand,value", "{t},{name},east,{v}", "{t},{name},west,99"),
            "west=ignore",
            ["west=ignore"],
        ),
        (long("time,tag,p,r", "{t},{name},{v},{id}{s}.5"), "#3=value", ["p=value"]),
        (wide("time,A1 [mV],A2,B1"), "'mV'", ["mV=unit [C]"]),
        (wide("time,A1 [0.1 °C],A2,B1"), "only its resolution", ["#2=A1 [C]"]),
        (
            wide("time,CH1 [°F],CH2 [°F],CH3 [°F]", values=FAHRENHEIT),
            "HEADING=A1",
            ["CH1=A1", "ch2=A2", "CH3=B1"],
        ),
        (
            wide("CH1,A1,K,x\nCH2,A2,K,x\nCH3,B1,K,x\ntime,CH1,CH2,CH3"),
            "#2=A1",
            ["#2=A1", "#3=A2", "#4=B1"],
        ),
        (
            long("time,tag,value", "{t},P.{name}.Out,{v}"),
            "'P.A1.Out=A1'",
            [f"P.{name}.Out={name}" for name in NAMES],
        ),
        (
            wide("time\tA1 left top\tA2 left mid\tB1 far end", "{t}\t{0}\t{1}\t{2}"),
            "'A1 left top=A1'",
            ["A1 left top=A1", "A2 left mid=A2", "B1 far end=B1"],
        ),
        (
            wide("", values=FAHRENHEIT),
            "none of the model's",
            ["#2=A1 [F]", "#3=A2 [F]", "#4=B1 [F]"],
        ),
        (
            wide("time,A1,A2,B1,Valid", "{t},{0},{1},{2},0"),
            "has a good value.*Valid 0",
            ["Valid=ignore"],
        ),
    ],
    ids=range(12),
)
def test_what_is_refused_can_be_overruled(tmp_path, text, cause, rules):
    with pytest.raises(InputError, match=f"{cause}.*moldfem read"):
        read(tmp_path, text)
    assert_same(read(tmp_path, text, read_as=tuple(rules)), TIMES, CELSIUS)
    assert_same(read_growing(text, read_as=tuple(rules)), TIMES, CELSIUS)


@pytest.mark.parametrize(("mark", "flow"), [("decimal", 4.8), ("thousands", 4800)])
def test_the_user_decides_what_a_comma_means(tmp_path, mark, flow):
    result = read(tmp_path, "time;A1;water_flow\n0;150;4,800\n", read_as=(f",={mark}",))
    assert result.frames.channel("water_flow") == pytest.approx([flow])


@pytest.mark.parametrize(
    ("rule", "cause"),
    [("A1", "TEXT=MEANING"), ("x=tme", "nearest known one is 'time'"), ("Zeit=time", "no heading")],
)
def test_a_mistyped_rule_is_refused(tmp_path, rule, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, wide("time,A1,A2,B1"), read_as=(rule,))


@pytest.mark.parametrize(
    "text", ["time,A1,A2\n0,,\n1,,\n", "time,A1,A2\n0,150,2,160,4\n1,150,3,160,1\n2,,\n"]
)
def test_a_log_without_readings_is_refused(tmp_path, text):
    for read_log in (lambda: read(tmp_path, text), lambda: read_growing(text)):
        with pytest.raises(InputError, match=r"every cell is empty|decimal commas"):
            read_log()
