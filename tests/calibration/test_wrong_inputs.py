"""`calibrate` on logs whose water thermometers, sensors, level or width are wrong."""

import warnings

import numpy as np
import pytest

import moldfem

from scripted_casts import casting, simulated, write_cast_log

IDLE, WIDTH = 300, 1.25  # s, m


@pytest.fixture(scope="module")
def model(caster_without_steel):
    return caster_without_steel.plates["loose"]


@pytest.fixture(scope="module")
def columns(caster_without_steel):
    script = casting(420, IDLE, WIDTH).ramp("speed change", 60, speed=1.5).ramp("steady", 420)
    return simulated(caster_without_steel, script, seed=9)[1]


@pytest.fixture
def calibrate(model, columns, tmp_path):
    """Return a function that adds errors to the log, and returns the model and the warnings."""

    def run(**errors):
        log = write_cast_log(tmp_path, columns | {k: columns[k] + v for k, v in errors.items()})
        with warnings.catch_warnings(record=True, action="always") as caught:
            return moldfem.calibrate(model, log), " ".join(str(w.message) for w in caught)

    return run


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("offset", [-1, 1])
def test_an_offset_of_the_waters_rise_does_not_change_the_flux(calibrate, columns, offset):
    def flux(model, error):
        readings = [columns[name][-1] for name in model.sensor_names]
        water = {"water_rise": columns["loose_rise"][-1] + error, "water_flow": 59.4}
        frame = moldfem.Estimator(model).estimate(readings, water_in=30, width=WIDTH, **water)
        return frame.steel_flux

    (right, messages), (shifted, _) = calibrate(), calibrate(loose_rise=offset)
    assert messages == "" and shifted.water_offset == pytest.approx(offset, abs=0.05)
    assert shifted.htc_factor == pytest.approx(right.htc_factor, rel=0.02)
    assert flux(shifted, offset) == pytest.approx(flux(right, 0), rel=0.025)


def test_implausible_offsets_are_named_and_not_used(calibrate, columns):
    is_idle = np.arange(len(columns["speed"])) < IDLE
    model, messages = calibrate(loose7=40 * is_idle, loose_rise=6)
    assert "loose7 (+40 K)" in messages and model.sensors.offset[7] == 0
    assert "the water's rise is 6.0 K" in messages
    assert (model.water_offset, model.htc_factor) == (0, 1)


@pytest.mark.parametrize(
    ("errors", "words"),
    [
        ({"level": 0.05}, "above the case's meniscus"),
        ({"level": -0.05}, "below the case's meniscus"),
        ({"width": 0.3}, "a smaller width"),
    ],
)
def test_a_wrong_level_or_width_gets_a_warning(calibrate, errors, words):
    assert words in calibrate(**errors)[1]


def test_a_width_that_leaves_hot_sensors_outside_the_slab_is_refused(calibrate):
    with pytest.raises(moldfem.InputError, match="the log's level and width"):
        calibrate(width=-0.3)
