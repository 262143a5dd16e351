"""The filter and the smoother, on readings from the exact transient series or a finer mesh."""

import dataclasses

import numpy as np
import pytest

import moldfem
from moldfem.tables.point_lists import read_points

from support import (
    PAPER_FLUX,
    cli,
    edit,
    read_numbers,
    refused,
    shipped,
    succeeds,
    write_log,
    write_points,
)
from truth.fluxes import MENISCUS, meniscus_peak
from truth.plate import Plate, paper_flux
from truth.transient import speed_change, transient_temperature

TRANSIENT = moldfem.Settings(transient=True)


def track(model, terms, times, folder, corrupt=lambda rows: rows, seed=0):
    """Yield each frame's relative error and the 95 % interval's coverage: filter, then smoother."""
    exact = transient_temperature(Plate(), terms, model.sensors.positions, times, substeps=10)
    rows = corrupt(np.random.default_rng(seed).normal(exact, 0.5))
    grid = np.array(
        [
            (x, 0, z)
            for x in np.linspace(0.05, 1.95, 16)
            for z in np.linspace(0.03, model.meniscus - 0.06 if model.meniscus else 1.17, 12)
        ]
    )
    at = write_points(folder / "at.csv", grid)
    truth = sum(
        np.outer(time_factor(times), flux(grid[:, 0], grid[:, 2])) for flux, time_factor in terms
    )
    estimator = moldfem.Estimator(model, TRANSIENT, at=at)
    frames = [estimator.estimate(row, time=time) for row, time in zip(rows, times)]
    moldfem.estimate_log(
        model,
        write_log(folder / "log.csv", model.sensor_names, rows, times),
        folder,
        TRANSIENT,
        at=at,
    )
    filtered = (
        np.array([frame.flux for frame in frames]),
        np.array([frame.flux_std for frame in frames]),
    )
    for flux, std in (
        filtered,
        (read_numbers(folder / "flux.csv"), read_numbers(folder / "flux_std.csv")),
    ):
        estimated = np.isfinite(flux[:, 0])
        errors = np.linalg.norm(flux - truth, axis=1) / np.linalg.norm(truth, axis=1)
        yield errors[estimated], (np.abs(flux - truth) < 1.96 * std)[estimated].mean()


@pytest.mark.long
def test_a_change_of_casting_speed(plate, tmp_path):
    times = np.arange(301.0)
    (filtered, filter_coverage), (smoothed, smoother_coverage) = track(
        plate, [(paper_flux, speed_change)], times, tmp_path
    )
    assert filtered.mean() < 0.015 and filtered.max() < 0.07
    assert smoothed.mean() < 0.008 and smoothed.max() < 0.03
    assert min(filter_coverage, smoother_coverage) > 0.85
    points = read_points(tmp_path / "at.csv", plate.units).positions
    exact = transient_temperature(Plate(), [(paper_flux, speed_change)], points, times, substeps=4)
    assert (
        np.abs(read_numbers(tmp_path / "surface_temperature.csv") - exact) / (exact - 303)
    ).max() < 0.015


@pytest.mark.parametrize("seed", range(1, 7))
def test_the_onset_of_a_change_under_any_noise(plate, tmp_path, seed):
    (filtered, _), (smoothed, _) = track(
        plate, [(paper_flux, speed_change)], np.arange(55.0), tmp_path, seed=seed
    )
    assert filtered.max() < 0.07 and smoothed.max() < 0.03


@pytest.mark.long
def test_uneven_steps_gaps_and_failed_sensors(plate, tmp_path):
    random = np.random.default_rng(1)
    times = np.cumsum(random.uniform(0.5, 1.5, 260))
    times[150:] += 25

    def corrupt(rows):
        rows[100:, random.choice(100, 15, replace=False)] = np.nan
        rows[random.random(rows.shape) < 0.002] = np.nan
        rows[[0, 70, 71]] = np.nan
        return rows

    (filtered, coverage), (smoothed, _) = track(
        plate, [(paper_flux, speed_change)], times, tmp_path, corrupt
    )
    assert len(smoothed) == 257
    assert filtered.mean() < 0.015 and smoothed.mean() < 0.008 and coverage > 0.85


def test_with_a_meniscus(plate, tmp_path):
    """No sensor resolves the top 60 mm, so they are left out. test_slabs.py covers them."""
    model = dataclasses.replace(plate, meniscus=MENISCUS)
    (filtered, coverage), (smoothed, _) = track(
        model, [(meniscus_peak, speed_change)], np.arange(90.0), tmp_path
    )
    assert filtered.mean() < 0.015 and smoothed.mean() < 0.008 and coverage > 0.85


@pytest.mark.long
def test_a_slow_flux_is_followed_better_than_by_a_steady_estimate_across_windows(plate, tmp_path):
    terms = [(paper_flux, lambda t: 1 + 0.05 * np.sin(t / 300))]
    (filtered, _), (smoothed, _) = track(plate, terms, np.arange(1400.0), tmp_path)
    assert filtered.mean() < 0.0025
    assert smoothed.max() < 0.003


