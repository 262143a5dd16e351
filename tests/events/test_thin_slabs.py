"""A thin slab at 7 to 14 m/min: its states, its stickers, and logs that are too slow for it."""

import numpy as np
import pytest

import moldfem

from scripted_casts import column, results_of
from support import edit, shipped
from truth.casts import simulate_cast
from truth.laws import random_law
from truth.plate_response import SensorDepth
from truth.sequences import Heat, Script
from truth.shell_flux import DEPTHS
from truth.solidification import Grade, explicit_shell
from truth.walls import LEVEL, logged, overwrite_case, random_thin_slab_walls

WALLS = random_thin_slab_walls(np.random.default_rng(3), four_plates=False)
GRADE = Grade(1798, 1768, 25, 2.7e5, 7400, 680, 30)


@pytest.fixture(scope="module")
def model(built):
    def write_case(folder):
        case = overwrite_case(shipped("industrial", folder), WALLS, cell=0.05)
        edit(case, ("[mesh]", "[steel]\nsuperheat = 25\n[mesh]"))
        return case

    return moldfem.load_model(built("thin", write_case))


def estimated(model, folder, script, rate, stickers=()):
    """Return the cast, the frames that are logged, and a function that reads the results."""
    rng = np.random.default_rng(0)
    cast = simulate_cast(rng, WALLS, script.operation(), stickers, law=random_law(rng))
    rows = np.arange(0, len(cast.rises), 10 // rate)
    columns = {name: v[rows] for name, v in logged(cast, WALLS, model.sensor_names).items()}
    return cast, rows, results_of(model, columns, folder, moldfem.Settings(), rows / 10)


def casting(speed, seconds):
    return Script(0.85 * WALLS[0].width, Heat(), speed, interval=0.1).ramp("steady", seconds)


@pytest.mark.parametrize(("speed", "rate"), [(7, 5), (14, 5), (14, 10)])
def test_stickers_are_found_before_they_are_700_mm_down(model, tmp_path, speed, rate):
    cast, _, table = estimated(model, tmp_path, casting(speed, 120), rate, stickers=[400, 900])
    assert [row["kind"] for row in table("events")] == ["sticker"] * 2
    for defect, time in zip(cast.defects, column(table("events"), "time")):
        assert 0 < (time - defect.seconds.start / 10) * defect.speed_ratio * speed / 60 < 0.7


def test_a_log_that_is_too_slow_for_the_speed_says_so(model, tmp_path):
    (event,) = estimated(model, tmp_path, casting(14, 60), rate=1)[2]("events")
    assert event["kind"] == "detector_off" and "too slow" in event["detail"]


def test_a_whole_cast_has_its_states_and_no_event(model, tmp_path):
    script = Script(0.85 * WALLS[0].width, Heat(), interval=0.1).ramp("idle", 15)
    script.ramp("filling", 15, level=0).ramp("start-up", 40, speed=14).ramp("steady", 50)
    script.ramp("speed change", 20, speed=5).tail_out(4, 20)
    table = estimated(model, tmp_path, script, rate=5)[2]
    states = [row["state"] for row in table("summary")]
    assert [states[5 * second] for second in (12, 50, 115, 130, 185)] == [
        *("idle", "starting", "steady", "changing", "idle")
    ]
    assert table("events") == []
    assert float(table("summary")[-1]["cast_length"]) > 40 * 7 / 60 + 50 * 14 / 60


@pytest.mark.parametrize("speed", [7, 14])
def test_the_shell_agrees_with_an_explicit_solution(model, speed):
    def flux(depth):
        return 5e6 / np.sqrt(1 + np.maximum(depth, 0) / 0.3) * (depth > 0)

    wall, estimator = WALLS[0], moldfem.Estimator(model)
    rises = flux(DEPTHS) @ SensorDepth(wall.resistance, wall.thickness).weights(wall.depth)
    channels = {"speed": speed, "level": LEVEL, "width": wall.width, "water_in": 30}
    heat = flux(DEPTHS).sum() * 0.01 * wall.width
    for time in np.arange(0, 9, 0.2):
        frame = estimator.estimate(30 + rises, time=time, water_rise=0, total_heat=heat, **channels)
    age = np.array([LEVEL / (speed / 60)])
    exact = explicit_shell(GRADE, lambda t: flux(np.array([t * speed / 60 + 1e-9])), age, 300)
    assert frame.exit_shell == pytest.approx(exact.item(), rel=0.03)
