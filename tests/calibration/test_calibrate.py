"""A mold that differs from its case: its credible interval, and `moldfem calibrate`."""

import dataclasses
import json

import numpy as np
import pytest

import moldfem
from moldfem.tables.write import write_table
from moldfem.uncertainty import Uncertainty

from support import cli, on_face, refused, shipped, succeeds, summary_of, with_settings
from truth.laws import random_law
from truth.slabs import SlabMold, score
from truth.systematic_errors import UNCERTAINTY, random_imperfect_mold

NOMINAL = SlabMold(cells=(12, 45))
MOLD = dataclasses.replace(
    random_imperfect_mold(np.random.default_rng(16), NOMINAL), coefficient=0.75
)
WATER = ("water_in", "water_out", "water_flow")


@pytest.fixture(scope="module")
def model_file(built):
    return built(
        "doubted", lambda at: NOMINAL.overwrite_case(shipped("industrial", at), UNCERTAINTY), True
    )


@pytest.fixture(scope="module")
def model(model_file):
    return moldfem.load_model(model_file)


@pytest.fixture(scope="module")
def columns():
    return MOLD.log(np.random.default_rng(1))


@pytest.fixture(scope="module")
def unseen_fluxes():
    """Fluxes that are not in the log, each with its readings and water channels."""
    fluxes = [random_law(np.random.default_rng(seed)).flux(0.8) for seed in (21, 22, 23)]
    return [(flux, MOLD.state(flux)) for flux in fluxes]


def logged(folder, columns, rows=slice(None), without=()):
    selected = {name: values[rows] for name, values in columns.items() if name not in without}
    write_table(folder / "log.csv", np.arange(1800.0)[rows], selected)
    return folder / "log.csv"


def calibrated(model, log):
    result = moldfem.calibrate(model, log)
    return result, dict(result.calibration.summary)


def mean_scores(model, unseen_fluxes, channels=WATER[:2], frames=1, **settings):
    """Return the mean error, standard deviation and coverage of the credible interval."""
    rng, scores = np.random.default_rng(0), []
    for flux, state in unseen_fluxes:
        estimator = moldfem.Estimator(model, moldfem.Settings(**settings))
        for time in range(frames):
            water = dict(zip(channels, state[-3:]))
            frame = estimator.estimate(rng.normal(state[:-3], 0.5), time=time, **water)
        scores.append(score(frame.hot_face(), model.weights, on_face(model, flux), 0.8))
    return np.mean(scores, axis=0)[:3]


@pytest.mark.filterwarnings("ignore")
def test_stated_uncertainties_are_in_the_interval_and_do_not_average_away(model, unseen_fluxes):
    assert mean_scores(with_settings(model, uncertainty=Uncertainty()), unseen_fluxes)[2] < 0.5
    error, deviation, coverage = mean_scores(model, unseen_fluxes)
    assert coverage > 0.85 and deviation < 2 * error
    _, filtered, coverage = mean_scores(model, unseen_fluxes, frames=40, transient=True)
    assert coverage > 0.85 and filtered > 0.95 * deviation


@pytest.mark.filterwarnings("error")
def test_a_gain_error_is_not_estimated_as_a_spot(model):
    readings = NOMINAL.readings(random_law(np.random.default_rng(3)).flux(0.8))
    low = readings - 0.08 * (readings - 307) * (np.arange(80) == 44)
    plain, faulty = (moldfem.Estimator(model).flux(row) for row in (readings, low))
    assert abs(faulty[44] / plain[44] - 1) < 0.025


@pytest.mark.filterwarnings("ignore:the heat balance")
def test_a_measured_total_corrects_the_scale_and_keeps_the_temperatures(model, unseen_fluxes):
    error, deviation, coverage = mean_scores(model, unseen_fluxes, WATER)
    assert (
        error < 0.5 * mean_scores(model, unseen_fluxes)[0]
        and 0.02 < deviation < 0.08
        and coverage > 0.85
    )
    flux, state = unseen_fluxes[0]
    frame = moldfem.Estimator(model).estimate(state[:-3], **dict(zip(WATER, state[-3:])))
    real = dataclasses.replace(NOMINAL.plate, heat_transfer_coefficient=3e4, water=state[-3:-1])
    assert (
        abs(
            (frame.surface_temperature - real.temperature(flux, model.projections.positions)).mean()
        )
        < 4
    )


def test_an_uncertain_level_widens_the_interval_near_the_level(model, unseen_fluxes):
    stds = [
        moldfem.Estimator(with_settings(model, uncertainty=Uncertainty(level=level)))
        .estimate(NOMINAL.readings(unseen_fluxes[0][0]))
        .hot_face()
        .flux_std[np.abs(model.surface.nodes[:, 2] - 0.8) < 0.005]
        for level in (0, 0.01)
    ]
    assert stds[1].mean() > 1.1 * stds[0].mean()


def test_a_calibrated_models_matrices_are_the_real_molds(model, columns, unseen_fluxes, tmp_path):
    """The model gets the true values, so that the error of the calibration does not count."""
    result, flux = calibrated(model, logged(tmp_path, columns))[0], unseen_fluxes[0][0]
    values = np.array([result.sensors.noise, result.sensors.offset, MOLD.gains])
    exact = dataclasses.replace(
        result.calibration, sensor_values=values, htc_factor=MOLD.coefficient
    )
    true = dataclasses.replace(result, calibration=exact)
    plate = dataclasses.replace(NOMINAL.plate, heat_transfer_coefficient=3e4, water=(0, 0))
    after, q = moldfem.Matrices(true), on_face(model, flux)
    real = MOLD.gains * plate.temperature(flux, NOMINAL.positions)
    assert after.sensitivity @ q == pytest.approx(real, rel=0.01)
    assert after.background + after.sensitivity @ q == pytest.approx(after.readings(q), abs=1e-3)


