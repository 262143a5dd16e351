"""Tests logs in many files, archives, workbooks and other formats, and logs of changes only."""

import bz2
import datetime
import gzip
import json
import lzma
import sys
import zipfile

import nptdms
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from moldfem import InputError
from moldfem.logs.sources import sheets

from reading import NAMES, assert_same, read, read_growing, read_paths

NAN = np.nan
CELSIUS = np.random.default_rng(0).uniform(120, 180, (12, 3)).round(1)
DATETIMES = [datetime.datetime(2026, 5, 21, 14, 0, second) for second in range(12)]
TIMES = [when.isoformat() for when in DATETIMES]


def csv(rows=range(12), columns=range(3), form="wide"):
    if form == "long":
        lines = [
            f"{TIMES[row]},{NAMES[column]},{CELSIUS[row, column]}"
            for row in rows
            for column in columns
        ]
        return "\n".join(["time,tag,value", *lines, ""])
    lines = [",".join([TIMES[row], *(str(CELSIUS[row, c]) for c in columns)]) for row in rows]
    return "\n".join([",".join(["time", *(NAMES[c] for c in columns)]), *lines, ""])


def save(folder, contents):
    for name, content in contents.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return [folder / name for name in contents]


@given(
    parts=st.lists(
        st.tuples(
            st.integers(0, 11),
            st.integers(1, 12),
            st.permutations(range(3)),
            st.sampled_from(["wide", "long"]),
        ),
        max_size=4,
    ),
    by_sensor=st.booleans(),
)
def test_files_that_overlap_give_each_frame_once(tmp_path_factory, parts, by_sensor):
    covering = (
        [csv(columns=[c]) for c in range(3)] if by_sensor else [csv(range(7, 12)), csv(range(7))]
    )
    texts = [
        csv(range(12)[start : start + count], order, form) for start, count, order, form in parts
    ]
    paths = save(
        tmp_path_factory.mktemp("logs"),
        {f"{n}.csv": text for n, text in enumerate(texts + covering)},
    )
    assert_same(read_paths(*paths), TIMES, CELSIUS)


def test_a_folder_with_unrelated_files(tmp_path):
    contents = {
        "day 1/9.csv": csv(range(4)),
        "day 1/10.csv.gz": gzip.compress(csv(range(4, 12)).encode()),
        "11.csv": "time,A1,A2,B1\n",
        "12.csv": "",
        "README.txt": "A1 was replaced in May.",
        "sensors.csv": "name,x,y,z\nA1,0.1,0.02,0.5\nA2,0.2,0.02,0.5\nB1,0.3,0.02,0.5\n",
        "~$open.xlsx": b"PK\x03\x04",
        "results/run.json": "{}",
        "results/summary.csv": "",
        "results/flux.csv": "time,A1,A2,B1\n0,1e6,1e6,1e6\n",
    }
    save(tmp_path, contents)
    result = read_paths(tmp_path)
    assert_same(result, TIMES, CELSIUS)
    assert "2 files" in result.notes and "no readings in" in result.notes


def test_one_file_decides_the_date_order_of_another(tmp_path):
    paths = save(
        tmp_path,
        {"a": "time,A1\n05/06/2026 08:00:00,150\n", "b": "time,A1\n05/21/2026 08:00:00,151\n"},
    )
    assert read_paths(*paths).labels == ["2026-05-06T08:00:00", "2026-05-21T08:00:00"]


def test_files_that_each_count_from_their_own_start(tmp_path):
    rows = "time,A1,A2\n0,{0},160\n1,{0},160\n2,{0},160\n"
    paths = save(tmp_path, {"a": rows.format(150), "b": rows.format(155)})
    with pytest.raises(InputError, match=r"a and .*b give different readings.*restart its time"):
        read_paths(*paths)
    save(
        tmp_path,
        {
            name: f"Start,{TIMES[start]}\n" + rows.format(150 + start)
            for name, start in (("a", 0), ("b", 3))
        },
    )
    assert read_paths(*paths).labels == TIMES[:6]


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ("time,A1,A2\n0,150,160\n", "cannot be put in one order"),
        ("time,X\n0,1\n", "none of the model's"),
    ],
)
def test_files_that_do_not_belong_together(tmp_path, other, cause):
    with pytest.raises(InputError, match=cause):
        read_paths(*save(tmp_path, {"a": csv(), "b": other}))


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_packed_files(tmp_path, packer):
    packed = packer.compress(csv().encode("utf-16"))
    assert_same(read(tmp_path, packed), TIMES, CELSIUS)
    with pytest.raises(InputError, match=r"not a readable .* again"):
        read(tmp_path, packed[:-12])


