"""The fouling and the sensors' health survive a restart of `watch`, though it replays less."""

import shutil

import numpy as np
import pytest

import moldfem

from scripted_casts import casting, column, simulated, write_cast_log
from support import cli, read_table, succeeds

SECONDS, EVERY, RESTART = 3600, 6, 560  # The restart is at this frame.


@pytest.fixture(scope="module")
def files(caster_without_steel, tmp_path_factory):
    """A folder with a model, a log, and the results of its first part.

    Scale grows and a sensor slowly loses contact, and both end long before the restart.
    """
    folder, times = tmp_path_factory.mktemp("tracked"), np.arange(SECONDS)
    growth = np.clip((times - 300) / 1500, 0, 1)
    fouling = np.outer(growth, [0, 0, 2e-5, 0])
    columns = simulated(caster_without_steel, casting(SECONDS), fouling=fouling)[1]
    columns["loose4"] = 30 + (columns["loose4"] - 30) * (1 - 0.15 * growth)
    log = write_cast_log(folder, {k: v[::EVERY] for k, v in columns.items()}, times[::EVERY])
    caster_without_steel.save(folder / "model.npz")
    watch(folder, folder / "first", log.read_text().splitlines(True)[: 1 + RESTART])
    return folder


def watch(files, results, lines=None):
    text = "".join(lines) if lines else (files / "log.csv").read_text()
    options = ("--method", "rbf", "--rank", 3)
    return succeeds(cli("watch", files / "model.npz", "-", "-o", results, *options, input=text))


@pytest.mark.long
def test_a_restarted_watch_gives_the_results_of_estimate(caster_without_steel, files, tmp_path):
    live, whole = shutil.copytree(files / "first", tmp_path / "live"), tmp_path / "whole"
    watch(files, live)
    settings = moldfem.Settings(method="rbf", rank=3)
    moldfem.estimate_log(caster_without_steel, files / "log.csv", whole, settings)
    for name in ("events.csv", "alarms.csv", "sensor_health.csv"):
        assert read_table(live / name) == read_table(whole / name)
    kinds = {row["kind"] for row in read_table(live / "events.csv")}
    assert kinds == {"fouling", "sensor_fault"}
    for plate, name in (("fixed", "fouling"), ("loose", "peak_flux")):
        actual, expected = (
            column(read_table(f / plate / "summary.csv"), name) for f in (live, whole)
        )
        assert actual == pytest.approx(expected, rel=1e-5, abs=1e-11, nan_ok=True)
    assert column(read_table(live / "fixed/summary.csv"), "fouling")[-1] > 1.5e-5


def test_a_damaged_state_is_reported_and_loses_no_row(files, tmp_path):
    live = shutil.copytree(files / "first", tmp_path / "live")
    for path in live.glob(".tracked.*.npz"):
        path.write_bytes(path.read_bytes()[:5000])
    assert ".tracked.*.npz is damaged" in watch(files, live).stderr
    assert len(read_table(live / "summary.csv")) == SECONDS // EVERY
