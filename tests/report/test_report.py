"""report.html in a real browser."""

import dataclasses
import json

import numpy as np
import pytest

import moldfem

from support import noisy, read_table, with_settings, write_log
from truth.fluxes import MENISCUS


def open_report(page, folder):
    requests = []
    page.on(
        "request",
        lambda request: request.url.startswith(("data:", "file:")) or requests.append(request.url),
    )
    page.goto((folder / "report.html").as_uri())
    page.wait_for_selector("#health tr")
    assert requests == []
    return json.loads(page.text_content("#data"))


def test_the_controls_step_through_frames(page, plate, plate_readings, tmp_path):
    unheated = plate.reading_background.nominal
    rows = unheated + (noisy(plate_readings, 3) - unheated) * [[1.0], [2.0], [1.5]]
    rows[0, 3] = np.nan
    moldfem.estimate_log(plate, write_log(tmp_path / "log.csv", plate.sensor_names, rows), tmp_path)
    open_report(page, tmp_path)

    def shows(frame, *texts):
        page.wait_for_selector(f"#frame-label:has-text('frame {frame} of 3')")
        assert all(text in page.text_content("#tiles") for text in texts)
        return page.get_attribute("#flux-map image", "href")

    last = shows(3, "1.99", "MW/m²")
    page.click("#peak")
    assert shows(2, "2.65") != last
    page.click("#previous")
    shows(1, "99 of 100")
    assert page.text_content("#health tr").startswith("TC4excluded")
    page.fill("#frame", "2")
    assert shows(3) == last
    assert page.is_disabled("#next")

    box = page.locator("#flux-map image").first.bounding_box()
    page.mouse.click(box["x"] + 0.25 * box["width"], box["y"] + 0.5 * box["height"])
    page.wait_for_selector("#profile-place:has-text('at 0.')")
    assert float(page.text_content("#profile-place").split()[1]) == pytest.approx(0.5, abs=0.02)
    page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 0.5 * box["height"])
    assert float(page.text_content("#tip").split()[0]) == pytest.approx(1.5 * 0.62, rel=0.01)


@pytest.mark.parametrize("method", ["bayes", "rbf"])
def test_user_text_is_not_run_as_html_or_as_a_formula(
    page, plate, plate_readings, tmp_path, method
):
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
    log = write_log(
        tmp_path / "log.csv",
        model.sensor_names,
        np.where(np.arange(100) == 1, np.nan, plate_readings),
    )
    moldfem.estimate_log(model, log, tmp_path, moldfem.Settings(method=method))
    open_report(page, tmp_path)
    assert page.evaluate("window.ran") is None
    assert page.text_content("h1") == hostile[0]
    assert all(name in page.text_content("#health") for name in hostile)
    assert page.is_visible("#std-figure") == (method == "bayes")
    assert list(read_table(tmp_path / "flux.csv")[0])[1:4] == [
        hostile[0],
        "'=1+1",
        "'" + hostile[2],
    ]
    assert read_table(tmp_path / "summary.csv")[0]["excluded"] == "'=1+1"


def test_a_long_log_stays_small_and_keeps_its_peak(page, plate, plate_readings, tmp_path):
    rows = noisy(plate_readings, 12_000).round(1)
    rows[7777] += 60
    moldfem.estimate_log(plate, write_log(tmp_path / "log.csv", plate.sensor_names, rows), tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 1.5e6
    assert len(list(tmp_path.glob("*.vtu"))) <= 23
    data = open_report(page, tmp_path)
    peak = max(float(row["peak_flux"]) for row in read_table(tmp_path / "summary.csv"))
    assert max(data["trend"]["peak_flux"]["high"]) == pytest.approx(peak, rel=1e-5)
    page.click("#peak")
    page.wait_for_selector("#frame-label:has-text('frame 7778 of 12000')")


def test_a_log_with_no_usable_frame(page, plate, tmp_path):
    moldfem.estimate_log(
        plate,
        write_log(tmp_path / "log.csv", plate.sensor_names, np.full((2, 100), 5000.0)),
        tmp_path,
    )
    open_report(page, tmp_path)
    assert "no estimate" in page.text_content("#notices")
