"""Alarms that are raised and cleared, on scripted and simulated casts."""

import dataclasses
import json

import numpy as np
import pytest

import moldfem
from moldfem.alarm_limits import AlarmLimits

from scripted_casts import FASTEST, WALLS, add_pulse, results_of, steady_cast, write_cast_log
from support import cli, read_table, succeeds, with_settings
from truth.casts import simulate_cast
from truth.defects import FluxFault
from truth.sequences import Heat, Script
from truth.walls import NAMES, logged
from watching import DIRECT, Watch


def changes(table):
    return [(int(r["time"]), r["kind"], r["plate"], r["change"]) for r in table("alarms")]


def with_limits(model, **limits):
    plates = {
        k: with_settings(v, alarm_limits=AlarmLimits(**limits)) for k, v in model.plates.items()
    }
    return dataclasses.replace(model, plates=plates)


def scale_rises(columns, names, factors):
    for name in names:
        columns[name] = 30 + (columns[name] - 30) * factors
    return columns


@pytest.mark.parametrize(
    ("signal", "expected"),
    [
        ("level", [(90, "signal_lost", "", "raised"), (209, "signal_lost", "", "cleared")]),
        (
            "left_flow",
            [(90, "signal_lost", "left", "raised"), (209, "signal_lost", "left", "cleared")],
        ),
        (
            "speed",
            [
                (90, "signal_lost", "", "raised"),
                (110, "detector_off", "", "raised"),
                (209, "signal_lost", "", "cleared"),
                (209, "detector_off", "", "cleared"),
            ],
        ),
    ],
)
def test_a_lost_signal_is_held_and_then_reported(caster, tmp_path, signal, expected):
    columns = steady_cast(caster, 220) | {"left_flow": np.full(220, 8.0)}
    columns[signal][20:30] = columns[signal][50:200] = np.nan
    table = results_of(caster, columns, tmp_path)
    assert changes(table) == expected
    rows, channel = table("left/summary"), signal.replace("left", "water")
    assert [int(row["time"]) for row in rows if row["held"]] == [*range(20, 30), *range(50, 80)]
    assert rows[25]["held"] == channel and channel in table("events")[0]["detail"]
    assert rows[100].get(channel, "") == "" and (rows[100]["state"] == "unknown") == (
        signal == "speed"
    )


def test_a_dead_plate(caster_without_steel, tmp_path):
    columns = steady_cast(caster_without_steel, 60)
    for name in caster_without_steel.plates["right"].sensor_names:
        columns[name][20:] = np.nan
    table = results_of(caster_without_steel, columns, tmp_path)
    assert changes(table) == [(30, "signal_lost", "right", "raised")]


def test_water_loss_counts_only_with_steel_in_the_mold(caster_without_steel, tmp_path):
    columns = steady_cast(caster_without_steel, 200) | {"fixed_flow": np.full(200, 60.0)}
    columns = scale_rises(columns, caster_without_steel.sensor_names, 0.01 + (np.arange(200) >= 30))
    columns["fixed_flow"][:25] = columns["fixed_flow"][60:62] = columns["fixed_flow"][100:170] = 0
    table = results_of(caster_without_steel, columns, tmp_path)
    assert changes(table) == [
        (104, "water_loss", "fixed", "raised"),
        (179, "water_loss", "fixed", "cleared"),
    ]
    assert table("fixed/summary")[120]["boiling_margin"] == ""


def test_a_slow_log_says_that_detection_cannot_run(caster_without_steel, tmp_path):
    columns, times = steady_cast(caster_without_steel, 10), 30 * np.arange(10)
    (event,) = results_of(caster_without_steel, columns, tmp_path, times=times)("events")
    assert event["kind"] == "detector_off" and "sticker detection cannot run" in event["detail"]


