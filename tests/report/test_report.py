"""report.html in a real browser, opened from the disk."""

import dataclasses
import json
import re
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pytest

import moldfem

from pages import FITS, gauge, go_to, open_report, shows_time, texts, traces
from scripted_casts import HOSTILE_GRADE, dated
from support import noisy, read_table, with_settings, write_log
from truth.fluxes import MENISCUS
from truth.walls import NAMES


def rounded(cell, step, factor=1):
    return str((Decimal(cell) / factor).quantize(Decimal(step), ROUND_HALF_UP))


def casting_rows(folder, plate):
    rows = read_table(folder / plate / "summary.csv")
    return [r for r in rows if r["status"] == "ok" and r["state"] not in ("idle", "tail-out")]


def test_it_tells_the_story_of_a_cast(page, troubled_cast):
    open_report(page, troubled_cast)
    last = read_table(troubled_cast / "loose/summary.csv")[-1]
    wrong = next(
        r for r in read_table(troubled_cast / "loose/summary.csv") if r["time"] == dated(300)
    )
    assert (last["state"], wrong["status"]) == ("idle", "implausible")

    # It opens on the cast, and no invalid frame sets a headline or a colour scale.
    assert "State steady" in page.text_content("#cast")
    rows = [row for plate in NAMES for row in casting_rows(troubled_cast, plate)]
    margin = min((row["boiling_margin"] for row in rows), key=float)
    peak = max((row["peak_flux"] for row in rows), key=float)
    assert float(wrong["boiling_margin"]) < -100 and float(wrong["peak_flux"]) > 3 * float(peak)
    headlines = texts(page, "#headlines b")
    assert headlines[3:5] == [f"{rounded(margin, '1')} K", f"{rounded(peak, '.01', 10**6)} MW/m²"]
    top = float(re.findall(r"[\d.]+", page.text_content("#legend .scale"))[-1])
    assert 0.5 < 1e6 * top / float(peak) < 1.3
    heats = read_table(troubled_cast / "heats.csv")
    assert min(float(heat["loose.boiling_margin"] or "inf") for heat in heats) > 0
    assert float(heats[0]["loose.fluctuation"]) < 0.05

    assert texts(page, "#heats button") == ["1", "2"]
    assert HOSTILE_GRADE in page.text_content("#heats") and page.evaluate("window.ran") is None
    assert "+01:00" in page.text_content("#period")
    notices = page.text_content("#notices")
    assert "left: There is no valid estimate after 2026-03-01 08:07:59" in notices
    assert "Stickers could have been missed on left" in notices
    assert "no frames between 2026-03-01 08:05:29 and 2026-03-01 08:06:30" in notices
    assert texts(page, "#plates .troubled td:first-child") == ["left"]

    balance = json.loads((troubled_cast / "fixed/run.json").read_text())["heat_balance"]
    sensors, water, ratio = map(float, texts(page, "#plates tr:has-text('fixed') td")[3:])
    assert [1e6 * sensors, 1e6 * water, ratio] == pytest.approx([*balance.values()], rel=1e-3)
    assert sensors / water == pytest.approx(ratio, abs=0.002)

    # Each tab has its own plate's sensors and its own highest flux.
    page.click("#tabs button:text-is('right')")
    highest = max((row["peak_flux"] for row in casting_rows(troubled_cast, "right")), key=float)
    page.click(
        f"#figures button:text-is('highest of this plate: {rounded(highest, '.01', 10**6)}')"
    )
    page.wait_for_selector(f"#figures b:text-is('{rounded(highest, '.01', 10**6)} MW/m²')")
    go_to(page, "time", "08:08:10")
    shows_time(page, "2026-03-01 08:08:10 UTC+01:00")
    assert texts(page, ".face.dead .name") == ["left"]
    page.click("#tabs button:text-is('left')")
    assert set(texts(page, "#sensors td:nth-child(2)")) == {"dead"}
    assert set(texts(page, "#sensors td:nth-child(6)")) == set(texts(page, "#figures b")) == {"–"}


