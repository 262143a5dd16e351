"""`watch` on standard input and on growing files, and its live page."""

import json
import signal
import socket
import urllib.error
import urllib.request

import numpy as np
import pytest

from support import cli, noisy, read_numbers, read_table, refused, succeeds, write_log
from watching import DIRECT, Watch

HEADER = "time,TC1,TC2,TC3\n"


def line(index):
    return f"{index},{150 + index / 7:.2f},{160 - index / 11:.2f},{170 + index % 3}\n"


def assert_same_results(folder, reference):
    for name in ("flux.csv", "surface_temperature.csv"):
        np.testing.assert_allclose(
            read_numbers(folder / name), read_numbers(reference / name), rtol=1e-6
        )
    for actual, expected in zip(
        *(read_table(path / "summary.csv") for path in (folder, reference)), strict=True
    ):
        words = ("time", "excluded", "suspect", "status", "sensors_used")
        assert [actual[name] for name in words] == [expected[name] for name in words]


@pytest.mark.parametrize("method", ["bayes", "rbf", "cgm"])
def test_each_line_gets_the_rows_that_estimate_gives(
    plate_file, plate, plate_readings, tmp_path, method
):
    rows = np.column_stack([noisy(plate_readings, 14), np.linspace(303, 305, 14)]).round(2)
    rows[:, 9], rows[3, 5], rows[5, :100], rows[8, 100] = rows[0, 9], np.nan, np.nan, np.nan
    rows[10, 44] += 30
    log = write_log(tmp_path / "log.csv", [*plate.sensor_names, "water_in"], rows)
    succeeds(cli("estimate", plate_file, log, "-o", tmp_path / "whole", "--method", method))
    with Watch(plate_file, "-", tmp_path / "live", "--method", method) as watch:
        for count, text in enumerate(log.read_text().splitlines(True)):
            watch.send(text + "\x00\x07 garbled,,\n" * (count == 4))
            watch.wait_rows(count)
        watch.stop(signal.SIGINT)
        assert "line 6" in watch.messages
    assert_same_results(tmp_path / "live", tmp_path / "whole")


def test_a_long_table_in_utf16_with_an_overlong_line(small_file, tmp_path):
    lines = ["Tag;Time;Value\r\n"] + [
        f"TC{n};21.05.2026 10:00:0{t};{150 + n + t},5\r\n" for t in range(4) for n in (1, 2, 3)
    ]
    (tmp_path / "log.csv").write_bytes("".join(lines).encode("utf-16"))
    succeeds(cli("estimate", small_file, tmp_path / "log.csv", "-o", tmp_path / "whole"))
    data = "".join([*lines[:7], "x" * 2_200_000 + "\r\n", *lines[7:]]).encode("utf-16")
    with Watch(small_file, "-", tmp_path / "live") as watch:
        for start in range(0, len(data), 33_333):
            watch.process.stdin.write(data[start : start + 33_333])
        watch.wait_rows(4)
        watch.stop()
        assert "over 2,000,000 characters" in watch.messages
    assert_same_results(tmp_path / "live", tmp_path / "whole")


