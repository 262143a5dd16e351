"""The three pages in Firefox, which Mozilla's own client drives."""

import os
import shutil
import subprocess
from urllib.parse import urlsplit

import pytest
from marionette_driver.marionette import Marionette

from pages import viewing
from plc import free_url
from support import wait_for

# Firefox must not look for updates or news while it is tested.
PREFERENCES = {
    "network.proxy.type": 1,
    "network.proxy.http": '"127.0.0.1"',
    "network.proxy.ssl": '"127.0.0.1"',
    "network.proxy.failover_direct": "false",
}


@pytest.fixture
def firefox(tmp_path):
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    if program is None and not os.environ.get("CI"):
        pytest.skip("needs Firefox: sudo apt-get install firefox-esr")
    port, unused = (urlsplit(free_url()).port for _ in range(2))
    ports = {
        "marionette.port": port,
        "network.proxy.http_port": unused,
        "network.proxy.ssl_port": unused,
    }
    lines = (f'user_pref("{name}", {value});\n' for name, value in (PREFERENCES | ports).items())
    (tmp_path / "user.js").write_text("".join(lines))
    command = [program, "--headless", "--marionette", "--profile", tmp_path]
    with subprocess.Popen(command, env=os.environ | {"HOME": str(tmp_path)}) as process:
        try:
            browser = Marionette("127.0.0.1", port=port)
            browser.start_session(timeout=60)
            yield browser
            browser.delete_session()
        finally:
            process.kill()


def test_the_report_the_viewer_and_the_screen(firefox, troubled_cast):
    def wait(selector):
        return wait_for(lambda: firefox.find_elements("css selector", selector))[0]

    with viewing(troubled_cast) as url:
        for address in ((troubled_cast / "report.html").as_uri(), url):
            firefox.navigate(address)
            wait("body[data-ready] #trends .scatterlayer path")
            assert wait("#failure").text == "" and "steady" in wait("#cast").text
            firefox.find_element("xpath", "//tr[td/b[contains(., 'sticker')]]//button").click()
            wait("#event-chart .scatterlayer path")
            assert wait(".ring.chosen").is_displayed()
        firefox.navigate(wait("#screen-link").get_property("href"))
        wait("#trend-2 .scatterlayer path")
        assert "STICKER" in wait("#state.p1").text and "Recorded" in wait("#age").text
        assert len(firefox.find_elements("css selector", ".reading")) == 66
