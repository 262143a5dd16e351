"""The paper's parameterization, against reference values computed independently."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import moldfem
from moldfem.fem.job import start_job
from moldfem.fem.runtime.parallel import world
from moldfem.inverse.paper.rbf import FullPivotLu

from support import hot_face, noisy, pointwise_errors, write_log, write_points
from truth.cube import cube_flux, cube_temperature
from truth.plate import Plate, paper_flux


@pytest.mark.parametrize(
    ("eta", "rank", "rms", "largest"),
    [
        (0.7, "full", 8.4e-4, 4.4e-3),
        (0.7, 6, 6.9e-3, 3.3e-2),
        (0.1, 3, 1.06e-3, 3.5e-3),
        (0.1, 6, 1.54e-4, 9.4e-4),
        (2, "full", 3.9e-2, 0.172),
    ],
)
def test_analytical_reference_values(cube, eta, rank, rms, largest):
    flux = hot_face(
        cube, cube_temperature(*cube.sensors.positions.T), method="rbf", eta=eta, rank=rank
    ).flux
    assert pointwise_errors(cube, flux, cube_flux) == pytest.approx((rms, largest), rel=0.04)


@pytest.mark.parametrize(("rank", "rms"), [(5, 1.1e-2), (7, 3.7e-3), (10, 3.4e-3), (15, 0.9e-4)])
def test_industrial_reference_values(plate, plate_readings, rank, rms):
    flux = hot_face(plate, plate_readings, method="rbf", rank=rank).flux
    assert pointwise_errors(plate, flux, paper_flux)[0] == pytest.approx(rms, rel=0.06)


def test_lu_solves_the_normal_equations(cube):
    random = np.random.default_rng(0)
    theta, data = random.normal(size=(12, 8)), random.normal(size=(3, 12))
    assert FullPivotLu(theta).weights(data) == pytest.approx(np.linalg.lstsq(theta, data.T)[0].T)
    flux = hot_face(
        cube, cube_temperature(*cube.sensors.positions.T), method="rbf", eta=2, solver="lu"
    ).flux
    assert pointwise_errors(cube, flux, cube_flux) == pytest.approx((3.9e-2, 0.172), rel=0.04)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "rbf"},
        {"method": "rbf", "eta": 3, "rank": "full"},
        {"method": "rbf", "eta": 15, "rank": "full"},
        {"method": "cgm"},
        {},
    ],
    ids=str,
)
def test_surface_temperature_against_a_direct_solve(plate_file, plate, options):
    def flux(x, z):
        return paper_flux(x, z) * (1 + 0.4 * np.exp(-((x - 0.7) ** 2 + (z - 0.8) ** 2) / 0.15**2))

    face = hot_face(
        plate, noisy(Plate().temperature(flux, plate.sensors.positions), 1)[0], **options
    )
    with start_job(moldfem.load_case(plate_file.with_name("case.toml")), world()) as job:
        direct = job.problem.space.hot.read(job.problem.direct(face.flux))
    rise = direct - (303 + 8 * (1.2 - face.nodes[:, 2]))
    assert np.abs(face.temperature - direct).max() < 0.01 * rise.mean()


@pytest.fixture
def sample_errors(plate, tmp_path):
    """Return a function for each sample's relative RMS error, by the trapezoidal rule."""
    x, z = (grid.ravel() for grid in np.meshgrid(np.linspace(0, 2, 21), np.linspace(0, 1.2, 13)))
    at = write_points(tmp_path / "at.csv", np.column_stack([x, 0 * x, z]))
    weights = np.where(x % 2, 1, 0.5) * np.where(z % 1.2, 1, 0.5) / (20 * 12)

    def errors(samples, noise, **options):
        rbf_settings = moldfem.Settings(method="rbf", noise=noise, **options)
        fluxes = np.array(list(map(moldfem.Estimator(plate, rbf_settings, at=at).flux, samples)))
        return np.sqrt((fluxes / paper_flux(x, z) - 1) ** 2 @ weights)

    return errors


@pytest.mark.parametrize("noise", [0.1, 0.5, 2])
def test_automatic_choices_under_noise(sample_errors, plate_readings, noise):
    samples = noisy(plate_readings, 200, noise)
    best = min(sample_errors(samples[:60], noise, rank=rank).mean() for rank in range(5, 19))
    for options in ({}, {"eta": "auto"}):
        errors = sample_errors(samples, noise, **options)
        assert errors.mean() < min(0.02, 2 * best)
        assert errors.max() < min(0.02, 5 * best)


@pytest.mark.parametrize("rule", ["gcv", "discrepancy", "lcurve"])
def test_each_rule_finds_a_good_rank(sample_errors, plate_readings, rule):
    assert sample_errors(noisy(plate_readings, 30), 0.5, rank=rule).mean() < 0.006


@settings(max_examples=10)
@given(st.floats(0.2, 1.2), st.floats(0.2, 1.2), st.integers(1, 20))
def test_a_fixed_rank_is_linear(plate, plate_readings, a, b, rank):
    estimator = moldfem.Estimator(plate, moldfem.Settings(method="rbf", rank=rank))
    cold = plate.reading_background.nominal
    first, second = noisy(plate_readings, 2, 5) - cold
    combined = a * estimator.flux(cold + first) + b * estimator.flux(cold + second)
    assert estimator.flux(cold + a * first + b * second) == pytest.approx(combined, rel=1e-7)


@pytest.mark.parametrize(
    "options", [{"rank": 9}, {}, {"rank": "gcv"}, {"eta": "auto"}, {"solver": "lu"}], ids=str
)
def test_the_fast_path_gives_the_same_flux(plate, plate_readings, options):
    estimator = moldfem.Estimator(plate, moldfem.Settings(method="rbf", **options))
    samples = noisy(plate_readings, 12)
    samples[-1, 5] = np.nan
    for sample in samples:
        assert estimator.flux(sample) == pytest.approx(estimator.estimate(sample).flux, rel=1e-6)


def test_total_heat_weight_pulls_the_total_to_the_measurement(plate, plate_readings, tmp_path):
    def total(weight):
        options = moldfem.Settings(method="rbf", rank=3, total_heat_weight=weight)
        return (
            moldfem.Estimator(plate, options).estimate(plate_readings, total_heat=1.4e6).total_heat
        )

    assert total(0) == pytest.approx(1.328e6, rel=0.04)
    assert total(1.0) == pytest.approx(1.4e6, rel=1e-6)
    log = write_log(tmp_path / "log.csv", plate.sensor_names, plate_readings)
    with pytest.raises(moldfem.InputError, match="needs a measured total heat"):
        moldfem.estimate_log(
            plate, log, tmp_path / "out", moldfem.Settings(method="rbf", total_heat_weight=1)
        )
