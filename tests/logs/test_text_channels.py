"""The text channels, the water's rise and the cast length, from each source."""

import csv
import json

import openpyxl
import pyarrow
import pyarrow.parquet
import pytest
from nptdms import ChannelObject, TdmsWriter

import moldfem

from support import cli, read_table, succeeds, with_settings

COLUMNS = {
    "heat_number": "HEAT",
    "grade": "GRADE",
    "powder": "POWDER",
    "water_rise": "DT",
    "water_flow": "FLOW",
    "cast_length": "LENGTH",
}
HEADINGS = ["time", "HEAT", "GRADE", "POWDER", "TC1", "TC2", "TC3", "DT [°F]", "FLOW", "LENGTH"]
GRADES = ["S355J2 peritectic"] * 2 + ['1.0038, "Güte"; 3'] * 2
ROWS = [
    [time, 240104 + time // 2, grade, "=A1", 150.5 + time, 160.5, 170.5, 9.0, 50.5, 999.0 + time]
    for time, grade in enumerate(GRADES)
]
BY_HEADING = dict(zip(HEADINGS, map(list, zip(*ROWS))))


def write_csv(path, rows):
    with path.open("w", newline="", encoding="utf-8") as stream:
        csv.writer(stream).writerows(rows)


def wide(path):
    write_csv(path, [HEADINGS, *ROWS])


def long(path):
    """Texts come only when they change."""
    values = [
        [row[0], name, value]
        for row in ROWS
        for name, value in zip(HEADINGS[1:], row[1:])
        if row[0] % 2 == 0 or name not in HEADINGS[1:4]
    ]
    write_csv(path, [["time", "tag", "value"], *values])


def json_lines(path):
    messages = (dict(zip(HEADINGS, row)) | {"HEAT": float(row[1])} for row in ROWS)
    path.write_text("".join(json.dumps(message) + "\n" for message in messages))


def xlsx(path):
    book = openpyxl.Workbook()
    for row in (HEADINGS, *ROWS):
        book.active.append(row)
    for cell in book.active["D"]:
        cell.data_type = "s"
    book.save(path)


def parquet(path):
    pyarrow.parquet.write_table(pyarrow.table(BY_HEADING), path)


def tdms(path):
    with TdmsWriter(path) as writer:
        writer.write_segment([ChannelObject("mold", *item) for item in BY_HEADING.items()])


@pytest.fixture(scope="module")
def model(small_file):
    return with_settings(moldfem.load_model(small_file), log_columns=COLUMNS)


def check(rows):
    assert [row["heat_number"] for row in rows] == ["240104", "240104", "240105", "240105"]
    assert [row["grade"] for row in rows] == GRADES and rows[3]["powder"] == "'=A1"
    assert [float(row["cast_length"]) for row in rows] == [999, 1000, 1001, 1002]
    assert float(rows[0]["measured_total_heat"]) == pytest.approx(50.5 * 4180 * 5)


@pytest.mark.parametrize("write", [wide, long, json_lines, xlsx, parquet, tdms])
def test_every_format(model, tmp_path, write):
    write(log := tmp_path / f"log.{write.__name__}")
    moldfem.estimate_log(model, log, tmp_path / "out")
    check(read_table(tmp_path / "out/summary.csv"))


@pytest.mark.parametrize("write", [wide, long, json_lines])
def test_a_pipe(model, tmp_path, write):
    model.save(tmp_path / "model.npz")
    write(log := tmp_path / "log.txt")
    succeeds(
        cli("watch", tmp_path / "model.npz", "-", "-o", tmp_path / "out", input=log.read_text())
    )
    check(read_table(tmp_path / "out/summary.csv"))


def test_a_clean_log_keeps_the_texts(model, tmp_path):
    model.save(tmp_path / "model.npz")
    wide(log := tmp_path / "log.csv")
    printed = succeeds(
        cli("read", tmp_path / "model.npz", log, "-o", tmp_path / "clean.csv")
    ).stdout
    assert "grade, text" in printed
    moldfem.estimate_log(model, tmp_path / "clean.csv", tmp_path / "out")
    check(read_table(tmp_path / "out/summary.csv"))


def test_they_are_read_only_if_the_case_names_them(small_file, tmp_path):
    write_csv(tmp_path / "log.csv", [["time", "TC1", "grade", "cast_length"], [0, 150, "DC04", 7]])
    moldfem.estimate_log(moldfem.load_model(small_file), tmp_path / "log.csv", tmp_path / "out")
    (row,) = read_table(tmp_path / "out/summary.csv")
    assert row["grade"] == row["cast_length"] == ""
