"""Thermocouples that fail in a simulated cast, and changes of the process that are no faults."""

import numpy as np
import pytest

import moldfem

from scripted_casts import casting, column, events_of, results_of, simulated
from truth.walls import NAMES, WATER

SECONDS, START, STICKER = 1200, 400, 900
TIMES, NOISE = np.arange(SECONDS), np.random.default_rng(1).normal(size=SECONDS)
# Each sensor's fault, and the rise that it then reads. A wide plate has rows of nine.
FAULTS = {
    "loose3": ("shorted", lambda rise: -5 + 0.3 * NOISE),
    "loose15": ("poor contact", lambda rise: 0.6 * rise),
    "fixed2": ("poor contact", lambda rise: 0.75 * rise),
    "fixed15": ("drift", lambda rise: rise + np.minimum((TIMES - START) / 10, 25)),
    "fixed22": ("noisy", lambda rise: rise + 4 * NOISE),
    "loose19": ("intermittent", lambda rise: rise + 40 * (TIMES % 50 < 5)),
    "left4": ("dead", lambda rise: np.nan * rise),
}


def changed(columns, changes, start=START, end=SECONDS):
    """Return a log in which some sensors' rises are changed between two times."""
    is_changed = (start <= TIMES) & (end > TIMES)
    return columns | {
        name: np.where(is_changed, WATER + change(columns[name] - WATER), columns[name])
        for name, change in changes.items()
    }


def listed(table):
    return {row["name"]: row["fault"] for row in table("sensor_health") if row["fault"]}


@pytest.fixture(scope="module")
def quiet(caster):
    return simulated(caster, casting(SECONDS))[1]


@pytest.fixture(scope="module")
def runs(caster, tmp_path_factory):
    """The results of a cast with a sticker: with sound sensors, and with all the faults."""
    sound = simulated(caster, casting(SECONDS), stickers=[STICKER])[1]
    faulty = changed(sound, {name: change for name, (_, change) in FAULTS.items()})
    return [
        results_of(caster, columns, tmp_path_factory.mktemp("run"), moldfem.Settings())
        for columns in (sound, faulty)
    ]


def test_the_work_list_names_exactly_the_faulty_sensors(caster, runs):
    sound, faulty = runs
    assert listed(sound) == {}
    assert listed(faulty) == {name: fault for name, (fault, _) in FAULTS.items()}
    assert [row["name"] for row in faulty("sensor_health")] == list(caster.sensor_names)
    for row in faulty("sensor_health"):
        assert row["name"].startswith(row["plate"])
        assert START <= float(row["since"]) < START + 240 if row["fault"] else not row["since"]


def test_each_fault_is_one_event_and_the_sticker_is_the_only_other(runs):
    sound, faulty = (
        [(row["kind"], row["detail"].split()[0], float(row["time"])) for row in run("events")]
        for run in runs
    )
    assert sorted(name for kind, name, _ in faulty if kind == "sensor_fault") == sorted(FAULTS)
    assert [kind for kind, *_ in faulty if kind != "sensor_fault"] == ["sticker"]
    assert [kind for kind, *_ in sound] == ["sticker"] and STICKER < sound[0][2] < STICKER + 60


@pytest.mark.parametrize("plate", NAMES)
def test_the_figures_stay_those_of_sound_sensors(runs, plate):
    def minutes(name):
        values = (column(run(f"{plate}/summary"), name) for run in runs)
        return [np.nanmean(v.reshape(-1, 60)[2:], axis=1) for v in values]

    for name, tolerance in (("peak_flux", 0.08), ("exit_shell", 0.04)):
        sound, faulty = minutes(name)
        assert faulty == pytest.approx(sound, rel=tolerance)
    sound, faulty = minutes("boiling_margin")
    assert faulty == pytest.approx(sound, abs=5)


