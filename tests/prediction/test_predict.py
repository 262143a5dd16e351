"""`predict` on a plate whose true figures come from the exact series solution."""

import dataclasses
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import moldfem
from moldfem.grade import Grade
from moldfem.shell.steady_shell import exit_shell

from input_files import write_log
from scripted_casts import results_of, steady_cast
from support import ROOT, cli, python, read_table, refused, shipped, succeeds, with_settings
from truth.laws import random_law
from truth.slabs import SlabMold
from truth.solidification import explicit_shell, random_grade
from truth.speed_laws import SpeedMold, Stint

_RNG = np.random.default_rng(3)
# Its flux grows almost in proportion to the speed, so a square root would be 15 % off.
MOLD = SpeedMold(SlabMold(cells=(20, 36)), random_law(_RNG), random_grade(_RNG), 0.9, False)
HISTORY = [
    Stint(1.0, 300, grade="304", powder="P2", flux_factor=0.8),
    *(Stint(speed, 300, heat=2) for speed in (0.9, 1.3, 1.1)),
]


@pytest.fixture(scope="module")
def model_file(built):
    return built("speeds", lambda folder: MOLD.write_case(shipped("industrial", folder)))


@pytest.fixture(scope="module")
def model(model_file):
    return moldfem.load_model(model_file)


def estimated(model, folder, stints):
    log = write_log(folder / "log.csv", *MOLD.log(np.random.default_rng(0), stints))
    moldfem.estimate_log(model, log, folder)
    return folder


@pytest.fixture(scope="module")
def folder(model, tmp_path_factory):
    return estimated(model, tmp_path_factory.mktemp("history"), HISTORY)


def figures(model, folder, speed, **options):
    """Return the four figures and their standard deviations."""
    (plate,) = moldfem.predict(model, folder, speed, **options).plates.values()
    return np.reshape(plate, (2, 4))


def with_limits(model, **limits):
    changed = dataclasses.replace(model.settings.alarm_limits, **limits)
    return with_settings(model, alarm_limits=changed)


def test_a_faster_cast_with_less_water(model, folder):
    (values, stds), true = (
        figures(model, folder, 1.6, water_flow=0.7),
        MOLD.figures(Stint(1.6, flow=0.7)),
    )
    assert values[:2] == pytest.approx(true[:2], rel=0.04)
    assert abs(values[2] - true[2]) < 5 and abs(values[3] - true[3]) < 15
    assert (abs(values - true) < 2 * stds).all()


def test_the_deviation_grows_with_the_extrapolation(model, folder):
    inside, near, far = (figures(model, folder, speed) for speed in (1.1, 1.6, 2.4))
    assert inside[1, 0] / inside[0, 0] < near[1, 0] / near[0, 0] < far[1, 0] / far[0, 0]
    warnings = [" ".join(moldfem.predict(model, folder, v).warnings) for v in (1.6, 2.4)]
    assert "1.60 m/min is far" not in warnings[0] and "2.40 m/min is far outside" in warnings[1]


def test_each_grade_has_its_own_flux_and_one_speed_is_declared(model, folder):
    other = moldfem.predict(model, folder, 1.0, powder="p2")
    (plate,) = other.plates.values()
    assert (other.grade, other.powder) == ("304", "P2")
    assert plate.steel_flux == pytest.approx(MOLD.figures(HISTORY[0])[0], rel=0.03)
    assert "square root" in str(other) and "square root" not in str(
        moldfem.predict(model, folder, 1)
    )
    with pytest.raises(moldfem.InputError, match=r"'P1' and the grade '304'.*'P2'"):
        moldfem.predict(model, folder, 1.0, grade="304", powder="P1")


def test_the_highest_speed_is_where_the_first_limit_is_reached(model, folder):
    margin = MOLD.figures(Stint(1.45))[2]
    by_margin = moldfem.predict(with_limits(model, near_boiling=margin), folder, 1.6)
    assert by_margin.limit == "near_boiling" and "would break the limit" in by_margin.warnings[-1]
    assert by_margin.highest_speed == pytest.approx(1.45, abs=0.08)
    thin = with_limits(model, near_boiling=0, thin_shell=figures(model, folder, 2.2)[0, 1])
    by_shell = moldfem.predict(thin, folder, 1)
    assert by_shell.limit == "thin_shell" and by_shell.highest_speed == pytest.approx(2.2, rel=0.01)
    never = moldfem.predict(with_limits(model, thin_shell=0.2), folder, 1)
    assert (never.highest_speed, never.limit) == (None, "thin_shell")


