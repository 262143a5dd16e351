"""The level from columns of fibre-optic sensors, under a level that swings and has a wave."""

import dataclasses
import shutil

import numpy as np
import pytest

import moldfem

from input_files import edit_case, write_log
from pages import open_report, texts
from support import cli, read_numbers, read_table, refused, shipped, succeeds
from truth.laws import unusual_law
from truth.slabs import SlabMold
from truth.wavy_level import WavyLevel, with_fibres

MOLD = dataclasses.replace(with_fibres(SlabMold(columns=6)), cells=(10, 45))
COLUMNS, TIMES = np.unique(MOLD.positions[:, 0]), np.arange(0.0, 30, 3)
LEVEL = WavyLevel(MOLD.level, amplitudes=(0.012, 0.01), periods=(30, 22))


def write_case(folder, mold=MOLD, **hot_face):
    case = mold.overwrite_case(shipped("industrial", folder), '[log]\nlevel = "level"\n')
    return edit_case(case, hot_face={"level_from_sensors": True} | hot_face)


@pytest.fixture(scope="module")
def model_file(built):
    return built("fibres", write_case)


@pytest.fixture(scope="module")
def model(model_file):
    return moldfem.load_model(model_file)


@pytest.fixture(scope="module")
def readings():
    rng = np.random.default_rng(4)
    # A peak much further down gives a larger bias, which docs/verification.md states.
    law = dataclasses.replace(unusual_law(rng), peak_depth=0.02, at_level=0.8)
    exact = [MOLD.plate.temperature(LEVEL.flux(law, t), MOLD.positions, 160) for t in TIMES]
    return rng.normal(exact, 0.5)


def write_readings(model, folder, readings):
    return write_log(folder / "log.csv", dict(zip(model.sensor_names, readings.T)), TIMES)


def levels_of(model, readings, **channels):
    estimator = moldfem.Estimator(model)
    frames = [estimator.estimate(row, time=3 * n, **channels) for n, row in enumerate(readings)]
    return np.array([frame.meniscus for frame in frames])


@pytest.mark.filterwarnings("ignore:.*level")
def test_the_changes_and_the_wave_are_within_2_mm(model, readings):
    damaged = readings.copy()
    damaged[:, 20], damaged[:, 45] = np.nan, damaged[:, 45] + 60
    for values in (readings, damaged):
        errors = levels_of(model, values) - LEVEL(COLUMNS, TIMES[:, None])
        mean = errors.mean(axis=1, keepdims=True)
        assert abs(mean.mean()) < 0.012 and mean.std() < 0.002 and (errors - mean).std() < 0.002


@pytest.mark.filterwarnings("ignore:.*level")
def test_an_empty_mold_has_no_level(model):
    readings = np.random.default_rng(0).normal(305, 0.5, (3, len(MOLD.positions)))
    assert np.isnan(levels_of(model, readings)).all()


def test_a_gauge_corrects_the_bias_unless_it_is_far_off(model, readings):
    flat = np.tile(readings[0], (30, 1)) + np.random.default_rng(0).normal(0, 0.1, (30, 1))
    alone = levels_of(model, flat[:1], level=np.nan).mean()
    assert alone + 0.005 < levels_of(model, flat, level=alone + 0.01).mean() < alone + 0.01
    with pytest.warns(UserWarning, match="disagree"):
        assert levels_of(model, flat, level=alone + 0.05).mean() == pytest.approx(alone, abs=0.001)


def test_the_results_and_the_report_have_the_profile(model, readings, tmp_path, page):
    moldfem.estimate_log(model, write_readings(model, tmp_path, readings), tmp_path)
    levels = read_numbers(tmp_path / "meniscus.csv")
    assert list(read_table(tmp_path / "meniscus.csv")[0])[:2] == ["time", "at 0.167"]
    assert levels == pytest.approx(LEVEL(COLUMNS, TIMES[:, None]), abs=0.012)
    used = [float(row["level"]) for row in read_table(tmp_path / "summary.csv")]
    assert used == pytest.approx(levels.mean(axis=1), abs=1e-6)
    open_report(page, tmp_path)
    page.wait_for_selector(".wave-height")
    assert texts(page, ".wave-height") == [f"wave {1e3 * np.ptp(levels[-1]):.0f} mm"]
    assert page.locator(".unused.wavy").count() == 1


@pytest.mark.long
def test_watch_carries_on_when_update_adds_or_removes_the_key(
    model, model_file, readings, tmp_path
):
    lines = write_readings(model, tmp_path, readings).read_text().splitlines(True)
    folder = shutil.copytree(model_file.parent, tmp_path / "mold")
    for has_key, frames in ((False, 3), (True, 7), (False, 10)):
        case = edit_case(folder / "case.toml", hot_face={"level_from_sensors": has_key})
        succeeds(cli("update", folder / "model.npz", case, "-o", folder / "model.npz"))
        log = "".join(lines[: 1 + frames])
        succeeds(cli("watch", folder / "model.npz", "-", "-o", tmp_path / "out", input=log))
    rows = read_table(tmp_path / "out/meniscus.csv")
    assert [bool(row["at 0.167"]) for row in rows] == [False] * 3 + [True] * 4 + [False] * 3


def test_sparse_sensors_are_refused_with_the_spacing_that_is_needed(tmp_path):
    case = write_case(tmp_path, with_fibres(SlabMold(), spacing=0.03))
    refused(cli("build", case, "-o", tmp_path / "model.npz"), "spacing of at most 0.02 m")
