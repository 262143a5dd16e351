"""The operators' screen, in a real browser at 1920 × 1080."""

import pytest

from scripted_casts import add_pulse, steady_cast, write_cast_log
from watching import Watch

# FITS is true if nothing scrolls or is cut off. SMALLEST is the least text height, in pixels.
FITS = """() => [...document.querySelectorAll('html, #gauges div, #state, main')].every((node) =>
    node.scrollHeight <= node.clientHeight + 1 && node.scrollWidth <= node.clientWidth + 1)"""
SMALLEST = """() => Math.min(...[...document.querySelectorAll('.reading, .name, #gauges b')]
    .map((node) => node.getBoundingClientRect().height))"""


@pytest.fixture
def screen(page):
    """A separate page, because the shared one treats a stopped server as a console error."""
    opened, errors = page.context.browser.new_page(viewport={"width": 1920, "height": 1080}), []
    opened.on("pageerror", lambda error: errors.append(str(error)))
    opened.on(
        "request",
        lambda request: (
            request.url.startswith(("http://127.", "data:")) or errors.append(request.url)
        ),
    )
    yield opened
    assert errors == []


def test_a_mold_through_a_sticker_a_restart_and_a_stall(caster, caster_file, tmp_path, screen):
    columns = add_pulse(steady_cast(caster, 120), "fixed", [4], 25, 0.8, start=60)
    columns["loose1"][:] = float("nan")
    for name in caster.sensor_names:
        columns[name][95:] = columns[name][95]
    header, *lines = write_cast_log(tmp_path, columns).read_text().splitlines(True)
    with Watch(caster_file, "-", tmp_path / "live", "--serve", 0) as watch:
        url = watch.url()
        screen.goto(url)
        screen.wait_for_selector("#state:has-text('Waiting')")
        watch.send(header + "".join(lines[:55]))
        screen.wait_for_selector("#age:has-text('(time 54)')")
        screen.wait_for_selector("#gauges div:has-text('Exit shell (m)0.01')")
        assert screen.text_content("#state") == "OK"
        assert screen.locator("#gauges b").all_text_contents()[:3] == ["1.20", "1.600", "0.800"]
        assert screen.locator(".name").all_text_contents() == list(caster.plates)
        assert screen.locator(".face .reading").count() == 66
        assert screen.locator(".face >> nth=0").locator(".unused").count() == 3
        first = screen.locator(".face .reading").all_text_contents()[:2]
        assert first[1] == "✕" and float(first[0]) == pytest.approx(143, abs=1.5)
        assert screen.evaluate(FITS) and screen.evaluate(SMALLEST) >= 28
        watch.send("".join(lines[55:78]))
        screen.wait_for_selector("#state.alarm:has-text('sticker')")
        assert screen.locator(".face >> nth=2").locator(".mark").count() > 0
        assert screen.text_content("#alarms").split()[::3] == ["P1", "sticker,"]
        assert screen.text_content("#casting").startswith("steady, 1.")
        for view, label in (("flux", "heat flux (MW/m²)"), ("shell", "shell thickness (m)")):
            screen.click(f"[data-view={view}]")
            screen.wait_for_selector(f"#faces svg[aria-label='{label}']")
            assert screen.locator(".face image").count() == 4
    screen.wait_for_selector("#veil:has-text('no connection')")
    assert screen.text_content("#state") == "stale"
    with Watch(caster_file, "-", tmp_path / "live", "--serve", url.split(":")[2][:-1]) as watch:
        watch.send(header + "".join(lines[:90]))
        screen.wait_for_selector("#age:has-text('live'):has-text('(time 89)')")
        assert screen.is_hidden("#veil")
        assert [text.split()[2:] for text in screen.locator("#events li").all_text_contents()] == [
            ["sticker,", "fixed"]
        ]
        watch.send("".join(lines[90:]))
        screen.wait_for_selector("#veil:has-text('the readings have stopped changing')")


def test_one_plate_with_nothing_but_its_sensors(small_file, tmp_path, screen):
    with Watch(small_file, "-", tmp_path / "live", "--serve", 0, "--max-flux", 6e5) as watch:
        screen.goto(watch.url())
        watch.send("time,TC1,TC2,TC3\n0,150,160,170\n")
        screen.wait_for_selector("#state:has-text('OK')")
        assert screen.locator(".face .reading").all_text_contents() == ["150", "160", "170"]
        assert "stickers are not looked for" in screen.text_content("#warnings")
        assert screen.is_hidden("[data-view=shell]") and screen.evaluate(FITS)
        watch.send("1,250,260,270\n")
        screen.wait_for_selector("#state.alarm:has-text('limit')")
        watch.send("2,,,\n")
        screen.wait_for_selector("#state.warning:has-text('no readings')")
