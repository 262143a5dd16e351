"""One folder for months: new models, rotated logs, other programs, and `--keep`."""

import datetime
import json
import shutil
import sqlite3
from contextlib import closing

import pytest

import moldfem

from support import cli, read_table, refused, succeeds, with_settings
from watching import Watch

HEADER, DAY = "time,TC1,TC2,TC3\n", 86_400
QUICK = ("--method", "rbf", "--rank", 3)


def lines(indices, time=str):
    rows = (
        f"{time(n)},{150 + n % 97 / 7:.2f},{160 - n % 89 / 11:.2f},{170 + n % 3}\n" for n in indices
    )
    return "".join(rows)


def watch(model, folder, text, *options):
    return succeeds(cli("watch", model, "-", "-o", folder, *QUICK, *options, input=HEADER + text))


def times(folder, name="summary.csv"):
    """Return the times of all the rows that a folder still has."""
    tables = [read_table(path) for path in folder.glob(f"past.days/*/{name}")]
    tables.sort(key=lambda rows: float(rows[0]["time"]))
    return [row["time"] for rows in (*tables, read_table(folder / name)) for row in rows]


def query(folder, statement):
    with closing(sqlite3.connect(folder / "history.sqlite")) as database:
        return database.execute(statement).fetchall()


def test_a_folder_outlives_a_new_model_and_a_new_limit(small_file, tmp_path):
    model, live = moldfem.load_model(small_file), tmp_path / "live"
    updated = model.with_settings(with_settings(model, total_heat_noise=0.05).settings)
    updated.save(tmp_path / "updated.npz")
    watch(small_file, live, lines(range(10)))
    result = watch(tmp_path / "updated.npz", live, lines(range(20)), "--max-flux", 1)
    assert "with another model or other options" in result.stderr
    assert [row["alarm"] for row in read_table(live / "summary.csv")] == [""] * 10 + [
        "peak_flux"
    ] * 10
    assert [(row["time"], row["kind"]) for row in read_table(live / "events.csv")] == [
        ("10", "limit")
    ]
    rows = query(live, "SELECT since, model_fingerprint, options FROM settings")
    assert [row[:2] for row in rows] == [("0", model.fingerprint), ("10", updated.fingerprint)]
    assert [json.loads(row[2])["limits"]["peak_flux"] for row in rows] == [None, 1]


def _time_of_day(index):
    return f"{datetime.datetime(2026, 1, 1, 23, 59, 30) + datetime.timedelta(seconds=index):%X}"


def _end_of_summer_time(index):
    seconds = index - 3600 * (index >= 30)
    return str(datetime.datetime(2026, 10, 25, 2, 59, 30) + datetime.timedelta(seconds=seconds))


@pytest.mark.parametrize("time", [_time_of_day, _end_of_summer_time])
def test_a_log_that_was_rotated_after_a_clock_change(small_file, tmp_path, time):
    for indices in (range(60), range(40, 80), range(80, 90)):
        # The first frame after the rotation lacks a reading.
        text = lines(indices, time).replace(",171\n", ",\n", indices[0] == 40)
        result = watch(small_file, tmp_path / "live", text)
        assert "backward" not in result.stderr
    (tmp_path / "log.csv").write_text(HEADER + lines(range(90), time))
    moldfem.estimate_log(moldfem.load_model(small_file), tmp_path / "log.csv", tmp_path / "whole")
    assert times(tmp_path / "live") == times(tmp_path / "whole")
    statement = "SELECT seconds, frames FROM minutes"
    assert query(tmp_path / "live", statement) == query(tmp_path / "whole", statement)


def test_no_row_is_lost_to_another_program(small_file, tmp_path):
    live, summary = tmp_path / "live", tmp_path / "live/summary.csv"
    with Watch(small_file, "-", live, *QUICK) as running:

        def send(start, end):
            running.send(HEADER * (start == 0) + lines(range(start, end)))
            running.wait(lambda: [row["time"] for row in running.rows()[-1:]] == [str(end - 1)])

        send(0, 5)
        older = summary.read_bytes().replace(b"\n", b"\r\n")
        send(5, 10)
        (tmp_path / "saved").write_bytes(older)
        (tmp_path / "saved").replace(summary)
        send(10, 15)
        assert (live / "summary.edited.csv").read_bytes() == older
        summary.write_bytes(older)
        (live / "flux.csv").write_bytes(b"")
        shutil.copy(live / "history.sqlite", tmp_path / "copy")
        (tmp_path / "copy").replace(live / "history.sqlite")
        send(15, 20)
        running.wait(lambda: query(live, "SELECT sum(frames) FROM minutes") == [(20,)])
        shutil.rmtree(live)
        send(20, 25)
        refused(cli("watch", small_file, "-", "-o", live, input=""), "another moldfem is writing")
        running.stop()
        assert all(word in running.messages for word in ("replaced", "overwritten", "was deleted"))
    watch(small_file, live, lines(range(30)))
    assert times(live) == times(live, "flux.csv") == list(map(str, range(30)))
    assert query(live, "SELECT sum(frames) FROM minutes") == [(30,)]