@pytest.mark.long
def test_trends_events_and_other_sizes(page, troubled_cast, tmp_path):
    open_report(page, troubled_cast, with_charts=True)
    # The gap and the implausible frame break the lines, which are in the log's own time.
    x, y = traces(page, "trends")[2]
    flux = {time[11:19]: value for time, value in zip(x, y)}
    assert [flux[time] is None for time in ("08:04:59", "08:05:00", "08:05:01")] == [
        False,
        True,
        False,
    ]
    assert y[x.index("2026-03-01 08:06:30.000") - 1] is None and "08:06:00" not in flux
    assert {"idle", "starting", "tail-out"} <= set(page.text_content("#state-legend").split())

    area = page.locator("#trends .nsewdrag").nth(2)
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    left, width, height = box["x"], box["width"], box["y"] + box["height"] / 2
    page.mouse.move(left + 0.3 * width, height)
    page.wait_for_selector("#trends .hoverlayer :text('Flux from the steel, loose: 0.')")
    page.mouse.down()
    page.mouse.move(left + 0.4 * width, height, steps=3)
    page.mouse.up()
    page.wait_for_function(
        "document.getElementById('trends').layout.xaxis.range[0] > '2026-03-01 08:03'"
    )

    (sticker,) = (e for e in read_table(troubled_cast / "events.csv") if e["kind"] == "sticker")
    page.click("#events tr:has-text('sticker') >> nth=0 >> button")
    shows_time(page, sticker["time"].replace("T", " ").replace("+", " UTC+"))
    page.wait_for_selector("#event-chart .legend")
    ring, reading = (
        page.locator(f".face:has-text('fixed') {mark}").bounding_box()
        for mark in (
            ".ring.chosen",
            f"b[title^='{re.findall(r'fixed[0-9]+', sticker['detail'])[1]}:']",
        )
    )
    for start, size in (("x", "width"), ("y", "height")):
        assert ring[start] + ring[size] / 2 == pytest.approx(
            reading[start] + reading[size] / 2, abs=2
        )
    times, readings = traces(page, "event-chart")[0]
    assert times[0] < "2026-03-01 08:03:00" and times[-1] > "2026-03-01 08:05:00"
    assert max(readings[60:110]) - readings[0] == pytest.approx(30, abs=8)

    # Every frame opens, with the digits of the tables.
    row = next(
        r for r in read_table(troubled_cast / "loose/summary.csv") if r["time"] == dated(187)
    )
    go_to(page, "time", "2026-03-01 08:03:06")
    shows_time(page, "2026-03-01 08:03:06 UTC+01:00")
    page.click("[data-step='1']")
    shows_time(page, "2026-03-01 08:03:07 UTC+01:00")
    page.click("#tabs button:text-is('loose')")
    assert texts(page, "#figures b")[0] == f"{rounded(row['total_heat'], '.01', 10**6)} MW"
    go_to(page, "time", "08:06:10")
    page.wait_for_selector("#message:has-text('It is 20 s from the chosen time')")
    go_to(page, "time", "08:10:40")
    page.wait_for_selector(".face.empty")
    assert gauge(page, "level") == ("–", "empty")

    summer = """async () => {
        const { clock, timeAxis } = await import("moldfem/format.js");
        const text = clock("2025-10-26T02:59:07+02:00");
        return [text, timeAxis("2025-10-26T02:10:00+01:00").toSeconds(text)];
    }"""
    assert page.evaluate(summer) == ["2025-10-26 02:59:07 UTC+02:00", 1761440347]

    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 703, "height": 1000})  # A4 without its margins
    assert page.is_hidden("#slider") and page.evaluate(FITS)
    page.emulate_media(media="screen")
    page.set_viewport_size({"width": 375, "height": 700})
    page.wait_for_function(FITS)


