"""Tests that each layout in which plants export a log gives the frames of the clean log."""

import datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from moldfem import InputError
from moldfem.logs import parser
from moldfem.logs.framing import external_sort

import reading

NAN = np.nan
CLEAN = np.array([[140.5, 171.0, 155.3], [141.0, NAN, 155.8], [141.5, 172.5, 156.1]])
START = datetime.datetime(2026, 5, 21, 13, 59, 59)
LABELS = ["2026-05-21T13:59:59", "2026-05-21T14:00:00", "2026-05-21T14:00:01"]


def read(folder, content, names=reading.NAMES, **options):
    """Return the labels, the values with temperatures in °C, the notes and the seconds."""
    result = reading.read(folder, content, names=names, **options)
    values = result.frames.values.copy()
    values[:, : len(names) + 2] -= 273.15  # the sensors, and the water in and out
    return result.labels, values, result.notes, result.frames.seconds


SHAPES = {
    "channel ids, names, units": (
        "Time;[3:0];[3:1];[3:2]\r\ntime;A1;A2;B1\r\nsec;°C;°C;K\r\n\r\n21.05.2026 "
        "13:59:59.000000;140.5;171;428.45\r\n21.05.2026 14:00:00.000000;141;;428.95\r\n21.05.2026 "
        "14:00:01.000000;141.5;172.5;429.25\r\n"
    ).encode("cp1252"),
    "long form with validity": '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"\n'
    + "".join(
        f'"{name}";"21/05/2026 {label[11:]}";'
        + ("170,0;0" if np.isnan(value) else f"{value};1".replace(".", ","))
        + ";4616358,3\n"
        for label, row in zip(LABELS, CLEAN)
        for name, value in zip(("A1", "A2", "B1"), row)
    )
    + '"$RT_OFF$";"21/05/2026 14:00:01";0;2;4616358,3\n',
    "long form, by tag, with units": "Timestamp,Tag,Value,Unit,Quality\n"
    + "".join(
        f"{label},{name},{value + 273.15:.2f},K,Good\n"
        for name, column in zip(("A1", "A2", "B1"), CLEAN.T)
        for label, value in zip(LABELS, column)
        if value > 0
    ),
    "a preamble that lists the channels": 'Model,"LOGGER"\nCH,Signal name,Range\nCH1,"A1",500\n'
    'CH2,"A2",500\nCH3,"B1",500\n'
    "Data\n"
    "No,Date&Time,ms,A1,A2,B1,Alarm\nNO.,Time,ms,degC,degC,degC,A1234\n1,2026/05/21 "
    "13:59:59,0,+140.5,+171.0,+155.3,LL\n2,2026/05/21 14:00:00,0,+ "
    "141.0,BURNOUT,+155.8,LL\n3,2026/05/21 14:00:01,0,+141.5,+172.5,+156.1,LL\n",
    "newest first, Fahrenheit": (
        "Stamp\tA1 [°F]\tA2 (deg C)\tB1_degC\n21-May-2026 02:00:01 PM\t286.7\t172.5\t156.1\n"
        "21-May-2026 02:00:00 PM\t285.8\tI/O Timeout\t155.8\n21-May-2026 01:59:59 "
        "PM\t284.9\t171\t155.3\n"
    ).encode("utf-16"),
    "a spreadsheet export": (
        "Mold 2;;;;;\r\n;;;;;\r\nDatum;Uhrzeit;Speed; b 1 "
        ";a1;A_2\r\n21.05.26;13:59:59;1,2;155,3;140,5;171\r\n;;;;;\r\n"
        "21.05.26;14:00:00;1,2;155,8;141;#N/A\r\n21.05.26;14:00:01;1,2;156,1;141,5;172,5"
    ).encode("utf-8-sig"),
    "a quality column for each sensor": "time,A1,A1 Quality,A2,A2.quality,B1\n"
    f"{LABELS[0]},140.5,192,171,192,155.3\n{LABELS[1]},141,192,171,24,155.8\n"
    f"{LABELS[2]},141.5,192,172.5,192,156.1\n",
    "columns of spaces": "time   A1   A2   B1\n2026-05-21 13:59:59  140.5  171.0 155.3\n"
    "2026-05-21 14:00:00  141.0 -999 155.8\n2026-05-21 14:00:01  141.5 172.5 156.1\n",
    "two logs joined": f"time,A1,A2,B1\n{LABELS[0]},140.5,171,155.3\ntime,B1,A1,A2\n"
    f"{LABELS[1]},155.8,141,3276.7\n{LABELS[2]},156.1,141.5,172.5\n",
    "spreadsheet days": "Time,A1,A2,B1\n46163.58332175926,140.5,171,155.3\n"
    "46163.583333333336,141,,155.8\n"
    "46163.58334490741,141.5,172.5,156.1\n",
}


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(tmp_path, shape):
    labels, values, *_ = read(tmp_path, SHAPES[shape])
    assert labels == LABELS
    np.testing.assert_allclose(values[:, :3], CLEAN)


