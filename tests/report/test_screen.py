"""The operators' screen in a real browser, fed by a running `watch`."""

import json
import os
import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from mosquitto import Broker, Subscriber
from pages import FITS, SMALLEST, gauge, texts, traces
from plc import Plc, free_url
from scripted_casts import add_pulse, casting, simulated, steady_cast, write_cast_log
from watching import Watch

HEADER = "time,TC1,TC2,TC3\n"
NOT_CUT_OFF = """[...document.querySelectorAll('html, .gauge, #state, #age, aside section')].every(
    (node) => node.scrollHeight <= node.clientHeight + 1
        && node.scrollWidth <= node.clientWidth + 1)"""


def feeder(page, watch, log):
    """Return a function that sends the rows up to a second, and waits for the screen to show it."""
    header, *lines = log.read_text().splitlines(True)
    watch.send(header)

    def feed(second):
        while lines and float(lines[0].partition(",")[0]) <= second:
            watch.send(lines.pop(0))
        page.wait_for_selector(f"#age span:text-is('{second} s')")

    return feed


def test_alarms_and_failing_instruments(caster, caster_file, tmp_path, page):
    columns = steady_cast(caster, 260)
    for plate, column in (("fixed", 1), ("fixed", 7), ("loose", 4)):
        add_pulse(columns, plate, [column], 25, 0.8, start=60 if column < 7 else 120)
    columns["loose1"][:] = np.nan
    columns["width"][150:] = np.nan
    for name in caster.sensor_names:
        columns[name][40:] = columns[name][40] if name.startswith("left") else columns[name][40:]
        columns[name][200:] *= np.nan if name.startswith("right") else 1
    page.set_viewport_size({"width": 1920, "height": 1080})
    with Watch(caster_file, "-", tmp_path / "live", "--serve", 0) as watch:
        page.goto(watch.url())
        page.wait_for_selector("#age:has-text('Waiting')")
        feed = feeder(page, watch, write_cast_log(tmp_path, columns))
        feed(39)
        page.wait_for_selector("#state.normal:has-text('No alarm')")
        assert [gauge(page, name)[0] for name in ("speed", "width", "level")] == [
            "1.20",
            "1.600",
            "0.800",
        ]
        assert texts(page, ".name") == list(caster.plates)
        assert page.locator("b.reading").count() == 66 and texts(page, "b.reading.dead") == ["✕"]
        assert "Of 66 sensors, 1 dead" in page.text_content("#instruments")
        assert page.evaluate(NOT_CUT_OFF) and page.evaluate(SMALLEST) >= 20

        # A stall does not cover a sticker, and each sticker has its mark.
        feed(145)
        assert "P1 sticker" in page.text_content("#state.p1") and page.is_visible("#age.live")
        assert texts(page, ".face.stalled .name") == ["left"]
        rings = [
            page.locator(f".face:has-text('{name}') .ring.p1").count()
            for name in ("loose", "fixed")
        ]
        assert rings == [1, 2] and page.locator(".suspect").count() == 0
        priorities = [text.split()[1] for text in texts(page, "#alarms b")]
        assert priorities[:3] == ["P1", "P1", "P2"] and priorities == sorted(priorities)
        for view, title in (("flux", "Heat flux (MW/m²)"), ("shell", "Shell thickness (m)")):
            page.click(f"[data-view={view}]")
            page.wait_for_selector(f"#legend:has-text('{title}')")
        assert gauge(page, "total_heat") == ("–", "3 of 4 plates")

        feed(160)
        assert gauge(page, "width") == ("1.600", "held")
        feed(259)
        assert gauge(page, "width") == ("LOST", "") and "Lost width" in page.text_content(
            "#instruments"
        )
        assert texts(page, ".face.dead .name") == ["right"]
        page.wait_for_selector("#events li:has-text('signal lost on right')")
        assert page.evaluate(NOT_CUT_OFF)
        for width, height, smallest in ((1366, 650, 10), (375, 700, 10)):
            page.set_viewport_size({"width": width, "height": height})
            page.wait_for_function(f"{FITS} && {SMALLEST} >= {smallest}")
    page.wait_for_selector("#age:has-text('No connection')")
    assert page.is_visible("body.old")


def test_an_empty_mold_and_dead_sensors(caster, caster_file, tmp_path, page):
    columns = simulated(caster, casting(20, idle=20).tail_out(1.2, 70))[1]
    for name in caster.sensor_names:
        columns[name][150:160] *= (
            1 if name in ("loose4", "loose13", "fixed4", "fixed13", "left0", "right0") else np.nan
        )
    with Watch(caster_file, "-", tmp_path / "live", "--serve", 0) as watch:
        page.goto(watch.url())
        feed = feeder(page, watch, write_cast_log(tmp_path, columns))
        for second in (15, len(columns["speed"]) - 1):
            if second > 15:
                feed(152)
                assert "Check instruments" in page.text_content("#state.doubt")
                assert "Of 66 sensors, 60 dead" in page.text_content("#state")
            feed(second)
            assert page.locator(".face.empty").count() == 4 and page.locator(".unused").count() == 0
            assert gauge(page, "level") == ("–", "empty") and "idle" in page.text_content("#cast")
            assert page.text_content("#state b") == "Idle"


