"""The shell from a log, on a plate whose readings come from the exact series."""

import dataclasses

import numpy as np
import pytest

import moldfem
from moldfem.grade import Grade

from support import (
    cli,
    noisy,
    read_numbers,
    read_table,
    shipped,
    succeeds,
    summary_of,
    with_settings,
    write_log,
)
from truth.laws import random_law
from truth.slabs import SlabMold
from truth.solidification import true_shell

MOLD, SPEED = SlabMold(), 1.5
LAW = dataclasses.replace(random_law(np.random.default_rng(5)), speed=SPEED / 60)
FLUX = LAW.flux(MOLD.level)


@pytest.fixture(scope="module")
def model(slab):
    return with_settings(slab, grade=Grade())


@pytest.fixture(scope="module")
def truth():
    return true_shell(MOLD, Grade(), FLUX, SPEED / 60)


def rows_of(count, *channels, flux=FLUX):
    return np.column_stack(
        [noisy(MOLD.readings(flux), count), *map(np.full, [count] * 2, channels)]
    )


def exit_shells(summary):
    return np.array([float(row["exit_shell"] or "nan") for row in summary])


@pytest.mark.parametrize("settings", [{}, {"transient": True}])
def test_the_shell_at_the_exit_and_at_the_points(model, truth, tmp_path, settings):
    at_exit = exit_shells(summary_of(model, rows_of(50, SPEED), tmp_path, ["V"], **settings))
    assert np.isnan(at_exit[:32]).all()  # until the first slice has reached the exit
    assert at_exit[38:] == pytest.approx(truth[-1].min(), rel=0.04)
    shell = read_numbers(tmp_path / "shell.csv")
    assert shell.shape == read_numbers(tmp_path / "flux.csv").shape
    assert shell[-1] == pytest.approx(truth[:-1].ravel(), abs=5e-4)


def test_a_gap_an_empty_mold_and_a_start(model, truth, tmp_path):
    rows, times = rows_of(200, SPEED), np.arange(200) + 300 * (np.arange(200) >= 50)
    rows[100:150] = rows_of(50, 0, flux=lambda x, z: 0 * x)
    rows[[44, 45, 46], :-1] = np.nan
    at_exit = exit_shells(summary_of(model, rows, tmp_path, ["V"], times))
    known = np.isfinite(at_exit)
    assert known[[43, 48, 99, 199]].all()
    assert not (known[50:82].any() or known[104:182].any())
    known[100:104] = False
    assert at_exit[known] == pytest.approx(truth[-1].min(), rel=0.04)


def test_only_the_cast_width_counts(model, truth, tmp_path):
    rows = rows_of(45, SPEED, 1.3, flux=LAW.flux(MOLD.level, (0.35, 1.65)))
    assert exit_shells(summary_of(model, rows, tmp_path, ["V", "W"]))[-1] == pytest.approx(
        truth[-1, 2:-2].min(), rel=0.04
    )
    known = np.isfinite(read_numbers(tmp_path / "shell.csv")[-1].reshape(8, 10))
    assert (known == [False] * 2 + [True] * 6 + [False] * 2).all()


def test_watch_gives_the_same_rows_across_a_restart(model, tmp_path):
    model.save(tmp_path / "m.npz")
    whole = exit_shells(summary_of(model, rows_of(70, SPEED), tmp_path, ["V"]))
    header, *lines = (tmp_path / "log.csv").read_text().splitlines(True)
    for part in (lines[:45], lines[45:]):
        text = header + "".join(part)
        succeeds(cli("watch", tmp_path / "m.npz", "-", "-o", tmp_path / "live", input=text))
    at_exit = exit_shells(read_table(tmp_path / "live/summary.csv"))
    assert at_exit == pytest.approx(whole, rel=1e-5, nan_ok=True)


