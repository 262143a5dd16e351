"""The heats and the strand of a simulated cast, from `estimate` and from a killed `watch`."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

import moldfem

from pages import open_report
from scripted_casts import casting, column, simulated, write_cast_log
from support import cli, read_table, succeeds
from truth.sequences import Heat
from truth.walls import NAMES
from watching import Watch

STICKER = 1150


@pytest.fixture(scope="module")
def run(caster, tmp_path_factory):
    """A cast of two heats with a stop between them, and the folder of its log and its results."""
    script = casting(400, idle=60).ramp("stop", 20, speed=0).ramp("stop", 60)
    script.heats.append(Heat(2, "<b>peritectic", "P2", flux_factor=0.8, fluctuation=0.04))
    script.ramp("restart", 60, speed=1.4).ramp("steady", 700).tail_out(1.0, 30)
    cast, columns = simulated(caster, script, stickers=[STICKER])
    folder = tmp_path_factory.mktemp("cast")
    moldfem.estimate_log(caster, write_cast_log(folder, columns), folder / "whole")
    return cast, folder


def test_the_heats_have_their_true_flux_and_fluctuation(run):
    cast, heats = run[0], read_table(run[1] / "whole/heats.csv")
    assert [(row["heat_number"], row["powder"], row["stickers"]) for row in heats] == [
        ("1", "P1", "0"),
        ("2", "P2", "1"),
    ]
    is_steady = cast.operation.phase == "steady"
    true = np.array(
        [cast.steel_flux[is_steady & (cast.operation.heat == n)].mean(0) for n in (0, 1)]
    )
    found = np.array([column(heats, f"{name}.steel_flux") for name in NAMES]).T
    assert found == pytest.approx(true, rel=0.05)
    # The copper damps the pattern of the flux, whose sizes are 1.2 and 4 %.
    smooth, rough = column(heats, "loose.fluctuation")
    assert 0.004 < smooth < 0.012 and 2 * smooth < rough < 0.04


def test_the_strand_marks_the_true_places(run):
    lengths, metres = run[0].operation.cast_length, read_table(run[1] / "whole/strand.csv")
    assert column(metres, "from_length").tolist() == list(range(len(metres)))
    for reason, second in (("start-up", 120), ("stop", 630), ("sticker", STICKER), ("tail", 1425)):
        starts = column([row for row in metres if reason in row["inspect"]], "from_length")
        assert (np.abs(starts + 0.5 - lengths[second]) < 1).any(), reason
    assert sum(bool(row["inspect"]) for row in metres) <= 9


def test_the_report_has_the_heats_and_the_strand(page, run):
    open_report(page, run[1] / "whole", with_charts=True)
    assert "<b>peritectic, P2" in page.text_content("#heats tbody tr:last-child")
    marked = [row for row in read_table(run[1] / "whole/strand.csv") if row["inspect"]]
    shading = page.evaluate("document.getElementById('strand').layout.shapes[0].path")
    assert shading.count("Z") == len(marked)
    assert "m: sticker" in page.text_content("#inspections")


@pytest.mark.long
def test_a_killed_watch_gives_the_rows_of_estimate(caster_file, run, tmp_path):
    live, lines = tmp_path / "live", (run[1] / "log.csv").read_text().splitlines(True)
    with Watch(caster_file, "-", live) as watch:
        watch.send("".join(lines[:700]))
        for count in range(699, 710):  # single frames, which the history has not yet written
            watch.wait_rows(count)
            watch.send(lines[count + 1])
    succeeds(cli("watch", caster_file, "-", "-o", live, input="".join(lines)))
    for name in ("heats.csv", "strand.csv"):
        for actual, row in zip(
            *(read_table(f / name) for f in (live, run[1] / "whole")), strict=True
        ):
            for key in (key for key in row if actual[key] != row[key]):
                assert float(actual[key]) == pytest.approx(float(row[key]), rel=2e-5)
    for table in ("events", "alarms", "minutes"):
        times = []
        for folder in (live, run[1] / "whole"):
            with closing(sqlite3.connect(folder / "history.sqlite")) as database:
                times.append(database.execute(f"SELECT time FROM {table}").fetchall())
        assert times[0] == times[1] != []
