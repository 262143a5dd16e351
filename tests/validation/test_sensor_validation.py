"""Faulty sensors and the log's water columns, for every method."""

import dataclasses

import numpy as np
import pytest

import moldfem

from support import COARSE, noisy, read_numbers, shipped, summary_of
from truth.fluxes import MENISCUS, meniscus_peak, waves
from truth.plate import Plate, paper_flux


@pytest.mark.parametrize("method", ["bayes", "rbf", "cgm"])
def test_faults_are_excluded_frame_by_frame(plate, plate_readings, tmp_path, method):
    rows = noisy(plate_readings, 12).round(2)
    rows[1, 4], rows[2, 10], rows[2, 11], rows[3, 12] = np.nan, 5000, 273.15, -5
    rows[:, 50] = rows[0, 50]
    rows[4], rows[5] = np.nan, 2000
    summary = summary_of(plate, rows, tmp_path, method=method)
    assert [row["excluded"] for row in summary[:4]] == ["", "TC5", "TC11|TC12", "TC13"]
    assert [row["sensors_used"] for row in summary[:6]] == ["100", "99", "98", "99", "0", "0"]
    assert [row["status"] for row in summary[3:7]] == [
        "ok",
        "no readings",
        "every reading is impossible or frozen",
        "ok",
    ]
    assert summary[4]["total_heat"] == summary[5]["peak_flux"] == ""
    assert summary[-1]["excluded"] == "TC51"
    flux = read_numbers(tmp_path / "flux.csv")
    assert np.isnan(flux[4:6]).all()
    without = moldfem.Estimator(plate, moldfem.Settings(method=method)).flux(
        np.where(rows[2] == rows[2].clip(300, 600), rows[2], np.nan)
    )
    assert flux[2] == pytest.approx(without, rel=1e-6)


@pytest.mark.parametrize(
    ("noise", "step"), [(0, 1e-9), (0.5, 0.1), (0.1, 0.1), (0.3, 1.0), (0.5, 1.0)]
)
def test_working_sensors_are_not_excluded_as_frozen(plate, plate_readings, tmp_path, noise, step):
    rows = (noisy(plate_readings, 300, noise) / step).round() * step
    excluded = sum(
        100 - int(row["sensors_used"]) for row in summary_of(plate, rows, tmp_path, method="rbf")
    )
    assert excluded <= 0.0005 * rows.size


def test_a_sensor_frozen_through_a_drift_in_a_coarse_log(plate, plate_readings, tmp_path):
    rows = (noisy(plate_readings, 120, 0.1) + 0.1 * np.arange(120)[:, None]).round()
    rows[:, 7] = rows[0, 7]
    assert {row["excluded"] for row in summary_of(plate, rows, tmp_path, method="rbf")[60:]} == {
        "TC8"
    }


@pytest.mark.parametrize("method", ["bayes", "rbf", "cgm"])
def test_a_sticker_is_suspect_and_kept(plate, plate_readings, tmp_path, method):
    rows = noisy(plate_readings, 4)
    rows[1, 44] += 15
    rows[2, [12, 60, 99]] += [40, -10, 25]
    summary = summary_of(plate, rows, tmp_path, method=method)
    assert [row["suspect"] for row in summary] == ["", "TC45", "TC13|TC61|TC100", ""]
    assert {row["sensors_used"] for row in summary} == {"100"}
    if method == "bayes":
        flux = read_numbers(tmp_path / "flux.csv")
        assert flux[1, 44] > 1.07 * flux[0, 44]


@pytest.mark.parametrize(
    ("flux", "meniscus"), [(paper_flux, None), (waves, None), (meniscus_peak, MENISCUS)]
)
def test_real_flux_patterns_make_no_sensor_suspect(plate, tmp_path, flux, meniscus):
    rows = noisy(Plate().temperature(flux, plate.sensors.positions), 100)
    summary = summary_of(
        dataclasses.replace(plate, meniscus=meniscus), rows, tmp_path, method="rbf"
    )
    assert {row["suspect"] for row in summary} == {""}


@pytest.mark.parametrize("error", [-120, 30, 600])
def test_an_outlier_among_nine_sensors_is_suspect(plate, plate_readings, error):
    readings = dict(zip(plate.sensor_names, noisy(plate_readings, 1)[0]))
    nine = {
        name: readings[name] for name in (f"TC{n}" for n in (12, 15, 18, 42, 45, 48, 72, 75, 78))
    }
    assert moldfem.Estimator(plate).estimate(nine).suspect == ()
    assert moldfem.Estimator(plate).estimate(nine | {"TC45": nine["TC45"] + error}).suspect == (
        "TC45",
    )


def test_the_wrong_temperature_unit_gives_a_warning(plate, plate_readings, small_file):
    with pytest.warns(UserWarning, match="--log-unit C|implausible") as caught:
        moldfem.Estimator(plate).estimate(plate_readings - 273.15)
    assert "--log-unit C" in str(caught[0].message)
    with pytest.warns(UserWarning, match="--log-unit K"):
        moldfem.Estimator(moldfem.load_model(small_file)).estimate([424, 436, 422])


def test_water_in_the_log_overrides_the_case_and_is_held(plate, plate_readings, tmp_path):
    warm, shifted = (
        Plate(water=ends).temperature(paper_flux, plate.sensors.positions)
        for ends in ((310, 325), (308, 317.6))
    )
    nan = np.nan
    rows = [
        [*plate_readings, nan, nan],
        [*shifted, 308, nan],
        [*warm, 310, 325],
        [*warm + 1e-6, nan, 9999],
        [*warm + 2e-6, 273.15, 325],
    ]
    summary = summary_of(
        plate, rows, tmp_path, extra=("water_in", "water_out"), method="rbf", rank=15
    )
    truth = paper_flux(*plate.sensors.positions.T[::2])
    assert read_numbers(tmp_path / "flux.csv") == pytest.approx(np.tile(truth, (5, 1)), rel=3e-4)
    assert float(summary[2]["peak_surface_temperature"]) - float(
        summary[0]["peak_surface_temperature"]
    ) == pytest.approx(7.3, abs=0.3)


@pytest.mark.parametrize("measured", [0, 1328])
def test_an_implausible_total_heat_gives_a_warning_and_is_left_out(plate, plate_readings, measured):
    with pytest.warns(UserWarning, match="measured total heat"):
        frame = moldfem.Estimator(plate).estimate(plate_readings, total_heat=measured)
    assert frame.total_heat == pytest.approx(1.328e6, rel=0.001)


def test_the_log_also_overrides_a_water_temperature_given_as_an_expression(tmp_path):
    ends = "inlet = { z = 1.2, temperature = 303.0 }\noutlet = { z = 0.0, temperature = 312.6 }"
    model = moldfem.build(
        moldfem.load_case(
            shipped(
                "industrial", tmp_path, (ends, 'temperature = "303 + 8*(1.2 - z)"'), mesh=COARSE
            )
        )
    )
    readings = Plate(water=(310, 325)).temperature(lambda x, z: 1e6, model.sensors.positions)
    assert moldfem.Estimator(model).estimate(
        readings, water_in=310, water_out=325
    ).flux == pytest.approx(1e6, rel=1e-3)
