"""Events in simulated casts of a mold of four plates, whose sensors are in three rows."""

import re

import numpy as np
import pytest

import moldfem

from pages import open_report, shows_time, texts
from scripted_casts import FASTEST, WALLS, add_pulse, results_of, steady_cast, write_cast_log
from support import cli, read_table, succeeds


def events_of(model, columns, folder, settings=FASTEST, times=None, kinds=None):
    events = results_of(model, columns, folder, settings, times)("events")
    return [row for row in events if not kinds or row["kind"] in kinds]


@pytest.mark.parametrize(
    ("kelvins", "speed_ratio", "kinds"),
    [
        (20, 0.3, ["sticker"]),
        (20, 1.6, ["sticker"]),
        (20, np.inf, []),  # all rows at once
        (20, -0.8, []),  # upward
        (4, 1, []),
        (-7, 1, ["cold_streak"]),
        (-20, 0.35, []),
    ],
)
def test_stickers_and_streaks_are_recognized_by_their_speed(
    caster_without_steel, tmp_path, kelvins, speed_ratio, kinds
):
    events = events_of(
        caster_without_steel,
        add_pulse(steady_cast(caster_without_steel, 220), "fixed", [4], kelvins, speed_ratio),
        tmp_path,
    )
    assert [row["kind"] for row in events] == kinds
    for row in events:
        assert (row["plate"], float(row["x"])) == ("fixed", pytest.approx(0.9 + WALLS[0].across[4]))
        assert re.match(r"fixed(4 .* later fixed13|13 .* later fixed22), 0.135 m", row["detail"])


def test_a_dead_sensor_a_corner_and_a_wide_dip(caster_without_steel, tmp_path):
    columns = add_pulse(steady_cast(caster_without_steel, 500), "loose", [7, 8], 25, 0.8)
    columns = add_pulse(columns, "right", [0, 1], 25, 0.8, start=106)
    columns = add_pulse(columns, "fixed", [3], 25, 0.8, start=240)
    columns = add_pulse(columns, "loose", [2, 3, 4], -10, 1, start=400)
    columns["fixed12"][:] = np.nan
    events = events_of(caster_without_steel, columns, tmp_path)
    assert [(row["kind"], row["plate"]) for row in events] == [
        ("sticker", "loose"),
        ("sensor_fault", "fixed"),
        ("sticker", "fixed"),
    ]


@pytest.mark.parametrize("interval", [0.2, 3])
def test_a_sticker_is_found_at_other_logging_rates(caster_without_steel, tmp_path, interval):
    columns, times = (
        add_pulse(steady_cast(caster_without_steel, 160), "loose", [4], 25, 0.6),
        np.arange(0, 159, interval),
    )
    noise = np.random.default_rng(0).normal(0, 0.1, len(times))
    columns = {
        name: np.interp(times, range(160), values) + noise * name[-1].isdigit()
        for name, values in columns.items()
    }
    assert [
        row["kind"] for row in events_of(caster_without_steel, columns, tmp_path, times=times)
    ] == ["sticker"]


@pytest.mark.parametrize("command", ["estimate", "watch"])
@pytest.mark.parametrize("step", [-3, 4])
def test_a_clock_step_during_a_sticker(caster, caster_file, tmp_path, command, step):
    columns, times = add_pulse(steady_cast(caster, 100), "loose", [4], 25, 0.8, 60), np.arange(100)
    log = write_cast_log(tmp_path, columns, times + step * (times > 67))
    source, text = (log, None) if command == "estimate" else ("-", log.read_text())
    succeeds(cli(command, caster_file, source, "-o", tmp_path / "out", input=text))
    assert [row["kind"] for row in read_table(tmp_path / "out/events.csv")] == ["sticker"]
    assert read_table(tmp_path / "out/loose/summary.csv")[75]["exit_shell"]


def test_no_stickers_are_reported_at_zero_speed(caster_without_steel, tmp_path):
    columns = add_pulse(steady_cast(caster_without_steel, 160), "loose", [4], 25, 0.8)
    assert events_of(caster_without_steel, columns | {"speed": np.zeros(160)}, tmp_path) == []


@pytest.fixture(scope="module")
def eventful(caster):
    """Return a log with a sticker, a spike, a plate that overheats three times, and a stall.

    The first two overheatings are within one minute.
    """
    columns = add_pulse(steady_cast(caster, 330), "loose", [4], 25, 0.8, start=40)
    columns["fixed2"][90:92] += 90
    for name in caster.plates["left"].sensor_names:
        for start in (110, 140, 230):
            columns[name][start : start + 12] += 260
    for name in caster.sensor_names:
        columns[name][290:] = columns[name][290]
    return columns