def test_units_above_the_header_and_a_comment_column(tmp_path):
    text = (
        "Measurement\t\nDecimal_Separator\t,\nTime\t13:59:59\n***End***\t\n\n"
        "Signals\t3\t\t\t\nY_Unit_Label\t°F\t°C\t°C\t\nX0\t0,0\t0,0\t0,0\t\n"
        "***End***\t\t\t\t\nX_Value\tA1\tA2\tB1\tComment\n0,000\t284,900\t171,000\t155,300\n"
        "0,500\t285,800\tNaN\t155,800\tnew ladle\n1,000\t286,700\t172,500\t156,100\n"
    )
    labels, values, *_ = read(tmp_path, text.encode("latin-1"))
    assert labels == ["0", "0.5", "1"]
    np.testing.assert_allclose(values[:, :3], CLEAN)


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on A1"])
    sheet = book.create_sheet("Data")
    for row in (["Strand 2"], [], [None, "Date", "Time", "A1", "A2", "B1"]):
        sheet.append(row)
    for index, row in enumerate(CLEAN):
        time = START + datetime.timedelta(seconds=index)
        sheet.append(
            [
                None,
                time.date(),
                time.time(),
                *("#N/A" if np.isnan(value) else value for value in row),
            ]
        )
    book.save(tmp_path / "log.xlsx")
    labels, values, notes, _ = read(tmp_path, (tmp_path / "log.xlsx").read_bytes())
    assert labels == LABELS and "sheet 'Data'" in notes
    np.testing.assert_allclose(values[:, :3], CLEAN)


@settings(max_examples=300)
@given(
    encoding=st.sampled_from(
        ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850", "mac_roman"]
    ),
    separator=st.sampled_from(",;\t|"),
    comma=st.booleans(),
    quote=st.booleans(),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    clock=st.sampled_from(
        [
            "%Y-%m-%dT%H:%M:%S",
            "%d.%m.%Y %H:%M:%S.%f",
            "%m/%d/%Y %I:%M:%S %p",
            "%d/%m/%y|%H:%M:%S",
            "%b %d, %Y %H:%M:%S",
            "%Y%m%d_%H%M%S",
            "%a %d %B %Y, %H:%M:%S",
        ]
    ),
    marker=st.sampled_from(
        [
            "",
            "+OVER",
            "-OVER",
            "+++++++",
            "Bad",
            "Bad Input",
            "NaN",
            "#N/A",
            "9999",
            "-999",
            "3276.7",
            "---",
            "inf",
        ]
    ),
    unit=st.sampled_from([("", 1, 0), ("°C", 1, 0), ("K", 1, 273.15), ("°F", 1.8, 32)]),
    style=st.sampled_from(["{} [{}]", "{}({})", " {} / {}", "row", "long"]),
    preamble=st.lists(
        st.sampled_from(
            ["", "Export of 21.05.2026, 3 signals", "Operator;night shift", "# A1 was replaced"]
        ),
        max_size=3,
    ),
    order=st.permutations(range(3)),
    columns=st.permutations(range(3)),
    last_ending=st.booleans(),
)
def test_any_combination_of_forms(
    tmp_path_factory,
    encoding,
    separator,
    comma,
    quote,
    ending,
    clock,
    marker,
    unit,
    style,
    preamble,
    order,
    columns,
    last_ending,
):
    def cell(value):
        text = marker if np.isnan(value) else f"{unit[1] * value + unit[2]:.2f}"
        return text.replace(".", ",") if comma else text

    names = [("a1", "A2", "B 1")[column] for column in columns]
    time_names = ["Date", "Time"] if "|" in clock else ["Timestamp"]
    times = [
        (START + datetime.timedelta(seconds=row)).strftime(clock).split("|") for row in range(3)
    ]
    if style == "long":
        rows = [["Name", *time_names, "Value", "Unit"]]
        rows += [
            [name, *times[row], cell(CLEAN[row, column]), unit[0]]
            for row in order
            for name, column in zip(names, columns)
        ]
    else:
        labelled = unit[0] and style != "row"
        rows = [
            [*time_names, *(style.format(name, unit[0]) if labelled else name for name in names)]
        ]
        rows += [[""] * len(time_names) + [unit[0]] * 3] if style == "row" else []
        rows += [[*times[row], *map(cell, CLEAN[row, columns])] for row in order]
    lines = [
        separator.join(f'"{text}"' if quote or separator in text else text for text in row)
        for row in rows
    ]
    content = (ending.join(preamble + lines) + (ending if last_ending else "")).encode(encoding)
    labels, values, *_ = read(tmp_path_factory.mktemp("log"), content)
    assert labels == LABELS
    np.testing.assert_allclose(values[:, :3], CLEAN)


