"""The casting state and the cast length, on simulated casts whose phases are known."""

from itertools import groupby

import numpy as np
import pytest

from scripted_casts import WALLS, results_of, steady_cast
from truth.casts import simulate_cast
from truth.sequences import Heat, Script
from truth.walls import logged


def short_cast(model, stop=100):
    """Return a cast with a stop, and the columns of its log."""
    script = Script(1.5, Heat()).ramp("idle", 20).ramp("filling", 40, level=0)
    script.ramp("start-up", 60, speed=1.2).ramp("steady", 150).ramp("stop", 20, speed=0)
    script.ramp("stop", stop).ramp("restart", 40, speed=1.2).ramp("steady", 120).tail_out(1.0, 20)
    cast = simulate_cast(np.random.default_rng(1), WALLS, script.operation())
    return cast, logged(cast, WALLS, model.sensor_names)


def sequence(rows):
    """Return the states in order. The short moments of `changing` are left out."""
    return [state for state, _ in groupby(r["state"] for r in rows if r["state"] != "changing")]


WHOLE_CAST = ["idle", "starting", "steady", "stopped", "steady", "tail-out", "idle"]


@pytest.mark.parametrize("missing", ["", "level", "water_in"])
def test_every_phase_has_its_state_and_raises_nothing(caster, tmp_path, missing):
    cast, columns = short_cast(caster)
    columns.pop(missing, None)
    table = results_of(caster, columns, tmp_path, settings=None)
    rows, plate = table("summary"), table("loose/summary")
    assert sequence(rows) == WHOLE_CAST and table("events") == table("alarms") == []
    assert {row["status"] for row in plate} == {"ok", "partly filled"}
    assert rows[400]["state"] == "changing" and rows[540]["state"] == "steady"
    lengths = [float(row["cast_length"]) for row in rows]
    assert lengths == pytest.approx(cast.operation.cast_length, abs=0.02)
    for idle in (5, -1):
        assert rows[idle]["left.flux_ratio"] == plate[idle]["exit_shell"] == ""
    assert float(rows[250]["left.flux_ratio"]) == pytest.approx(Heat.narrow_factor, abs=0.04)


def test_a_stop_that_cools_the_mold_completely_is_no_end_of_the_cast(
    caster_without_steel, tmp_path
):
    _, columns = short_cast(caster_without_steel)
    for name in caster_without_steel.sensor_names:
        columns[name][320:390] = 30 + (columns[name][320:390] - 30) / 50
    rows = results_of(caster_without_steel, columns, tmp_path)("summary")
    assert sequence(rows) == WHOLE_CAST


def test_the_next_cast_starts_at_zero_and_a_dummy_bar_does_not_count(
    caster_without_steel, tmp_path
):
    cast, columns = short_cast(caster_without_steel, stop=10)
    columns["speed"][2:15] = 2.0
    twice = {name: np.tile(values, 2) for name, values in columns.items()}
    rows = results_of(caster_without_steel, twice, tmp_path)("summary")
    assert sequence(rows) == WHOLE_CAST + WHOLE_CAST[1:]
    assert float(rows[18]["cast_length"]) == 0
    assert float(rows[-1]["cast_length"]) == pytest.approx(cast.operation.cast_length[-1], abs=0.02)


def test_a_gauge_at_its_lowest_reading_does_not_empty_a_hot_mold(caster_without_steel, tmp_path):
    columns = steady_cast(caster_without_steel, 200)
    columns["level"][60:] = 0.7
    rows = results_of(caster_without_steel, columns, tmp_path)("summary")
    assert {row["state"] for row in rows[10:]} <= {"steady", "changing"}


def test_without_a_speed_only_an_empty_mold_is_recognized(caster_without_steel, tmp_path):
    _, columns = short_cast(caster_without_steel, stop=10)
    for name in ("speed", "level"):
        del columns[name]
    rows = results_of(caster_without_steel, columns, tmp_path)("summary")
    assert sequence(rows) == ["idle", "unknown", "idle"] and rows[200]["cast_length"] == ""


def test_warm_water_that_is_not_logged_is_no_steel(caster_without_steel, tmp_path):
    _, columns = short_cast(caster_without_steel, stop=10)
    del columns["water_in"]
    for name in caster_without_steel.sensor_names:
        columns[name] += 10
    assert sequence(results_of(caster_without_steel, columns, tmp_path)("summary")) == WHOLE_CAST


def test_a_log_that_begins_in_the_tail_out(caster_without_steel, tmp_path):
    cast, columns = short_cast(caster_without_steel, stop=10)
    start = np.flatnonzero(cast.operation.phase == "tail-out")[16]
    rest = {name: values[start:] for name, values in columns.items()}
    rows = results_of(caster_without_steel, rest, tmp_path)("loose/summary")
    assert sequence(rows) == ["tail-out", "idle"] and not any(row["steel_flux"] for row in rows)


def test_a_slow_log_still_counts_the_length(caster_without_steel, tmp_path):
    columns, times = steady_cast(caster_without_steel, 21), 30 * np.arange(21)
    rows = results_of(caster_without_steel, columns, tmp_path, times=times)("summary")
    assert float(rows[-1]["cast_length"]) == pytest.approx(12)