def test_the_present_fouling_counts(model, folder, tmp_path):
    fouled = shutil.copytree(folder, tmp_path / "fouled")
    with closing(sqlite3.connect(fouled / "history.sqlite")) as history, history:
        history.execute("UPDATE minutes_plates SET fouling = 1e-5")
    change = figures(model, fouled, 1.1)[0] - figures(model, folder, 1.1)[0]
    true = MOLD.figures(Stint(1.1, fouling=1e-5)) - MOLD.figures(Stint(1.1))
    assert not change[:2].any() and change[2:] == pytest.approx(true[2:], abs=3) and true[3] > 10


def test_the_command_needs_no_fenicsx(model, model_file, folder, tmp_path):
    code = (
        "import sys, runpy; sys.modules.update(dict.fromkeys(['dolfinx', 'mpi4py', 'petsc4py']));"
        "runpy.run_module('moldfem', run_name='__main__')"
    )
    options = ("--speed", 1.6, "--water-flow", "70%", "-o", tmp_path / "a.csv")
    printed = succeeds(python("-c", code, "predict", model_file, folder, *options)).stdout
    (row,) = read_table(tmp_path / "a.csv")
    assert list(row)[:3] == ["plate", "steel_flux", "exit_shell"] and "Highest speed:" in printed
    expected = figures(model, folder, 1.6, water_flow=0.7).ravel()
    assert [*map(float, [*row.values()][1:])] == pytest.approx(expected, rel=1e-4)
    assert (tmp_path / "a.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--grade", "S355"), ("'S355'", "'304'", "'S235'")),
        (("--water-flow", "70"), ("70%",)),
        (("-o", "summary.csv"), ("destroy",)),
    ],
)
def test_the_command_refuses(model_file, folder, options, words):
    refused(cli("predict", model_file, folder, "--speed", 1, *options, cwd=folder), *words)


def test_the_api_refuses(model, caster, folder, tmp_path):
    for arguments, words in [
        ((model, folder, np.nan), "m/min"),
        ((caster, folder, 1), "another mold"),
        ((model, tmp_path, 1), "results"),
        ((model, estimated(model, tmp_path, [Stint(1, 10)]), 1), "no steady casting"),
        (
            (
                moldfem.load_model(ROOT / "tests/released/6f04bbf/model.npz"),
                ROOT / "tests/released/6f04bbf/watch",
                1,
            ),
            "of this release",
        ),
    ]:
        with pytest.raises(moldfem.InputError, match=words):
            moldfem.predict(*arguments)


def test_a_plate_without_readings_is_left_out_with_a_warning(caster, tmp_path):
    columns = steady_cast(caster, 150)
    for name in caster.plates["left"].sensor_names:
        columns[name][:] = np.nan
    results_of(caster, columns, tmp_path)
    prediction = moldfem.predict(caster, tmp_path, 1.2)
    assert np.isnan(prediction.plates["left"]).all() and prediction.plates["right"].steel_flux > 0
    assert "left has no valid estimate" in prediction.warnings[0]


def test_the_steady_shell_agrees_with_an_explicit_solution():
    depths, speeds = np.linspace(0, 0.8, 17), np.array([0.8, 2.0]) / 60
    flux = 2.5e6 / np.sqrt(1 + depths[1:] / 0.1)
    grade = Grade(**vars(MOLD.grade))
    found = exit_shell(grade, np.tile(depths, (2, 1)), np.tile(flux, (2, 1)), speeds)
    for shell, speed in zip(found, speeds):
        in_band = lambda age, v=speed: flux[[min(int(v * age / 0.05), 15)]]  # noqa: E731
        assert shell == pytest.approx(
            explicit_shell(MOLD.grade, in_band, 0.8 / speed[None], 200).item(), rel=0.015
        )