@pytest.mark.parametrize("encoding", ["cp1251", "utf-8"])
def test_sensor_names_decide_the_code_page(tmp_path, encoding):
    assert read(tmp_path, "time;Датчик 1\n0;150\n".encode(encoding), ("Датчик 1",))[1][
        0, 0
    ] == pytest.approx(150)


@pytest.mark.parametrize(
    ("heading", "cell", "value"),
    [
        ("FT101", "80", 80),
        ("FT101 [L/min]", '"4,800.0"', 79.6),
        ("ft101 (m³/h)", "288", 79.6),
        ("FT101 m3/h", "288", 79.6),
        ("FT101 [l/min]", '"4,800"', 79.6),
    ],
)
def test_water_columns(tmp_path, heading, cell, value):
    renamed = {"water_flow": "FT101", "water_in": "Air", "water_out": "Air", "time": "Clock"}
    _, values, *_ = read(
        tmp_path,
        f"Clock,A1,Air [K],{heading},total_heat [MW],spare\n5,150.5,303.15,{cell},1.5\n",
        renamed=renamed,
    )
    assert values[0, 3:7] == pytest.approx([30, 30, value, 1.5e6])


def test_ambiguous_dates_are_never_guessed(tmp_path):
    text = "time,A1,A2\n03/04/2026 08:00:00,150,151\n"
    with pytest.raises(InputError, match="--date-order dmy"):
        read(tmp_path, text)
    assert read(tmp_path, text, date_order="mdy")[0] == ["2026-03-04T08:00:00"]
    assert read(tmp_path, text + "13/04/2026 08:00:00,150,151\n")[0][0] == "2026-04-03T08:00:00"


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    "stamps",
    [
        [
            "2026-10-25T02:59:58",
            "2026-10-25T02:59:59",
            "2026-10-25T02:00:00",
            "2026-10-25T02:00:01",
        ],
        [
            "2026-10-25T02:59:58+02:00",
            "2026-10-25T02:59:59+02:00",
            "2026-10-25T02:00:00+01:00",
            "2026-10-25T02:00:01+01:00",
        ],
        [
            "25.10.2026 02:59:58 CEST",
            "2026-10-25 00:59:59Z",
            "2026-10-25 01:00:00 UTC",
            "2026-10-24 21:00:01 -0400",
        ],
        ["23:59:58", "23:59:59", "00:00:00", "00:00:01"],
    ],
)
def test_clock_changes_keep_the_order_and_the_step(tmp_path, stamps, direction):
    rows = [f"{stamp},{150 + index},160\n" for index, stamp in enumerate(stamps)]
    labels, values, _, seconds = read(tmp_path, "time,A1,A2\n" + "".join(rows[::direction]))
    assert values[:, 0] == pytest.approx([150, 151, 152, 153])
    assert np.diff(seconds) == pytest.approx(1)
    assert labels == stamps or "T" not in stamps[1]


def test_values_stamped_one_by_one_form_frames(tmp_path):
    rows = [
        f"{row + column / 50},{name},{CLEAN[row, column]}\n"
        for row in range(3)
        for column, name in enumerate(("A1", "A2", "B1"))
    ]
    labels, values, *_ = read(
        tmp_path, "time,tag,value\n" + "".join(row for row in rows if "nan" not in row)
    )
    assert labels == ["0", "1", "2"]
    np.testing.assert_allclose(values[:, :3], CLEAN)


