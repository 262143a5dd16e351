"""`moldfem view` as a user runs it."""

import csv
import json
import shutil
import urllib.error
import urllib.request
from datetime import datetime

import pytest

from pages import go_to, shows_time, texts, viewing
from scripted_casts import HOSTILE_GRADE, dated
from support import ROOT, cli, read_table, refused, succeeds
from watching import DIRECT, Watch

HEADER, DAY = "time,TC1,TC2,TC3\n", 86_400


def contents(folder):
    return {path: path.stat().st_mtime_ns for path in [folder, *folder.rglob("*")]}


def ask(url):
    return json.load(DIRECT.open(url))


def download(url):
    return list(csv.DictReader(DIRECT.open(url).read().decode().splitlines()))


def rows_at(times):
    return "".join(
        f"{t},{150 + n % 97 / 7:.2f},{160 - n % 89 / 11:.2f},170\n" for n, t in enumerate(times)
    )


def test_going_to_a_heat_a_metre_and_a_time_and_playing_back(page, troubled_cast):
    before = contents(troubled_cast)
    with viewing(troubled_cast) as url:
        assert url.startswith("http://127.0.0.1:")
        page.goto(url)
        page.wait_for_selector("body[data-ready]")
        assert HOSTILE_GRADE in page.text_content("#cast") and page.is_hidden("#age")
        metre = read_table(troubled_cast / "strand.csv")[2]
        go_to(page, "metre", "2,5")
        shows_time(page, metre["time"].replace("T", " ").replace("+", " UTC+"))
        for kind, text, message in (
            ("heat", "7", "no heat"),
            ("metre", "900", "no such metre"),
            ("time", "noon", "like 2026"),
        ):
            go_to(page, kind, text)
            page.wait_for_selector(f"#message:has-text('{message}')")

        go_to(page, "heat", "2")
        page.wait_for_selector("#cast:has-text('Heat 2')")
        heat = read_table(troubled_cast / "heats.csv")[1]
        start = datetime.fromisoformat(heat["start"]).timestamp()
        page.wait_for_selector(f"#download[href*='start={start:.0f}']")
        with page.expect_download() as saved:
            page.click("#download")
        rows = read_table(saved.value.path())
        stored = {row["time"]: row for row in read_table(troubled_cast / "right/summary.csv")}
        assert [row["time"] for row in rows] == [
            t for t in stored if heat["start"] <= t <= heat["end"]
        ]
        for name, cell in list(stored[rows[3]["time"]].items())[1:]:
            assert rows[3][f"right.{name}"] == cell
        assert rows[3]["right.grade"] == "'" + HOSTILE_GRADE

        go_to(page, "time", "08:03:50")
        shows_time(page, "2026-03-01 08:03:50 UTC+01:00")
        page.click("[data-view=sensors]")
        logged = next(
            row for row in read_table(troubled_cast / "log.csv") if row["time"] == dated(230)
        )
        assert (
            page.text_content("b.reading[title^='fixed4:']")
            == f"{float(logged['fixed4']) + 1e-6:.0f}"
        )
        assert page.locator(".ring.p1").count() == 0
        page.click("#play")
        page.wait_for_selector(".ring.p1")

        time = datetime.fromisoformat(dated(230)).timestamp()
        (row,) = download(f"{url}download/readings.csv?start={time}&end={time}")
        assert float(row["fixed.fixed4"]) == float(logged["fixed4"]) and len(row) == 67
        for target, headers, status in (
            ("", {"Host": "elsewhere.example"}, "403"),
            ("download/../log.csv", {}, "404"),
            ("run.json", {}, "404"),
            ("frame.json?time=nan", {}, "400"),
        ):
            with pytest.raises(urllib.error.HTTPError, match=status):
                DIRECT.open(urllib.request.Request(url + target, headers=headers))
    assert contents(troubled_cast) == before


@pytest.mark.long
def test_while_watch_writes_and_deletes_days(page, small_file, tmp_path):
    folder, times = tmp_path / "live", range(0, 5 * DAY, 600)
    lines = rows_at(times).splitlines(True)
    options = ("--method", "rbf", "--rank", 3, "--keep", 2)
    with Watch(small_file, "-", folder, *options) as watch:
        watch.send(HEADER + "".join(lines[:10]))
        watch.wait_rows(10)
        with viewing(folder) as url:
            page.goto(url)
            page.wait_for_selector("body[data-ready]")
            page.click("#follow")
            watch.send("".join(lines[10:]))
            shows_time(page, f"{times[-1]} s")
            watch.wait(lambda: ask(f"{url}overview.json")["frames"] == len(times))
            kept = [int(row["time"]) for row in download(f"{url}download/flux.csv")]
            assert kept == list(range(kept[0], 5 * DAY, 600)) and 0 < kept[0] <= 3 * DAY
            # The history still has the deleted days, and steps cross from one day to the next.
            assert ask(f"{url}period.json")["trend"]["seconds"] == list(times)
            assert ask(f"{url}frame.json?time=600")["seconds"] == kept[0]
            assert ask(f"{url}frame.json?time={4 * DAY}&step=-1")["seconds"] == 4 * DAY - 600
            assert ask(f"{url}frame.json?time={4 * DAY - 600}&step=1")["seconds"] == 4 * DAY
        watch.stop()


@pytest.mark.parametrize("name", ["watch-1/results", "6f04bbf/watch"])
def test_a_folder_of_an_earlier_release(page, name):
    folder = ROOT / "tests/released" / name
    flux = read_table(
        next(path for path in (folder / "loose/flux.csv", folder / "flux.csv") if path.exists())
    )
    with viewing(folder) as url:
        page.goto(url)
        page.wait_for_selector("body[data-ready]")
        expected = [f"{float(cell) / 1e6:.2f}" for cell in list(flux[-1].values())[1:]]
        assert texts(page, ".face >> nth=0 >> b.reading") == expected


def test_a_folder_that_is_no_result(small_file, tmp_path):
    refused(cli("view", tmp_path / "lost"), "lost", "no such folder")
    refused(cli("view", small_file), "this is a file")
    refused(cli("view", tmp_path), "run.json is missing", "moldfem estimate")
    folder = shutil.copytree(ROOT / "tests/released/6f04bbf/watch", tmp_path / "copy")
    refused(cli("view", folder / "side"), "one plate's folder")
    (folder / "side/summary.csv").write_text("time;total_heat\n")
    refused(cli("view", folder), "summary.csv", "edited")
    (folder / "run.json").write_text("[]")
    refused(cli("view", folder), "run.json", "damaged")
    assert "view" in succeeds(cli("--help")).stdout