def test_a_zip_archive(tmp_path):
    members = {
        "b/2.csv.gz": gzip.compress(csv(range(5, 12)).encode()),
        "../1.csv": csv(range(6)),
        "__MACOSX/._1.csv": "\0",
    }
    assert_same(read_paths(zipped(tmp_path / "logs.zip", members)), TIMES, CELSIUS)
    assert [path.name for path in tmp_path.iterdir()] == ["logs.zip"]


def test_archives_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "_RATIO_CHECK_BYTES", 10**6)
    bomb = bytes(3 * 10**6)
    inner = zipped(tmp_path / "inner.zip", {"a": bomb}).read_bytes()
    for packed in (gzip.compress(bomb), inner, gzip.compress(inner)):
        with pytest.raises(InputError, match="unpacks to more than the limit"):
            read(tmp_path, packed)


def workbook(path, rows_by_title):
    book = openpyxl.Workbook()
    for title, rows in rows_by_title.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def test_every_sheet_of_a_workbook(tmp_path):
    rows = [[when, *values] for when, values in zip(DATETIMES, CELSIUS)]
    header = ["Time", *NAMES]
    summary = [["", *NAMES], ["Mean", 150, 150, 150], ["Max", 180, 180, 180]]
    workbook(
        tmp_path / "log.xlsx",
        {"Summary": summary, "late": [header, *rows[5:]], "early": [header, *rows[:5]]},
    )
    result = read_paths(tmp_path / "log.xlsx")
    assert_same(result, TIMES, CELSIUS)
    assert "Summary" in result.notes
    assert read_paths(tmp_path / "log.xlsx", read_as=("late=ignore",)).labels == TIMES[:5]


@pytest.mark.parametrize("number_format", ["[h]:mm:ss", "hh:mm:ss"])
def test_durations_and_midnight_in_a_workbook(tmp_path, number_format):
    rows = [[(86398 + n) / 86400, 150] for n in range(4)]
    book = workbook(tmp_path / "log.xlsx", {"log": [["Time [h]", "A1"], *rows]})
    for cell in book["log"]["A"]:
        cell.number_format = number_format
    book.save(tmp_path / "log.xlsx")
    assert read_paths(tmp_path / "log.xlsx").labels == ["86398", "86399", "86400", "86401"]


def test_one_far_off_cell_in_a_workbook(tmp_path):
    book = workbook(tmp_path / "log.xlsx", {"log": [["time", "A1"], [0, 150]]})
    book["log"]["XFD1048576"] = "x"
    book.save(tmp_path / "log.xlsx")
    with pytest.raises(InputError, match="far-off cell"):
        read_paths(tmp_path / "log.xlsx")


def test_parquet(tmp_path):
    columns = {name: pa.array(CELSIUS[:, c], pa.float32()) for c, name in enumerate(NAMES)}
    pq.write_table(
        pa.table(
            {
                **columns,
                "notes": [["a"]] * 12,
                "when": pa.array(DATETIMES, pa.timestamp("ns", "UTC")),
            }
        ),
        tmp_path / "wide",
    )
    assert_same(read_paths(tmp_path / "wide"), [f"{time}+00:00" for time in TIMES], CELSIUS)
    elapsed = pa.array(np.repeat(np.arange(12) * 1000, 3), pa.duration("ms"))
    values = pa.array([None, *CELSIUS.ravel()[1:]])
    pq.write_table(
        pa.table({"since": elapsed, "k": pa.array(NAMES * 12).dictionary_encode(), "x": values}),
        tmp_path / "long",
    )
    assert_same(
        read_paths(tmp_path / "long"),
        map(str, range(12)),
        np.append(NAN, CELSIUS.ravel()[1:]).reshape(12, 3),
    )
    with pytest.raises(InputError, match="not a readable Parquet"):
        read(tmp_path, (tmp_path / "wide").read_bytes()[:-20])