@pytest.mark.parametrize(
    ("last", "frames", "note"),
    [
        ("2,141.5,17", 2, "cut off"),
        ("2,141.5,172.5,15", 3, "looks cut off"),
        ("2,141.5,172.5,156.", 3, "looks cut off"),
    ],
)
def test_a_cut_off_last_line(tmp_path, last, frames, note):
    _, values, notes, _ = read(
        tmp_path, f"time,A1,A2,B1\n0,140.5,171.0,155.3\n1,141.0,171.5,155.8\n{last}"
    )
    assert len(values) == frames and note in notes and "line 4" in notes
    assert not (values[:, 2] < 155).any() and not (values[:, 2] == 156).any()


def test_joined_logs_keep_their_rows_and_units(tmp_path):
    text = "time,A1,A2\ns,K,K\n0,400,410\ntime,A2,A1,B1\n1,411,401,150\n"
    _, values, *_ = read(tmp_path, text)
    np.testing.assert_allclose(values[:, :3], [[126.85, 136.85, NAN], [127.85, 137.85, 150]])


@pytest.mark.parametrize(
    "head", ["Temperature unit: degF\ntime,A1,A2,water_in", "time,A1 [°F],A2 [°F],water_in"]
)
def test_a_unit_stated_once_applies_to_the_other_temperatures(tmp_path, head):
    assert read(tmp_path, f"{head}\n0,302,320,86\n")[1][0, [0, 1, 3]] == pytest.approx(
        [150, 160, 30]
    )


@pytest.mark.parametrize(
    "text",
    [
        "Date,Time,,A1,A2\n5/21/2026,12:59:59,PM,1,2\n5/21/2026,1:00:00,PM,1,2\n",
        "time,A1,A2\n1779371999000000000,1,2\n1779372000000000000,1,2\n",
    ],
)
def test_a_column_of_am_and_pm_and_nanoseconds(tmp_path, text):
    assert np.diff(read(tmp_path, text)[3]) == pytest.approx([1])


def test_no_row_is_dropped_silently(tmp_path):
    labels, _, notes, _ = read(
        tmp_path,
        "time,A1,A2\n0,150,151\nAverage,150,151\n1,150\n2,150,5,151\n3,150,151\n3,150,152\n",
    )
    assert labels == ["0", "3", "3"]
    for words in (
        "no valid time (line 3",
        "too few cells (line 4",
        "more cells than headings (line 5",
        "no values for B1",
        "1 frames repeat",
    ):
        assert words in notes


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("time,T1,T2\n0,1,2\n", r"none of the model's sensors \(A1, A2, B1\)"),
        ("time,A1,A2\n59:57.0,150,151\n", "only minutes and seconds"),
        ("time,A1,A2\n", "no rows of readings"),
        ("time,A1,a1\n0,1,2\n", "columns 2 and 3"),
        ("time,A1 [mV],A2\n0,1,2\n", "'mV'.*no known unit"),
        ("time,A1,A2\n0,150,5,151,5\n", "more cells than headings"),
        ('time,A1,water_flow\n0,150,"4,800"\n', "decimals or thousands"),
        ("x" * 3_000_000, "longer than the limit"),
        ("time,A1" + "," * 60_000 + "\n0,1\n", "limit of 50,000 columns"),
        (b"PK\x03\x04 and no more", "not a readable workbook"),
        (np.random.default_rng(0).bytes(300_000), "none of the model's sensors"),
        ("time,X\n" + "0,1\n" * 100_000, "none of the model's sensors"),
        ("time,tag,value\n0,X,1\n", "none of the model's sensors"),
    ],
    ids=lambda value: str(value[:25]),
)
def test_refused_logs(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"^{tmp_path}/log.*{cause}"):
        read(tmp_path, content)


def test_a_shuffled_log_is_sorted_through_many_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(parser, "_MAX_BLOCK_CELLS", 700)
    monkeypatch.setattr(external_sort, "_PAGE_BYTES", 500)
    monkeypatch.setattr(external_sort, "_WINDOW_BYTES", 8000)
    order = np.random.default_rng(0).permutation(5000)
    _, values, notes, seconds = read(
        tmp_path, "time,A1,A2\n" + "".join(f"{t},{t / 100},1\n" for t in order)
    )
    assert (seconds == np.arange(5000)).all() and "put in order" in notes
    assert values[:, 0] == pytest.approx(seconds / 100)