def test_the_face_gives_the_flux_under_the_pointer(page, plate, plate_readings, tmp_path):
    moldfem.estimate_log(
        plate, write_log(tmp_path / "log.csv", plate.sensor_names, plate_readings), tmp_path
    )
    open_report(page, tmp_path)
    assert "Sticker detection could not run" in page.text_content("#notices")
    surface = page.locator(".surface")
    box = surface.bounding_box()
    for across, down in ((0.5, 0.5), (0.25, 0.1), (0.9, 0.8)):
        surface.click(position={"x": across * box["width"], "y": down * box["height"]})
        x, z, flux = map(float, re.findall(r"[\d.]+", page.text_content("#readout")))
        assert (x, z) == pytest.approx((2 * across, 1.2 * (1 - down)), abs=0.01)
        assert flux == pytest.approx(0.1 * (5 + 2 * z - 2 * (x - 1) ** 2), abs=0.02)
    assert float(page.text_content("#profile-note").split()[3]) == pytest.approx(1.8, abs=0.05)
    assert "credible interval" in page.text_content("#profile-note")


def test_user_text_is_not_run_as_html_or_as_a_formula(page, plate, plate_readings, tmp_path):
    hostile = (
        "</script><script>window.ran=1</script>",
        "=1+1",
        '@a,"b"',
        "<img src=x onerror=window.ran=1>",
    )
    sensors = dataclasses.replace(plate.sensors, names=(*hostile, *plate.sensor_names[4:]))
    model = dataclasses.replace(
        with_settings(plate, sensors=sensors, name=hostile[0]), meniscus=MENISCUS
    )
    readings = np.where(np.arange(100) == 1, np.nan, plate_readings)
    log = write_log(tmp_path / "log.csv", model.sensor_names, readings)
    moldfem.estimate_log(model, log, tmp_path, moldfem.Settings(method="rbf"))
    open_report(page, tmp_path)
    assert page.evaluate("window.ran") is None
    assert page.text_content("h1") == hostile[0]
    assert all(name in page.text_content("#sensors") for name in hostile)
    assert page.is_disabled("#std-button")
    assert list(read_table(tmp_path / "flux.csv")[0])[1:4] == [
        hostile[0],
        "'=1+1",
        "'" + hostile[2],
    ]
    assert read_table(tmp_path / "summary.csv")[0]["excluded"] == "'=1+1"

    # Plotly has a markup of its own.
    name = '<a href="https://example.invalid">%{y}</a>&amp;'
    draw = """async (name) => {
        const { drawChart, plainText } = await import("moldfem/charts.js");
        await drawChart("trends", [{ y: [1], name: plainText(name) }], { showlegend: true });
    }"""
    page.wait_for_selector("body[data-ready]")
    page.evaluate(draw, name)
    assert page.text_content("#trends .legendtext") == name


@pytest.mark.long
def test_a_long_log_stays_small_and_keeps_its_peak(page, small_file, tmp_path):
    model, rows = moldfem.load_model(small_file), noisy([150.0, 160.0, 170.0], 45_000).round(1)
    rows[7777] += 60
    log = write_log(tmp_path / "log.csv", model.sensor_names, rows)
    moldfem.estimate_log(model, log, tmp_path, moldfem.Settings(method="rbf", rank=3))
    assert (tmp_path / "report.html").stat().st_size < 3e6  # the chart library takes 2.3 MB
    assert len(list(tmp_path.glob("*.vtu"))) <= 23 + 5 * len(read_table(tmp_path / "events.csv"))
    open_report(page, tmp_path, with_charts=True)
    peak = max(float(row["peak_flux"]) for row in read_table(tmp_path / "summary.csv"))
    assert 1e6 * max(traces(page, "trends")[1][1]) == pytest.approx(peak, rel=1e-5)
    page.click(".tile:has-text('Highest flux') button")
    shows_time(page, "7777 s")
    assert "of 45,000" in page.text_content("#frame-note")


def test_a_log_with_no_usable_frame(page, plate, tmp_path):
    log = write_log(tmp_path / "log.csv", plate.sensor_names, np.full((2, 100), 5000.0))
    moldfem.estimate_log(plate, log, tmp_path)
    open_report(page, tmp_path, with_charts=True)
    assert "no estimate" in page.text_content("#notices") and page.is_visible(".face.dead")