def test_tdms(tmp_path):
    def channel(name, values, step, unit):
        timing = {
            "wf_start_time": np.datetime64(DATETIMES[0]),
            "wf_increment": step,
            "wf_start_offset": 0.0,
        }
        return nptdms.ChannelObject("mold", name, values, {**timing, "unit_string": unit})

    with nptdms.TdmsWriter(tmp_path / "log.tdms") as writer:
        fast = [
            channel("A1", CELSIUS[:, 0], 1.0, "Deg C"),
            channel("A2", CELSIUS[:, 1] * 1.8 + 32, 1.0, "Deg F"),
        ]
        writer.write_segment([*fast, channel("B1", CELSIUS[::2, 2].copy(), 2.0, "")])
    expected = CELSIUS.copy()
    expected[1::2, 2] = NAN
    assert_same(read_paths(tmp_path / "log.tdms"), [f"{time}+00:00" for time in TIMES], expected)


@pytest.mark.parametrize(
    ("head", "module", "extra"), [(b"PAR1\x15", "pyarrow", "parquet"), (b"TDSm", "nptdms", "tdms")]
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, head, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"pip install 'moldfem\[{extra}\]'"):
        read(tmp_path, head + bytes(30))


MESSAGES = {
    "flat": lambda t, row: [{"time": t, **row}],
    "nested": lambda t, row: [{"device": "plc", "values": row, "ts": t}],
    "one sensor each": lambda t, row: [{"time": t, name: value} for name, value in row.items()],
    "name and value": lambda t, row: [
        {"tag": n, "val": v, "quality": 192, "at": t} for n, v in row.items()
    ],
    "an object for each": lambda t, row: [
        {"time": t, **{n: {"value": v * 1.8 + 32, "unit": "F"} for n, v in row.items()}}
    ],
    "a batch": lambda t, row: [
        {
            "timestamp": 1,
            "values": [{"id": f"Ch.Dev.{n}", "v": v, "q": True, "t": t} for n, v in row.items()],
        }
    ],
    "other topics between": lambda t, row: [{"alive": True}, {"time": t, **row}],
}


@pytest.mark.parametrize("shape", MESSAGES)
def test_json_lines(tmp_path, shape):
    messages = [
        message
        for time, row in zip(TIMES, CELSIUS.tolist())
        for message in MESSAGES[shape](time, dict(zip(NAMES, row)))
    ]
    lines = [json.dumps(message) + "\n" for message in messages]
    text = "".join([lines[0][9:], *lines[:8], "connection lost\n", *lines[8:]])
    assert_same(read(tmp_path, text), TIMES, CELSIUS)
    assert_same(read_growing(text), TIMES, CELSIUS)


def test_json_after_its_mqtt_topic(tmp_path):
    text = "".join(
        f'mold/{n} {{"t": "{t}", "value": {v}}}\n'
        for t, row in zip(TIMES, CELSIUS)
        for n, v in zip(NAMES, row)
    )
    assert_same(read(tmp_path, text), TIMES, CELSIUS)
    assert_same(read_growing(text), TIMES, CELSIUS)


CHANGES_ONLY = {
    "wide": "time,A1,A2,B1\n0,140,170,155\n1,141,,\n2,,Bad,\n3,142,,\n4,143,,\n5,,171,\n",
    "long": "time,tag,value\n0,A1,140\n0,A2,170\n0,B1,155\n"
    "1,A1,141\n2,A2,\n3,A1,142\n4,A1,143\n5,A2,171\n",
}


@pytest.mark.parametrize("form", CHANGES_ONLY)
def test_a_hold_ends_at_its_time_limit_or_at_a_fault(tmp_path, form):
    rows = [
        [140, 170, 155],
        [141, 170, 155],
        [141, NAN, 155],
        [142, NAN, 155],
        [143, NAN, NAN],
        [143, 171, NAN],
    ]
    held = [[0, 0, 0], [0, 1, 1], [1, 0, 1], [0, 0, 1], [0, 0, 0], [1, 0, 0]]
    for result in (
        read(tmp_path, CHANGES_ONLY[form], hold=3),
        read_growing(CHANGES_ONLY[form], hold=3),
    ):
        assert_same(result, "012345", rows)
        assert result.frames.held[:, :3].tolist() == held and "--hold" not in result.notes
    assert (
        "--hold" in read(tmp_path, CHANGES_ONLY[form]).notes
        and "--hold" in read_growing(CHANGES_ONLY[form]).notes
    )
    assert "--hold" not in read(tmp_path, csv()).notes