def test_the_cases_speed_is_the_default_and_a_missing_speed_gives_a_warning(model, truth, tmp_path):
    estimator = moldfem.Estimator(with_settings(model, grade=Grade(speed=SPEED / 60)))
    *_, frame = map(estimator.estimate, rows_of(40))
    assert frame.exit_shell == pytest.approx(truth[-1].min(), rel=0.04)
    face = frame.hot_face()
    assert np.isnan(face.shell[face.nodes[:, 2] > 0.81]).all()
    assert face.shell[face.nodes[:, 2] == 0].min() == pytest.approx(frame.exit_shell, rel=0.01)
    with pytest.warns(UserWarning, match="needs the casting speed"):
        moldfem.Estimator(model).estimate(rows_of(1)[0])
    log = write_log(
        tmp_path / "log.csv", [*model.sensor_names, "V"], rows_of(9, 1), range(0, 540, 60)
    )
    assert "too coarse" in moldfem.estimate_log(model, log, tmp_path)[-1]


def test_around_a_tube_in_millimetres(billet_file):
    """The reference shell uses the estimated flux, so the readings only have to be uniform."""
    tube = with_settings(moldfem.load_model(billet_file), grade=Grade(speed=2 / 60))
    estimator = moldfem.Estimator(tube)
    readings = tube.reading_background.nominal - 273.15 + 80 * (tube.sensors.positions[:, 2] < 0.7)
    *_, frame = (estimator.estimate(readings + 0.01 * n) for n in range(30))
    face = frame.hot_face()
    heights, row = np.unique(face.nodes[:, 2].round(3), return_inverse=True)
    profile = np.bincount(row, face.flux) / np.bincount(row)
    mold = dataclasses.replace(MOLD, level=0.7, columns=1, rows=(0.3,))
    truth = true_shell(mold, Grade(), lambda x, z: np.interp([1e3 * z], heights, profile), 2 / 60)
    assert frame.exit_shell == pytest.approx(1e3 * truth[-1, 0], rel=0.02)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("liquidus = 1798\nsolidus = 1768", "liquidus cannot be 1798. Give it in °C"),
        ("liquidus = 1495\nsolidus = 1525", "a solidus that is no higher"),
        ("liquidus = 1480", "needs both"),
        ("latent_heat = 270", "latent_heat cannot be 270. Give it in J/kg"),
        ("speed = 0.02", "in m/min"),
        ("conductivity = [[20, 30]]", "conductivity"),
        ("super_heat = 20", "unknown key.*superheat"),
    ],
)
def test_input_errors_in_the_steel_table(tmp_path, table, cause):
    case = shipped("billet", tmp_path)
    case.write_text(f"{case.read_text()}[steel]\n{table}\n")
    with pytest.raises(moldfem.InputError, match=cause):
        moldfem.load_case(case)


def test_a_mold_that_has_drained(model, tmp_path):
    """The level, logged in per cent, is under the lowest sensor that still works."""
    rows = rows_of(20, SPEED, -300, flux=lambda x, z: 0 * x)
    rows[:, 70:80] = np.nan
    for row in summary_of(model, rows, tmp_path, ["V", "LT;101"]):
        assert (row["state"], row["status"], row["exit_shell"]) == ("idle", "ok", "")
        assert abs(float(row["peak_flux"])) < 1e5


def test_a_hot_mold_whose_logged_level_is_under_all_sensors(model, tmp_path):
    rows = rows_of(5, SPEED, -300, flux=lambda x, z: 1e6 + 0 * x)
    rows[:, 70:80] = np.nan
    for row in summary_of(model, rows, tmp_path, ["V", "LT;101"]):
        assert (row["status"], row["exit_shell"]) == ("no sensor is under the steel", "")


def test_a_speed_in_metres_a_second(model, tmp_path):
    log = write_log(tmp_path / "log.csv", [*model.sensor_names, "V"], rows_of(70, SPEED / 60))
    assert "a scale of 60" in moldfem.estimate_log(model, log, tmp_path)[-1]