def test_a_growing_file_through_half_lines_rotation_and_truncation(small_file, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text(HEADER + line(0) + line(1)[:12])
    with Watch(small_file, log, tmp_path / "live") as watch:
        watch.wait_rows(1)
        with log.open("a") as stream:
            stream.write(line(1)[12:])
            stream.flush()
            watch.wait_rows(2)
            log.rename(tmp_path / "log.1")
            stream.write(line(2))
        log.write_text(HEADER + line(3) + line(4))
        watch.wait_rows(5)
        log.write_text(line(5))
        watch.wait_rows(6)
        log.write_text(HEADER + line(6) + line(7) + line(8))
        watch.wait_rows(9)
        watch.stop()
    log.write_text(HEADER + "".join(map(line, range(9))))
    succeeds(cli("estimate", small_file, log, "-o", tmp_path / "whole"))
    assert_same_results(tmp_path / "live", tmp_path / "whole")


@pytest.mark.parametrize("options", [[], ["--transient"]])
@pytest.mark.parametrize("again_from", [0, 15, 19])
def test_kill_and_carry_on(small_file, tmp_path, options, again_from):
    def run(folder, indices):
        succeeds(
            cli(
                "watch",
                small_file,
                "-",
                "-o",
                folder,
                *options,
                input=HEADER + "".join(map(line, indices)),
            )
        )

    run(tmp_path / "whole", range(40))
    live = tmp_path / "live"
    with Watch(small_file, "-", live, *options) as watch:
        watch.send(HEADER + "".join(map(line, range(20))))
        watch.wait_rows(20)
    (live / "summary.csv").write_bytes((live / "summary.csv").read_bytes()[:-9])  # a torn last row
    run(live, range(again_from, 40))
    assert_same_results(live, tmp_path / "whole")
    assert json.loads((live / "run.json").read_text())["frames"] == 40


def test_a_clock_that_starts_again_loses_nothing(small_file, tmp_path):
    for text in (line(0) + line(1), "0,151,161,171\n1,152,162,172\n"):
        succeeds(cli("watch", small_file, "-", "-o", tmp_path, input=HEADER + text))
    assert [row["time"] for row in read_table(tmp_path / "summary.csv")] == ["0", "1", "0", "1"]


@pytest.mark.long
def test_folders_that_cannot_be_carried_on(small_file, plate_file, tmp_path):
    live = tmp_path / "live"
    refused(
        cli("watch", plate_file, "-", "-o", live, input=HEADER.replace("TC", "X") + line(0)),
        "standard input",
        "none of the model's sensors",
    )
    with Watch(small_file, "-", live) as watch:
        watch.send(HEADER + line(0))
        watch.wait_rows(1)
        refused(cli("watch", small_file, "-", "-o", live, input=""), "another moldfem is writing")
    before = (live / "flux.csv").read_bytes()
    refused(cli("estimate", small_file, tmp_path / "log.csv", "-o", live), "results of `watch`")
    refused(cli("watch", plate_file, "-", "-o", live, input=""), "another model")
    refused(cli("watch", small_file, "-", "-o", live, "--method", "rbf", input=""), "other method")
    refused(cli("watch", small_file, tmp_path / "lost.csv", "-o", live), "lost.csv")
    (live / "flux_std.csv").unlink()
    refused(cli("watch", small_file, "-", "-o", live, input=""), "would lose rows")
    assert (live / "flux.csv").read_bytes() == before


def test_the_page_updates_flags_limits_and_goes_stale(page, small_file, tmp_path):
    with Watch(small_file, "-", tmp_path / "live", "--serve", 0, "--max-flux", 6e5) as watch:
        url = watch.url()
        assert url.startswith("http://127.0.0.1:")
        page.goto(url + "details")
        page.wait_for_selector("#age:has-text('Waiting')")
        watch.send(HEADER + line(0))
        page.wait_for_selector("#age.live")
        page.wait_for_selector(".face.valid")
        assert page.text_content("#frame-alarms") == ""

        with socket.create_connection(("127.0.0.1", int(url.split(":")[2][:-1]))) as stuck:
            stuck.sendall(b"GET /frame.json HTTP/1.1\r\n")
            watch.send("1,250,,270\n")
            watch.wait_rows(2)
        page.wait_for_selector("#frame-alarms .p2:has-text('limit')")
        assert page.text_content("#sensors tbody tr").startswith("TC2dead")
        latest = json.load(DIRECT.open(url + "latest.json"))
        assert (latest["time"], latest["alarm"], latest["excluded"]) == (
            "1",
            ["peak_flux"],
            ["TC2"],
        )
        assert latest["flux"]["TC1"] == read_numbers(tmp_path / "live/flux.csv")[1, 0]
        assert [row["alarm"] for row in watch.rows()] == ["", "peak_flux"]
        with pytest.raises(urllib.error.HTTPError, match="403"):
            DIRECT.open(urllib.request.Request(url, headers={"Host": "elsewhere.example"}))

        page.wait_for_selector("#age:has-text('Stale')")
        watch.send(line(2))
        page.wait_for_selector("#age.live")
        page.goto("about:blank")
        watch.stop()
