"""Tests of the live page's server: behind a real proxy, and against DNS rebinding in a browser."""

import json
import shutil
import socket
import subprocess
import urllib.request
from contextlib import suppress
from urllib.parse import urlsplit

import pytest

from moldfem.live.server import Reply, json_reply, serving

from support import wait_for
from watching import DIRECT


@pytest.fixture
def port():
    routes = {"/": Reply("text/html", b"<p>mold</p>"), "/latest.json": json_reply({"flux": 1})}
    with serving(routes.get, "127.0.0.1", 0) as url:
        yield urlsplit(url).port


def latest(port, headers):
    request = urllib.request.Request(f"http://127.0.0.1:{port}/latest.json", headers=headers)
    with suppress(OSError):
        return json.load(DIRECT.open(request))


def test_behind_caddy(port, tmp_path):
    if not shutil.which("caddy"):
        pytest.skip("needs Caddy: sudo apt-get install caddy")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        front = probe.getsockname()[1]
    (tmp_path / "Caddyfile").write_text(
        f"{{\nadmin off\n}}\nhttp://mold.example:{front} {{\nbind 127.0.0.1\n"
        f"reverse_proxy 127.0.0.1:{port}\n}}\n"
    )
    command = [shutil.which("caddy"), "run"]
    with subprocess.Popen(command, cwd=tmp_path, env={"HOME": str(tmp_path)}) as caddy:
        try:
            assert wait_for(lambda: latest(front, {"Host": "mold.example"}), 20) == {"flux": 1}
        finally:
            caddy.kill()


def test_a_page_under_another_name_cannot_pass_for_a_proxy(page, port):
    """Browsers resolve every name under .localhost to loopback, as a rebinding attack would."""
    rebound = page.context.browser.new_page()
    assert rebound.goto(f"http://other.localhost:{port}/").status == 403
    forged = {
        "X-Forwarded-For": "10.0.0.1",
        "Forwarded": "for=a",
        "Via": "1.1 a",
        "Connection": "x",
    }
    fetch = "headers => fetch('/latest.json', { headers }).then(response => response.status)"
    assert rebound.evaluate(fetch, forged) == 403
    assert rebound.goto(f"http://localhost:{port}/").status == 200
