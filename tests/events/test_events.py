"""Events in simulated casts of a mold of four plates, whose sensors stand in three rows."""

import dataclasses
import re

import numpy as np
import pytest

import moldfem

from scripted_casts import WALLS, calm_cast, passing, written
from support import cli, read_table, succeeds, with_settings
from truth.casts import random_operation, simulate_cast
from truth.walls import logged

QUICKEST = moldfem.Settings(method="rbf", rank=3)


@pytest.fixture(scope="module")
def bare(caster):
    """Stickers need no [steel]."""
    plates = {name: with_settings(own, grade=None) for name, own in caster.plates.items()}
    return dataclasses.replace(caster, plates=plates)


def events_of(model, columns, folder, settings=QUICKEST, times=None, kinds=None):
    moldfem.estimate_log(model, written(folder, columns, times), folder, settings)
    return [row for row in read_table(folder / "events.csv") if not kinds or row["kind"] in kinds]


def test_a_restless_cast(bare, tmp_path):
    rng, starts = np.random.default_rng(11), np.arange(150, 5000, 550)
    cast = simulate_cast(rng, WALLS, random_operation(rng, 5400, WALLS[0].width), starts)
    found = events_of(
        bare, logged(cast, bare.sensor_names), tmp_path, kinds=("sticker", "cold_streak")
    )
    assert [row["kind"] for row in found] == ["sticker"] * len(starts)
    for row, sticker in zip(found, cast.defects):
        assert sticker.seconds.start < float(row["time"]) < sticker.late


@pytest.mark.parametrize(
    ("kelvins", "pace", "kinds"),
    [
        (20, 0.3, ["sticker"]),
        (20, 1.6, ["sticker"]),
        (20, np.inf, []),  # all rows at once
        (20, -0.8, []),  # upward
        (4, 1, []),
        (-7, 1, ["cold_streak"]),
        (-20, 0.35, []),
    ],
)
def test_they_are_known_by_how_they_travel(bare, tmp_path, kelvins, pace, kinds):
    found = events_of(bare, passing(calm_cast(bare, 220), "fixed", [4], kelvins, pace), tmp_path)
    assert [row["kind"] for row in found] == kinds
    for row in found:
        assert (row["plate"], float(row["x"])) == ("fixed", pytest.approx(0.9 + WALLS[0].across[4]))
        assert re.match(r"fixed(4 .* later fixed13|13 .* later fixed22), 0.135 m", row["detail"])


def test_a_dead_sensor_a_corner_and_a_wide_dip(bare, tmp_path):
    columns = passing(calm_cast(bare, 500), "loose", [7, 8], 25, 0.8)
    columns = passing(columns, "right", [0, 1], 25, 0.8, start=106)
    columns = passing(columns, "fixed", [3], 25, 0.8, start=240)
    columns = passing(columns, "loose", [2, 3, 4], -10, 1, start=400)
    columns["fixed12"][:] = np.nan
    found = events_of(bare, columns, tmp_path)
    assert [(row["kind"], row["plate"]) for row in found] == [
        ("sticker", "loose"),
        ("sticker", "fixed"),
    ]


@pytest.mark.parametrize("interval", [0.2, 3])
def test_other_rates_of_logging(bare, tmp_path, interval):
    columns, times = (
        passing(calm_cast(bare, 160), "loose", [4], 25, 0.6),
        np.arange(0, 159, interval),
    )
    noise = np.random.default_rng(0).normal(0, 0.1, len(times))
    columns = {
        n: np.interp(times, range(160), own) + noise * n[-1].isdigit() for n, own in columns.items()
    }
    assert [row["kind"] for row in events_of(bare, columns, tmp_path, times=times)] == ["sticker"]


def test_no_speed_no_stickers(bare, tmp_path):
    columns = passing(calm_cast(bare, 160), "loose", [4], 25, 0.8)
    assert events_of(bare, columns | {"speed": np.zeros(160)}, tmp_path) == []


@pytest.fixture(scope="module")
def eventful(caster):
    """A sticker; a spike; a hot plate, twice within a minute and once later; then a hung logger."""
    columns = passing(calm_cast(caster, 330), "loose", [4], 25, 0.8, start=40)
    columns["fixed2"][90:92] += 90
    for name in caster.plates["left"].sensor_names:
        for start in (110, 140, 230):
            columns[name][start : start + 12] += 260
    for name in caster.sensor_names:
        columns[name][290:] = columns[name][290]
    return columns


