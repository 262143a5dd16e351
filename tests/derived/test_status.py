"""Sources that stall, and results that no mold can give."""

import json

import numpy as np
import pytest

import moldfem

from support import cli, noisy, succeeds, summary_of, write_log
from watching import DIRECT, Watch


def statuses(model, rows, folder, **options):
    return [row["status"] for row in summary_of(model, rows, folder, **options)]


@pytest.mark.parametrize(("fraction", "rounding"), [(1, 0.01), (1, 1.0), (0.4, 0.1), (0.8, 0.1)])
@pytest.mark.parametrize("options", [{"method": "rbf"}, {"transient": True}])
def test_a_source_that_stops_is_marked_stalled_until_it_resumes(
    plate, plate_readings, tmp_path, fraction, rounding, options
):
    rows = (noisy(plate_readings, 130) / rounding).round() * rounding
    stopped = np.random.default_rng(1).permutation(100) < 100 * fraction
    rows[60:120, stopped] = rows[59, stopped]
    summary = summary_of(plate, rows, tmp_path, **options)
    status = [row["status"] for row in summary]
    assert set(status[:60] + status[123:]) == {"ok"}
    assert set(status[89:120]) == {"stalled"}
    assert float(summary[100]["total_heat"]) == pytest.approx(1.328e6, rel=0.01)


def test_whole_degrees_that_stop_just_after_a_ramp(plate, plate_readings, tmp_path):
    ramp = 2.0 * np.clip(np.arange(100) - 40, 0, 20)
    rows = (noisy(plate_readings, 100, 0.4) + ramp[:, None]).round()
    rows[61:] = rows[60]
    status = statuses(plate, rows, tmp_path, method="rbf", rank=1)
    assert (set(status[:61]), set(status[90:])) == ({"ok"}, {"stalled"})


def test_a_hung_logger_may_repeat_its_time_too(plate, plate_readings, tmp_path):
    rows, times = noisy(plate_readings, 80).round(1), np.minimum(np.arange(80), 29)
    rows[30:] = rows[29]
    estimator = moldfem.Estimator(plate)
    with pytest.warns(UserWarning, match="stopped changing"):
        status = [estimator.estimate(row, time=time).status for time, row in zip(times, rows)]
    assert (status[29], status[59]) == ("ok", "stalled")


def test_three_sensors_can_stall(small_file, tmp_path):
    rows = noisy([150.0, 160.0, 170.0], 90).round(1)
    rows[50:] = rows[49]
    status = statuses(moldfem.load_model(small_file), rows, tmp_path)
    assert (set(status[:50]), set(status[79:])) == ({"ok"}, {"stalled"})


@pytest.mark.parametrize(
    "signal",
    [
        lambda t: 0 * t,
        lambda t: 20 * np.clip((t - 30) / 20, 0, 1),
        lambda t: 5 * np.sin(np.minimum(t, 100) / 5),
        lambda t: 10.0 * (t // 50),
    ],
    ids=["constant", "ramp", "oscillation that ends", "steps"],
)
def test_a_log_with_no_noise_stays_ok(plate, plate_readings, tmp_path, signal):
    rows = (plate_readings + signal(np.arange(200.0))[:, None]).round(3)
    summary = summary_of(plate, rows, tmp_path, method="rbf")
    assert {(row["status"], row["excluded"]) for row in summary} == {("ok", "")}


@pytest.mark.parametrize("noise", [0.02, 0.1, 0.2, 0.5])
@pytest.mark.parametrize("sensors", [3, 12, 100])
def test_whole_degrees_on_a_steady_mold_are_not_a_fault(
    plate, plate_readings, tmp_path, noise, sensors
):
    rows = noisy(plate_readings, 600, noise).round()
    rows[:, np.random.default_rng(0).permutation(100) >= sensors] = np.nan
    summary = summary_of(plate, rows, tmp_path, method="rbf", rank=1)
    assert {(row["status"], row["sensors_used"]) for row in summary} == {("ok", str(sensors))}


@pytest.mark.parametrize("method", ["bayes", "rbf"])
def test_an_impossible_result_is_marked_and_kept(plate, plate_readings, tmp_path, method):
    water = plate.reading_background.nominal
    rises = plate_readings - water
    summary = summary_of(
        plate,
        [water + fraction * rises for fraction in (1, -0.3, 0, 5.6, 3)],
        tmp_path,
        method=method,
    )
    assert [row["status"] for row in summary] == ["ok", "implausible", "ok", "implausible", "ok"]
    assert float(summary[1]["total_heat"]) == pytest.approx(-0.3 * 1.328e6, rel=0.01)


def test_the_command_and_the_report_count_the_stalled_frames(
    plate, plate_file, plate_readings, tmp_path, page
):
    rows = noisy(plate_readings, 80).round(2)
    rows[30:] = rows[29]
    log = write_log(tmp_path / "log.csv", plate.sensor_names, rows)
    result = succeeds(cli("estimate", plate_file, log, "-o", tmp_path / "out"))
    count = json.loads((tmp_path / "out/run.json").read_text())["frames_in_doubt"]["stalled"]
    assert 20 < count < 50
    assert f"{count} of 80 frames are marked stalled" in result.stderr
    page.goto((tmp_path / "out/report.html").as_uri())
    page.get_by_text(f"{count} frames marked stalled").wait_for()


def test_the_live_page_shows_a_stall_and_a_restart_remembers_it(small_file, tmp_path, page):
    rows = noisy([150.0, 160.0, 170.0], 100).round(2)
    rows[40:90] = rows[39]
    lines = [f"{t},{a},{b},{c}\n" for t, (a, b, c) in enumerate(rows)]
    with Watch(small_file, "-", tmp_path / "live") as watch:
        watch.send("time,TC1,TC2,TC3\n" + "".join(lines[:80]))
        watch.wait_rows(80)
        watch.stop()
    with Watch(small_file, "-", tmp_path / "live", "--serve", 0) as watch:
        page.goto(watch.url())
        watch.send("time,TC1,TC2,TC3\n" + "".join(lines[80:90]))
        page.locator(".face.stalled").wait_for()
        assert json.load(DIRECT.open(watch.url() + "latest.json"))["status"] == "stalled"
        watch.send("".join(lines[90:]))
        page.locator(".face.valid").wait_for()
        page.goto("about:blank")
        watch.stop()
    assert {row["status"] for row in watch.rows()[70:90]} == {"stalled"}