def test_the_command(model_file, columns, unseen_fluxes, tmp_path):
    log, path = logged(tmp_path, columns), tmp_path / "model.npz"
    stdout = succeeds(cli("calibrate", model_file, log, "-o", path)).stdout
    once = moldfem.load_model(path)
    assert "TC80" in stdout and "40000 before" in stdout
    assert once.htc_factor == pytest.approx(0.75, rel=0.08)
    assert once.sensors.offset == pytest.approx(MOLD.offsets, abs=0.15)
    assert once.sensors.noise == pytest.approx(0.5, rel=0.15)
    assert np.std(once.sensors.rise_factor - MOLD.gains) < 0.025
    error, deviation, coverage = mean_scores(once, unseen_fluxes)
    assert error < 0.04 and deviation < 0.08 and coverage > 0.85

    succeeds(cli("calibrate", path, log, "-o", path))
    assert (
        moldfem.load_model(path).fingerprint
        == once.fingerprint
        != moldfem.load_model(model_file).fingerprint
    )
    assert "Calibrated h:" in succeeds(cli("info", path)).stdout
    summary_of(once, unseen_fluxes[0][1], tmp_path, WATER)
    record = json.loads((tmp_path / "run.json").read_text())
    assert record["calibration"]["heat_transfer_factor"] == once.htc_factor
    assert not record["warnings"]


def test_undetermined_values_stay_unchanged_and_in_the_interval(
    model, columns, unseen_fluxes, tmp_path
):
    poor, summary = calibrated(model, logged(tmp_path, columns, slice(400, None), WATER[2:]))
    assert (
        summary["Offsets"].startswith("not determined")
        and "no heat balance" in summary["Calibrated h"]
    )
    assert poor.htc_factor == 1 and mean_scores(poor, unseen_fluxes)[2] > 0.85
    whole = calibrated(model, logged(tmp_path, columns))[0]
    for rows in (slice(400, None), slice(280)):
        later = calibrated(whole, logged(tmp_path, columns, rows, WATER[2:]))[0]
        assert later.htc_factor == whole.htc_factor
        assert later.sensors.offset == pytest.approx(whole.sensors.offset, abs=0.1)
        assert later.systematic_errors.scale == whole.systematic_errors.scale


def test_a_log_with_typical_plant_faults(model, columns, tmp_path):
    """A meter in the wrong unit, a dead sensor, a loose one, and updates only every 3 s."""
    faulty = {name: values[::3].repeat(3) for name, values in columns.items()}
    faulty |= {"water_flow": 60 * faulty["water_flow"], "TC12": np.full(1800, np.nan)}
    faulty["TC45"] = 303 + 0.7 * (faulty["TC45"] - 303)
    result, summary = calibrated(model, logged(tmp_path, faulty))
    assert "no likely h explains" in summary["Calibrated h"] and result.htc_factor == 1
    assert "not determined for TC12; check the contact of TC45" in summary["Rise factors"]
    assert result.sensors.rise_factor[44] == pytest.approx(0.7 * MOLD.gains[44], abs=0.05)
    assert np.median(result.sensors.noise) == pytest.approx(0.5, rel=0.1)


def test_offsets_without_the_waters_temperature(model, columns, tmp_path):
    warmer = {name: values + 6 for name, values in columns.items()}
    result, summary = calibrated(model, logged(tmp_path, warmer, slice(280), WATER))
    assert result.sensors.offset == pytest.approx(MOLD.offsets - MOLD.offsets.mean(), abs=0.15)
    assert "their mean is not determined" in summary["Offsets"]


def test_a_refused_calibration_overwrites_no_file(model_file, columns, tmp_path):
    log, path = logged(tmp_path, columns, slice(10)), tmp_path / "model.npz"
    path.write_text("earlier")
    refused(cli("calibrate", model_file, log, "-o", path), "never steady", "longer log")
    refused(cli("calibrate", model_file, log, "-o", log), "destroy an input")
    assert path.read_text() == "earlier"


def test_the_report_names_the_largest_uncertainty(
    model, plate, plate_readings, unseen_fluxes, tmp_path, page
):
    for plate_model, readings, text in (
        (
            model,
            unseen_fluxes[0][1][:-3],
            "flux: h 9.3%, the sensors' gains 4.0%. For the largest, run",
        ),
        (plate, plate_readings, "noise and the gaps between them only"),
    ):
        summary_of(plate_model, readings, tmp_path)
        page.goto((tmp_path / "report.html").as_uri())
        page.wait_for_selector("#about dd")
        assert text in page.text_content("#about")


@pytest.mark.parametrize("is_calibrated", [False, True])
def test_a_measured_total_is_weighed_as_one_more_reading(model, columns, tmp_path, is_calibrated):
    """Modes too weak to fit, as beside a narrow slab, and remaining gain errors also hold heat."""
    if is_calibrated:
        model = moldfem.calibrate(model, logged(tmp_path, columns, without=["water_flow"]))
    plate, middle = moldfem.Matrices(model), NOMINAL.plate.width / 2
    readings = plate.readings(lambda x, y, z: 1.5e6 * (z < 0.8) * (np.abs(x - middle) < 0.5))
    alone = moldfem.Estimator(model).estimate(readings, width=1.0)
    measured = 0.9 * alone.total_heat
    frame = moldfem.Estimator(model).estimate(readings, total_heat=measured, width=1.0)
    remaining = (frame.total_heat - measured) / (alone.total_heat - measured)
    assert remaining == pytest.approx((frame.total_heat_std / alone.total_heat_std) ** 2, rel=1e-3)