def test_each_kind_is_one_row_whatever_the_command(caster_file, eventful, tmp_path):
    log, limit = written(tmp_path, eventful), ("--max-surface-temperature", 600)
    said = succeeds(cli("estimate", caster_file, log, "-o", tmp_path / "whole", *limit)).stderr
    found = read_table(tmp_path / "whole/events.csv")
    told = [
        (row["kind"], row["plate"], int(row["time"])) for row in found if row["plate"] != "fixed"
    ]
    assert told == [
        ("sticker", "loose", pytest.approx(52, abs=4)),
        ("limit", "left", 110),
        ("boiling", "left", 114),
        ("limit", "left", 230),
        ("boiling", "left", 234),
        ("stalled", "", pytest.approx(303, abs=3)),
    ]
    assert "1 sticker" in said and all(
        row["kind"] == "limit" for row in found if row["plate"] == "fixed"
    )

    # Stopped just before and after the sticker is known, and killed between an event and its frame.
    header, *lines = log.read_text().splitlines(True)
    known, live = told[0][2], tmp_path / "live"
    for end in (known, known + 1, 115, None):
        succeeds(
            cli("watch", caster_file, "-", "-o", live, *limit, input=header + "".join(lines[:end]))
        )
        if end == 115:
            (live / "summary.csv").write_text((live / "summary.csv").read_text()[:-9])
            with (live / "events.csv").open("a") as table:
                table.write("115,stic")
    assert (live / "events.csv").read_text() == (tmp_path / "whole/events.csv").read_text()


def test_stickers_do_not_depend_on_the_method(bare, eventful, tmp_path):
    columns = {name: own[:80] for name, own in eventful.items()}
    steady = events_of(bare, columns, tmp_path)
    assert len(steady) == 1
    assert events_of(bare, columns, tmp_path, moldfem.Settings(transient=True)) == steady


def test_the_report_leads_with_them(caster, eventful, tmp_path, page):
    columns = eventful | {"right3": np.full(330, np.nan)}
    sticker = events_of(caster, columns, tmp_path, moldfem.Settings())[0]
    page.goto((tmp_path / "report.html").as_uri())
    page.wait_for_selector("#answers b")
    events, shell, margin, _, bad = page.locator("#answers .tile").all_text_contents()
    assert "1 sticker, 2 boiling, 1 stalled" in events and "right3" in bad
    rows = [row for name in caster.plates for row in read_table(tmp_path / name / "summary.csv")]
    for text, column in ((shell, "exit_shell"), (margin, "boiling_margin")):
        assert f"{min(float(row[column] or 'inf') for row in rows):.3g} " in text
    page.click("#events button >> nth=0")
    time = int(sticker["time"])
    page.wait_for_selector(f"#frame-label:has-text('time {time} ')")
    assert page.text_content("#tabs [aria-pressed=true]") == "loose"
    page.click("#previous")
    page.wait_for_selector(f"#frame-label:not(:has-text('time {time} '))")
    assert time - 8 <= int(page.text_content("#frame-label").split()[1]) < time
    assert page.is_visible("#shell-map image >> nth=0")


def test_stickers_do_not_hide_the_next_ones(bare, tmp_path):
    columns, starts = calm_cast(bare, 1300), range(60, 1200, 150)
    for start in starts:
        passing(columns, "loose", range(1, 6), 40 if start < 1100 else 15, 0.8, start)
        passing(columns, "loose", range(1, 6), -30, 0.8, start + 14)
    found = [float(row["time"]) for row in events_of(bare, columns, tmp_path)]
    assert found == pytest.approx([start + 12 for start in starts], abs=6)


def test_a_limit_after_the_loggers_clock_has_started_again(small_file, tmp_path):
    text = "time,TC1,TC2,TC3\n900,250,260,270\n1000,251,261,271\n0,150,160,170\n1,250,260,270\n"
    succeeds(cli("watch", small_file, "-", "-o", tmp_path, "--max-flux", 6e5, input=text))
    assert [row["time"] for row in read_table(tmp_path / "events.csv")] == ["900", "1"]
