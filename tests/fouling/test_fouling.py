"""Scale that grows on a simulated plate, and water thermometers that drift as if it did."""

import json

import numpy as np
import pytest

import moldfem

from scripted_casts import casting, column, events_of, results_of, simulated, write_cast_log

SECONDS, EVERY = 3000, 4  # The log has every fourth frame, which saves time.
TIMES = np.arange(0, SECONDS, EVERY)
GROWTH = np.clip((np.arange(SECONDS) - 600) / 1800, 0, 1)
FIXED = 2  # the index of the plate


def run(model, columns, folder, settings=None):
    thinned = {name: values[::EVERY] for name, values in columns.items()}
    times = np.arange(len(columns["speed"]))[::EVERY]
    return results_of(model, thinned, folder, settings or moldfem.Settings(), times)


def minutes(values):
    """Return the one-minute means, after the first three."""
    return values.reshape(SECONDS // 60, -1)[3:].mean(axis=1)


def fixed(table, name):
    return column(table("fixed/summary"), name)


def notes(folder):
    return " ".join(json.loads((folder / "fixed/run.json").read_text())["warnings"])


def scaled(model, plates):
    fouling = 2e-5 * np.outer(GROWTH, np.isin(np.arange(4), plates))
    return simulated(model, casting(SECONDS), fouling=fouling)


@pytest.fixture(scope="module")
def clean(caster):
    return simulated(caster, casting(SECONDS))


@pytest.mark.long
def test_scale_is_tracked_and_changes_only_the_margin(caster, clean, tmp_path_factory):
    cast, columns = scaled(caster, [FIXED])
    before, after = (run(caster, c, tmp_path_factory.mktemp("run")) for c in (clean[1], columns))
    assert events_of(before) == [] and events_of(after) == [("fouling", "fixed")]
    fouling = fixed(after, "fouling")
    assert minutes(fouling) == pytest.approx(2e-5 * minutes(GROWTH), abs=0.25 * 2e-5)
    assert abs(fouling[-1] - 2e-5) < 3 * fixed(after, "fouling_std")[-1] < 1e-5
    assert np.nanmax(np.abs(np.diff(fouling))) < 1e-6
    assert np.nanmax(np.abs(column(after("loose/summary"), "fouling"))) < 3e-6

    for name, tolerance in (("total_heat", 0.08), ("exit_shell", 0.04)):
        expected = minutes(fixed(before, name))
        assert minutes(fixed(after, name)) == pytest.approx(expected, rel=tolerance)
    heating = minutes((cast.wall_rises - clean[0].wall_rises)[:, FIXED])
    lost = minutes(fixed(before, "boiling_margin") - fixed(after, "boiling_margin"))
    assert heating[-1] > 25 and lost == pytest.approx(heating, abs=6)


def test_a_calibration_shows_scale_that_was_there_before_the_run(calibrated_caster, tmp_path):
    fouling = np.tile([0, 0, 2e-5, 0], (900, 1))
    table = run(
        calibrated_caster, simulated(calibrated_caster, casting(900), fouling=fouling)[1], tmp_path
    )
    assert fixed(table, "fouling")[-1] == pytest.approx(2e-5, rel=0.25)
    (event,) = table("events")
    assert (event["kind"], event["plate"]) == ("fouling", "fixed")
    assert "cannot be told from a drifting water thermometer" in event["detail"]


@pytest.mark.parametrize("drift", [-1.5, 1.5])
def test_a_drifting_outlet_thermometer_is_no_scale(caster_without_steel, clean, tmp_path, drift):
    columns = clean[1] | {"fixed_rise": clean[1]["fixed_rise"] + drift * GROWTH}
    table = run(caster_without_steel, columns, tmp_path)
    assert events_of(table) == [("sensor_fault", "fixed")]
    assert abs(fixed(table, "fouling")[-1]) < 3e-6 and "not counted as fouling" in notes(tmp_path)
    errors = minutes(fixed(table, "steel_flux")) / minutes(clean[0].steel_flux[:, FIXED])
    assert errors[-1] == pytest.approx(errors[0], abs=0.03)


def test_the_idle_mold_shows_an_offset_of_the_water(calibrated_caster, tmp_path):
    columns = simulated(calibrated_caster, casting(600, idle=200))[1]
    columns["fixed_rise"] = columns["fixed_rise"] - 1.5
    table = run(calibrated_caster, columns, tmp_path)
    assert events_of(table) == [] and abs(fixed(table, "fouling")[-1]) < 3e-6
    assert "in the idle mold" in notes(tmp_path)


def test_without_a_heat_balance_the_fouling_is_unknown(caster_without_steel, tmp_path):
    columns = simulated(caster_without_steel, casting(200))[1]
    columns["fixed_rise"] = np.nan * columns["fixed_rise"]
    table = run(caster_without_steel, columns, tmp_path)
    assert np.isnan(fixed(table, "fouling")).all()
    assert np.isfinite(column(table("loose/summary"), "fouling")[-1])


@pytest.mark.filterwarnings("ignore")
def test_a_calibration_that_cannot_fit_h_does_not_hide_the_scale(calibrated_caster, tmp_path):
    fouling = np.tile([0, 0, 2e-5, 0], (600, 1))
    columns = simulated(calibrated_caster, casting(600), fouling=fouling)[1]
    log = write_cast_log(tmp_path, columns | {"fixed_rise": np.full(600, np.nan)})
    table = run(moldfem.calibrate(calibrated_caster, log), columns, tmp_path)
    assert fixed(table, "fouling")[-1] == pytest.approx(2e-5, rel=0.25)


def test_a_lost_water_signal_does_not_stop_the_other_plates_checks(caster_without_steel, tmp_path):
    columns = simulated(caster_without_steel, casting(SECONDS - 320, idle=200))[1]
    columns["left_rise"][200:] = np.nan
    columns["fixed_rise"] -= 1.5 * GROWTH
    table = run(caster_without_steel, columns, tmp_path)
    assert events_of(table) == [("signal_lost", "left"), ("sensor_fault", "fixed")]