def test_limits_have_a_deadband_and_can_be_turned_off(caster, tmp_path):
    first = results_of(caster, steady_cast(caster, 60), tmp_path)("left/summary")[-1]
    margin, shell = float(first["boiling_margin"]), float(first["exit_shell"])
    # The margin hovers at its limit, and then recovers. The shell is always too thin.
    factors = np.interp(range(400), [20, 40, 70, 90, 200, 220], [0.9, 1.03, 1.03, 0.99, 0.99, 0.9])
    columns = scale_rises(steady_cast(caster, 400), caster.plates["left"].sensor_names, factors)
    plates = with_limits(caster, near_boiling=None).plates | {
        "left": with_limits(caster, near_boiling=margin, thin_shell=1.3 * shell).plates["left"]
    }
    found = changes(results_of(dataclasses.replace(caster, plates=plates), columns, tmp_path))
    assert found == [
        (pytest.approx(52, abs=4), "thin_shell", "left", "raised"),
        (pytest.approx(66, abs=4), "near_boiling", "left", "raised"),
        (pytest.approx(331, abs=4), "near_boiling", "left", "cleared"),
    ]


def changing_cast(model, walls, faults=()):
    """Return a log with a slow-down, and then a grade and a powder that cost 30 % of the flux."""
    script = Script(1.5, Heat(), speed=1.4).ramp("steady", 150).ramp("change", 20, speed=0.7)
    script.ramp("steady", 100).ramp("change", 20, speed=1.4).ramp("steady", 60)
    script.heats.append(Heat(2, "peritectic", "P2", flux_factor=0.7, fluctuation=0.05))
    operation = script.ramp("steady", 550).operation()
    cast = simulate_cast(np.random.default_rng(3), walls, operation, faults=faults)
    return logged(cast, walls, model.sensor_names)


def test_speed_grade_and_powder_are_no_loss_but_one_plates_fall_is(caster_without_steel, tmp_path):
    loss = FluxFault("low_heat_removal", wall=3, size=0.3, start=700, ramp=60, duration=999)
    columns = changing_cast(caster_without_steel, WALLS, [loss])
    for name in ("grade", "powder"):
        del columns[name]
    ((time, *alarm),) = changes(results_of(caster_without_steel, columns, tmp_path, settings=None))
    assert alarm == ["low_heat_removal", "left", "raised"] and 700 < time < 880


@pytest.mark.parametrize("logs_grade", [True, False])
def test_a_single_plate_is_compared_with_its_past(caster_without_steel, tmp_path, logs_grade):
    plate = caster_without_steel.plates["loose"]
    columns = changing_cast(plate, WALLS[:1])
    for name in () if logs_grade else ("grade", "powder"):
        columns[name] = np.full(900, "unchanged")
    kinds = [row["kind"] for row in results_of(plate, columns, tmp_path, settings=None)("events")]
    assert kinds == ([] if logs_grade else ["low_heat_removal"])


@pytest.mark.parametrize("fallen", [("loose", "fixed"), ("left", "right")])
def test_two_plates_that_fall_together_are_no_sticker_on_the_others(
    caster_without_steel, tmp_path, fallen
):
    operation = Script(1.5, Heat(fluctuation=0.05), speed=1.2).ramp("steady", 450).operation()
    losses = [FluxFault("low_heat_removal", NAMES.index(name), 0.3, 150, 5, 999) for name in fallen]
    cast = simulate_cast(np.random.default_rng(5), WALLS, operation, faults=losses)
    columns = logged(cast, WALLS, caster_without_steel.sensor_names)
    found = changes(results_of(caster_without_steel, columns, tmp_path, settings=None))
    assert {row[1:3] for row in found} == {("low_heat_removal", name) for name in fallen}
    assert max(row[0] for row in found) < 150 + 90


def test_a_spike_after_a_frame_without_an_estimate_is_no_loss(caster_without_steel, tmp_path):
    columns, factors = steady_cast(caster_without_steel, 200), np.ones(200)
    factors[100:102] = np.nan, 0.3
    columns = scale_rises(columns, caster_without_steel.plates["left"].sensor_names, factors)
    assert changes(results_of(caster_without_steel, columns, tmp_path)) == []