def test_a_fast_flux(plate, tmp_path):
    terms = [(paper_flux, lambda t: 1 + 0.2 * np.sin(2 * np.pi * t / 15))]
    (filtered, coverage), (smoothed, _) = track(plate, terms, np.arange(120.0), tmp_path)
    steady_error = 0.13  # the sensors hardly move, so a steady estimate misses the whole swing
    assert (
        filtered.mean() < steady_error / 2
        and smoothed.mean() < steady_error / 6
        and coverage > 0.85
    )


@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.long
def test_sensors_at_mixed_depths_and_changing_water(tmp_path, paired):
    """Unequal depths couple the modes most. The water is logged by `simulate` itself."""
    inlet_and_outlet = (
        "inlet = { z = 1.2, temperature = 303.0 }\noutlet = { z = 0.0, temperature = 312.6 }"
    )
    water = 'temperature = "303 + 8*(1.2 - z) + 15*min(max(t - 60, 0)/20, 1)"'
    case = shipped(
        "industrial",
        tmp_path,
        (inlet_and_outlet, water),
        mesh="parameters = { nx = 14, ny = 3, nz = 9 }",
    )
    sensors = [
        (x, y + 0.004 * x, z)
        for x in np.linspace(0.2, 1.8, 6)
        for z in (0.2, 0.5, 0.8, 1.05)
        for y in (0.008, 0.04)
    ]
    sensors = sensors if paired else [sensors[2 * i + (i % 3 == 0)] for i in range(24)]
    write_points(tmp_path / "sensors.csv", sensors)
    model = moldfem.build(moldfem.load_case(case), transient=True)
    edit(case, ("nx = 14, ny = 3, nz = 9", "nx = 17, ny = 4, nz = 11"))
    flux = f"{PAPER_FLUX} * (1 - 0.3*min(max(t - 20, 0)/10, 1))"
    succeeds(
        cli(
            "simulate",
            case,
            "--flux",
            flux,
            "--duration",
            160,
            "--interval",
            1,
            "--noise",
            0.5,
            "--seed",
            0,
            "-o",
            tmp_path / "log.csv",
        )
    )
    model.save(tmp_path / "model.npz")
    truth = np.outer(
        1 - 0.3 * np.clip((np.arange(161) - 20) / 10, 0, 1), paper_flux(*np.array(sensors).T[::2])
    )
    succeeds(
        cli(
            "estimate",
            tmp_path / "model.npz",
            tmp_path / "log.csv",
            "-o",
            tmp_path / "smoothed",
            "--transient",
        )
    )
    succeeds(
        cli(
            "watch",
            tmp_path / "model.npz",
            "-",
            "-o",
            tmp_path / "filtered",
            "--transient",
            input=(tmp_path / "log.csv").read_text(),
        )
    )
    for name, bound in (("smoothed", 0.005), ("filtered", 0.012)):
        errors = np.sqrt(
            ((read_numbers(tmp_path / name / "flux.csv") / truth - 1) ** 2).mean(axis=1)
        )
        assert errors.mean() < bound and errors[60:].max() < 2 * bound


def test_one_sensor_in_a_slow_steel_wall(tmp_path):
    """Its steady response is a thousand times that of its first second."""
    steel = [
        ("300.0", "13.5"),
        ("8900.0", "7850.0"),
        ("385.0", "490.0"),
        ("5.66e4", "13.5"),
        ("312.6", "303.0"),
    ]
    path = shipped(
        "industrial",
        tmp_path,
        *steel,
        mesh="parameters = { thickness = 0.01, nx = 1, ny = 6, nz = 1 }",
    )
    write_points(tmp_path / "sensors.csv", [(1, 0.0045, 0.6)])
    estimator = moldfem.Estimator(
        moldfem.build(moldfem.load_case(path), transient=True),
        moldfem.Settings(transient=True, noise=0.01),
    )
    finer = moldfem.load_case(edit(path, ("ny = 6", "ny = 15")))
    result = moldfem.simulate(finer, "500*(t > 50)", duration=400, interval=1)
    rows = np.random.default_rng(0).normal(result.readings, 0.01)
    flux = np.array(
        [estimator.estimate(row, time=time).flux[0] for row, time in zip(rows, result.times)]
    )
    assert np.sqrt(np.mean((flux[200:] / 500 - 1) ** 2)) < 0.05


def test_errors_name_the_missing_transient_inputs(cube_file, tmp_path):
    case = cube_file.with_name("case.toml")
    refused(
        cli("build", case, "-o", tmp_path / "model.npz", "--transient"), "density", "specific_heat"
    )
    refused(
        cli("simulate", case, "--flux", 1, "-o", tmp_path / "log.csv", "--duration", 5),
        "--interval",
    )
    refused(
        cli("estimate", cube_file, case, "-o", tmp_path / "out", "--transient"), "build --transient"
    )