def test_old_data_a_gap_and_a_quiet_restart(small_file, tmp_path, page):
    start = datetime.now(UTC).replace(microsecond=0) - timedelta(days=3)
    times = [start + timedelta(seconds=n) for n in (*range(30), *range(90, 120))]
    rows = [f"{time.isoformat()},{150 + n / 9},160,{170 - n / 7}\n" for n, time in enumerate(times)]
    arguments = (small_file, "-", tmp_path / "live", "--max-flux", 1, "--serve")
    with Watch(*arguments, 0) as watch:
        page.goto(url := watch.url())
        watch.send(HEADER + "".join(rows))
        page.wait_for_selector("#age:has-text('2 days ago')")
        assert page.is_visible("body.old") and "in the last data" in page.text_content("#state")
        assert "stickers are not looked for" in page.text_content("#instruments")
        page.wait_for_selector(f"#events:has-text('{start:%Y-%m-%d %H:%M:%S} limit')")
        assert page.text_content("#zone") == "UTC"
        watch.stop()
    with Watch(*arguments, url.split(":")[2][:-1]) as watch:
        page.goto(watch.url())
        page.wait_for_selector("#age:has-text('Stale: 2 days ago')")
        page.wait_for_selector("#trend-0 .scatterlayer path")
        assert texts(page, "b.reading") == ["157", "160", "162"]
        ((_, heat),) = traces(page, "trend-0")
        assert [value is None for value in heat] == [False] * 30 + [True] + [False] * 30


def test_a_log_without_dates_is_as_old_as_its_file(small_file, tmp_path, page):
    (log := tmp_path / "log.csv").write_text(
        "time,TC1,TC2,TC3,water_in\n0,150,160,170,30\n1,151,161,171,30\n"
    )
    os.utime(log, (time.time() - 10_000,) * 2)
    with Watch(small_file, log, tmp_path / "live", "--serve", 0) as watch:
        page.goto(watch.url())
        page.wait_for_selector("#age:has-text('Stale: 2 h ago')")
        assert page.text_content("#state b") == "Not known"

        # A warning is shown while its cause lasts, and does not hide the next.
        def append(seconds, rise=0, water=30):
            with log.open("a") as stream:
                stream.writelines(
                    f"{n},{150 + rise + n % 7},{160 + rise},{170 + rise - n % 3},{water}\n"
                    for n in seconds
                )

        append([2], rise=800)
        page.wait_for_selector("#warnings:has-text('implausible')")
        append([3], water=140)
        page.wait_for_selector("#warnings:has-text('implausible'):has-text('water temperatures')")
        append(range(4, 40), water=140)
        page.wait_for_selector(
            "#warnings:has-text('water temperatures'):not(:has-text('implausible'))"
        )
        append(range(40, 80))
        page.wait_for_selector("#warnings:empty", state="attached")


@pytest.mark.long
def test_fed_over_opc_ua_and_no_click_is_lost(small_file, tmp_path, page):
    url = free_url()
    with (
        Plc(url, {"TC1": 150.0, "TC2": None, "TC3": 170.0}) as plc,
        Watch(small_file, url, tmp_path / "live", "--interval", 0.2, "--serve", 0) as watch,
    ):
        plc.clock = lambda: datetime.now(UTC)
        page.goto(watch.url())
        page.wait_for_selector("#age.live:has-text('UTC')")
        assert sorted(texts(page, "b.reading")) == ["150", "170", "✕"]
        page.goto(watch.url() + "details")
        page.wait_for_selector("body[data-ready]")
        # The button is held down while new frames are drawn.
        page.click("[data-view=sensors]", delay=1200)
        page.wait_for_selector("[data-view=sensors][aria-pressed=true]")
        assert page.is_visible("#follow[aria-pressed=true]")
        page.click("#figures button", delay=1200)
        page.wait_for_selector("#follow[aria-pressed=false]")


def test_fed_over_mqtt(small_file, tmp_path, page):
    with (
        Broker(tmp_path) as broker,
        Subscriber(broker, "unused") as logger,
        Watch(small_file, broker.url("tc"), tmp_path / "live", "--serve", 0) as watch,
    ):
        page.goto(watch.url())
        watch.wait_message("connected to")
        for _ in range(4):
            row = {"time": datetime.now(UTC).isoformat(), "TC1": 151, "TC2": 162, "TC3": 173}
            logger.client.publish("tc", json.dumps(row), 1).wait_for_publish()
        page.wait_for_selector("b.reading")
        assert texts(page, "b.reading") == ["151", "162", "173"]
        page.wait_for_selector("#age:has-text('Stale')")
        assert page.text_content("#state b") == "Not known"