@pytest.mark.long
def test_keep_deletes_old_frames_and_leaves_the_history(small_file, tmp_path):
    def hours(count):
        return lines(range(6 * count), lambda n: 600 * n)

    def check(count):
        kept = list(map(int, times(tmp_path)))
        assert kept == list(range(kept[0], 3600 * count, 600)) and kept[0] % DAY == 0
        assert 2 * DAY <= kept[-1] - kept[0] < 3 * DAY
        assert times(tmp_path, "flux.csv") == times(tmp_path)
        assert query(tmp_path, "SELECT count(*), sum(frames) FROM minutes") == [(6 * count,) * 2]

    watch(small_file, tmp_path, hours(130))
    assert len(times(tmp_path)) == 6 * 130 and not (tmp_path / "past.days").exists()
    watch(small_file, tmp_path, hours(131), "--keep", 2)
    check(131)
    # A kill while a day was being moved
    (tmp_path / "past.days/.moving").mkdir()
    (tmp_path / "flux.csv").rename(tmp_path / "past.days/.moving/flux.csv")
    watch(small_file, tmp_path, hours(250), "--keep", 2)
    check(250)
    assert json.loads((tmp_path / "run.json").read_text())["frames"] == 6 * 250
    refused(cli("watch", small_file, "-", "-o", tmp_path, "--keep", 0, input=""), "--keep must")


def test_keep_skips_the_deleted_time_but_not_a_clock_that_was_reset(small_file, tmp_path):
    def hourly(hours):
        return lines(hours, lambda n: datetime.datetime(2026, 1, 1) + datetime.timedelta(hours=n))

    watch(small_file, tmp_path, hourly(range(100)), "--keep", 1)
    assert "--keep has deleted" in watch(small_file, tmp_path, hourly(range(5, 101))).stderr
    watch(small_file, tmp_path, hourly(range(-9000, -8990)))
    assert query(tmp_path, "SELECT sum(frames) FROM minutes") == [(111,)]


def test_frames_that_a_full_disk_has_cut_off_give_their_alarms_once(small_file, tmp_path):
    text = lines(range(300)).replace("\n200,150.", "\n200,550.")
    watch(small_file, tmp_path, text, "--max-surface-temperature", 500)
    before = {name: read_table(tmp_path / name) for name in ("alarms.csv", "events.csv")}
    summary = (tmp_path / "summary.csv").read_bytes()
    (tmp_path / "summary.csv").write_bytes(summary[: len(summary) // 2])
    watch(small_file, tmp_path, text, "--max-surface-temperature", 500)
    assert {row["change"] for row in before["alarms.csv"]} == {"raised", "cleared"}
    assert {name: read_table(tmp_path / name) for name in before} == before


@pytest.mark.long
def test_a_restart_reads_only_the_ends_of_the_log_and_the_tables(small_file, tmp_path):
    live, log, count = tmp_path / "live", tmp_path / "log.csv", 24_000
    text = lines(range(count))
    watch(small_file, live, text)
    # Anything that reads the middle of these files now fails, or counts wrongly.
    log.write_text(HEADER + text.replace("\n9000,", "\n9000,1") + "?\n" + lines([count]))
    flux = (live / "flux.csv").read_bytes()
    (live / "flux.csv").write_bytes(
        flux[:1000] + flux[1000:-9000].replace(b"\n", b" ") + flux[-9000:]
    )
    with Watch(small_file, log, live, *QUICK) as running:
        running.wait(lambda: f"\n{count}," in (live / "summary.csv").read_text()[-500:])
        running.stop()
        assert f"line {count + 2}" in running.messages.replace(",", "")
    assert times(live) == list(map(str, range(count + 1)))