@pytest.mark.long
def test_each_kind_is_one_row_whatever_the_command(caster_file, eventful, tmp_path):
    log, limit = write_cast_log(tmp_path, eventful), ("--max-surface-temperature", 600)
    stderr = succeeds(cli("estimate", caster_file, log, "-o", tmp_path / "whole", *limit)).stderr
    events = read_table(tmp_path / "whole/events.csv")
    reported = [
        (row["kind"], row["plate"], int(row["time"])) for row in events if row["plate"] != "fixed"
    ]
    assert reported == [
        ("sticker", "loose", pytest.approx(52, abs=4)),
        ("limit", "left", 110),
        ("boiling", "left", 114),
        ("limit", "left", 230),
        ("boiling", "left", 234),
        ("stalled", "", pytest.approx(303, abs=3)),
    ]
    assert "1 sticker" in stderr and all(
        row["kind"] == "limit" for row in events if row["plate"] == "fixed"
    )

    # Stop just before and just after the sticker is detected, and between an event and its frame.
    header, *lines = log.read_text().splitlines(True)
    detected_at, live = reported[0][2], tmp_path / "live"
    for end in (detected_at, detected_at + 1, 115, None):
        succeeds(
            cli("watch", caster_file, "-", "-o", live, *limit, input=header + "".join(lines[:end]))
        )
        if end == 115:
            (live / "summary.csv").write_text((live / "summary.csv").read_text()[:-9])
            with (live / "events.csv").open("a") as table:
                table.write("115,stic")
    for name in ("events.csv", "alarms.csv"):
        assert (live / name).read_text() == (tmp_path / "whole" / name).read_text()


def test_stickers_do_not_depend_on_the_method(caster_without_steel, eventful, tmp_path):
    columns = {name: values[:80] for name, values in eventful.items()}
    steady = events_of(caster_without_steel, columns, tmp_path)
    assert len(steady) == 1
    assert (
        events_of(caster_without_steel, columns, tmp_path, moldfem.Settings(transient=True))
        == steady
    )


def test_the_report_starts_with_the_events(caster, eventful, tmp_path, page):
    columns = eventful | {"right3": np.full(330, np.nan)}
    sticker = events_of(caster, columns, tmp_path, moldfem.Settings())[0]
    open_report(page, tmp_path)
    events, bad, shell, *_ = texts(page, "#headlines .tile")
    assert "1 sticker, 2 boiling, 1 sensor fault, 1 stalled" in events and "1 of 66" in bad
    assert "right3" in page.text_content("#faults")
    rows = [row for name in caster.plates for row in read_table(tmp_path / name / "summary.csv")]
    assert f"{min(float(row['exit_shell'] or 'inf') for row in rows):.4f} m" in shell
    page.click("#events button >> nth=0")
    shows_time(page, f"{sticker['time']} s")
    assert page.text_content("#tabs [aria-pressed=true]") == "loose"


def test_stickers_do_not_hide_the_next_ones(caster_without_steel, tmp_path):
    columns, starts = steady_cast(caster_without_steel, 1300), range(60, 1200, 150)
    for start in starts:
        add_pulse(columns, "loose", range(1, 6), 40 if start < 1100 else 15, 0.8, start)
        add_pulse(columns, "loose", range(1, 6), -30, 0.8, start + 14)
    times = [float(row["time"]) for row in events_of(caster_without_steel, columns, tmp_path)]
    assert times == pytest.approx([start + 12 for start in starts], abs=6)


def with_lasting_change(columns, kelvins, knots):
    """Change one sensor column along these four times, and 10 s later in each lower row."""
    for row in range(3):
        times = np.arange(len(columns["speed"])) - 10 * row
        columns[f"loose{4 + 9 * row}"] += kelvins * np.interp(times, knots, [0, 1, 1, 0])
    return columns


@pytest.mark.parametrize(("ramp", "duration"), [(5, 300), (20, 900), (50, 500)])
def test_the_end_of_a_long_dip_is_no_sticker(caster_without_steel, tmp_path, ramp, duration):
    columns, end = steady_cast(caster_without_steel, duration + 450), 150 + duration
    with_lasting_change(columns, -25, [150, 150 + ramp, end, end + ramp])
    assert not events_of(caster_without_steel, columns, tmp_path, kinds=["sticker"])


@pytest.mark.parametrize("shape", ["pulse", "lasting"])
def test_a_sticker_is_found_in_a_cold_column(caster_without_steel, tmp_path, shape):
    columns = with_lasting_change(steady_cast(caster_without_steel, 600), -12, [150, 160, 1e3, 2e3])
    if shape == "pulse":
        add_pulse(columns, "loose", [4], 20, 0.8, start=500)
    else:
        with_lasting_change(columns, 35, [500, 515, 1e3, 2e3])
    (event,) = events_of(caster_without_steel, columns, tmp_path, kinds=["sticker"])
    assert 500 < float(event["time"]) < 540


def test_a_limit_after_the_loggers_clock_has_started_again(small_file, tmp_path):
    text = "time,TC1,TC2,TC3\n900,250,260,270\n1000,251,261,271\n0,150,160,170\n1,250,260,270\n"
    succeeds(cli("watch", small_file, "-", "-o", tmp_path, "--max-flux", 6e5, input=text))
    assert [row["time"] for row in read_table(tmp_path / "events.csv")] == ["900", "1"]