def test_a_gross_fault_is_found_in_a_log_that_begins_with_it(caster_without_steel, quiet, tmp_path):
    changes = {name: FAULTS[name][1] for name in ("loose3", "loose15")}
    table = results_of(caster_without_steel, changed(quiet, changes, start=0), tmp_path)
    assert listed(table) == {"loose3": "shorted", "loose15": "poor contact"}


def test_an_offset_does_not_spoil_the_flux_when_the_caster_slows_down(
    caster_without_steel, tmp_path
):
    """A gain that corrects an offset at full speed is far too small at a low flux."""
    script = casting(700).ramp("speed change", 60, speed=0.1).ramp("steady", SECONDS - 760)
    sound = simulated(caster_without_steel, script)[1]
    faulty = changed(sound, {"fixed22": lambda rise: rise + 30}, start=100)
    right, found = (
        column(results_of(caster_without_steel, columns, tmp_path)("fixed/flux"), "fixed22")
        for columns in (sound, faulty)
    )
    assert found[700:900] == pytest.approx(right[700:900], rel=0.04)


def test_a_sensor_that_recovers_is_taken_back(caster_without_steel, quiet, tmp_path):
    changes = {name: FAULTS[name][1] for name in ("loose3", "fixed2", "fixed22", "left4")}
    table = results_of(caster_without_steel, changed(quiet, changes, 250, 600), tmp_path)
    assert [kind for kind, _ in events_of(table)] == ["sensor_fault"] * 4
    assert listed(table) == {}


def test_a_cold_column_and_a_short_rise_stay_in_the_estimate(caster_without_steel, quiet, tmp_path):
    cold = {f"loose{4 + 9 * row}": lambda rise: 0.7 * rise for row in range(3)}
    bump = {"fixed13": lambda rise: rise + 30 * np.exp(-(((TIMES - 800) / 12) ** 2))}
    columns = changed(quiet, cold | bump)
    table = results_of(caster_without_steel, columns, tmp_path, moldfem.Settings())
    assert listed(table) == {} and "sensor_fault" not in dict(events_of(table))
    loose, fixed = table("loose/flux"), table("fixed/flux")
    assert (column(loose, "loose13") / column(loose, "loose11"))[-300:].mean() < 0.75
    assert column(fixed, "fixed13")[800] > 1.25 * column(fixed, "fixed13")[740]


def test_a_column_without_a_working_pair_has_lost_its_coverage(
    caster_without_steel, quiet, tmp_path
):
    changes = {"loose3": FAULTS["loose3"][1]} | dict.fromkeys(
        ("loose12", "fixed12"), FAULTS["left4"][1]
    )
    table = results_of(caster_without_steel, changed(quiet, changes), tmp_path)
    lost = [row["name"] for row in table("sensor_health") if row["sticker_coverage"] == "lost"]
    assert lost == ["loose3", "loose12", "loose21"]
    (event,) = (row for row in table("events") if row["kind"] == "detector_off")
    assert event["plate"] == "loose" and "loose21 has lost its sticker coverage" in event["detail"]


def test_most_of_a_plate_may_be_dead(caster_without_steel, quiet, tmp_path):
    dead = {f"loose{n}": FAULTS["left4"][1] for n in range(20)}
    table = results_of(caster_without_steel, changed(quiet, dead), tmp_path)
    assert listed(table) == dict.fromkeys(dead, "dead")


def test_an_offset_shows_in_the_idle_mold_and_stays_listed(caster_without_steel, tmp_path):
    columns = simulated(caster_without_steel, casting(900, idle=240))[1]
    columns["fixed5"] = columns["fixed5"] + 12
    assert listed(results_of(caster_without_steel, columns, tmp_path)) == {"fixed5": "drift"}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("mold", "plates"), [(0, []), (1, ["fixed", "loose"])])
def test_another_mold_asks_for_a_calibration(calibrated_caster, tmp_path, mold, plates):
    columns = simulated(calibrated_caster, casting(700), seed=3, mold=mold)[1]
    table = results_of(calibrated_caster, columns, tmp_path)
    assert sorted(events_of(table)) == [("recalibrate", plate) for plate in plates]