def test_biased_flow_is_no_loss_of_the_starved_face(caster_without_steel, tmp_path):
    operation = Script(1.5, Heat(), speed=1.2).ramp("steady", 400).operation()
    bias = FluxFault("asymmetry", wall=0, size=-0.3, start=120, ramp=30, duration=999)
    cast = simulate_cast(np.random.default_rng(4), WALLS, operation, faults=[bias])
    columns = logged(cast, WALLS, caster_without_steel.sensor_names)
    table = results_of(caster_without_steel, columns, tmp_path, settings=None)
    assert sorted(row[1:3] for row in changes(table)) == [
        ("asymmetry", "fixed"),
        ("asymmetry", "loose"),
    ]
    assert np.mean([float(row["asymmetry"]) for row in table("loose/summary")[-100:]]) == (
        pytest.approx(-0.3, abs=0.04)
    )


@pytest.mark.long
def test_an_alarm_outlasts_a_restart_of_watch(caster_without_steel, tmp_path):
    """The loss begins long before the part of the journal that is estimated again."""
    caster_without_steel.save(model := tmp_path / "model.npz")
    times = 6 * np.arange(400)
    factors = np.where((times > 300) & (times < 2100), 0.7, 1)
    names = caster_without_steel.plates["left"].sensor_names
    columns = scale_rises(steady_cast(caster_without_steel, 400), names, factors)
    columns["grade"] = np.array(['"=S355, peritectic"'] + [""] * 399)
    header, *lines = write_cast_log(tmp_path, columns, times).read_text().splitlines(True)
    for end in (330, None):
        succeeds(
            cli("watch", model, "-", "-o", tmp_path / "live", input=header + "".join(lines[:end]))
        )
    succeeds(cli("estimate", model, tmp_path / "log.csv", "-o", tmp_path / "whole"))
    live, whole = (read_table(tmp_path / name / "alarms.csv") for name in ("live", "whole"))
    assert live == whole and [row["change"] for row in live] == ["raised", "cleared"]
    last = read_table(tmp_path / "live/left/summary.csv")[-1]
    assert (last["grade"], float(last["cast_length"])) == (
        "'=S355, peritectic",
        pytest.approx(47.88),
    )


@pytest.fixture(scope="module")
def two_alarms(caster):
    """A log in which the level is lost, and then a sticker forms."""
    columns = add_pulse(steady_cast(caster, 90), "fixed", [4], 25, 0.8, start=60)
    columns["level"][5:] = np.nan
    return columns


def test_latest_json_has_the_most_urgent_alarm_first(caster_file, two_alarms, tmp_path):
    with Watch(caster_file, "-", tmp_path / "live", "--serve", 0) as watch:
        url = watch.url() + "latest.json"
        assert json.load(DIRECT.open(url))["alarms"] == []
        watch.send(write_cast_log(tmp_path, two_alarms).read_text())
        watch.wait(lambda: json.load(DIRECT.open(url))["time"] == "89")
        latest = json.load(DIRECT.open(url))
    sticker, lost = latest["alarms"]
    assert (sticker["kind"], sticker["plate"], sticker["priority"]) == ("sticker", "fixed", 1)
    assert (lost["kind"], lost["plate"], lost["since"]) == ("signal_lost", "", "45")
    assert latest["state"] == "steady" and latest["plates"]["loose"]["flux_ratio"] > 0.9


def test_the_api_gives_the_same_alarms_as_a_log(caster_without_steel, two_alarms, tmp_path):
    estimator = moldfem.Estimator(caster_without_steel, FASTEST)
    for time in range(90):
        row = {name: values[time].round(3) for name, values in two_alarms.items()}
        channels = {name: row.pop(name) for name in ("level", "width", "speed")}
        frame = estimator.estimate(row, time=time, grade="DC04", heat_number=240104, **channels)
    raised = changes(results_of(caster_without_steel, two_alarms, tmp_path))
    assert [(a.since, a.kind, a.plate, "raised") for a in frame.alarms] == raised[::-1]
    assert [alarm.kind for alarm in frame.plates["loose"].alarms] == ["signal_lost"]
    assert (frame.state, frame.cast_length) == ("steady", pytest.approx(1.78))
