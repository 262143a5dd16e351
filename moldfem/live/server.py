"""Serves the live page. Its threads only read what the estimating thread has left for them."""

import ipaddress
import json
import socket
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from statistics import median
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from moldfem.arrays import Floats
from moldfem.errors import InputError
from moldfem.inverse.estimates import Estimates
from moldfem.report.chart import make_chart
from moldfem.report.digest import Digest, KeptFrame, Trend, series_table
from moldfem.report.page import page_data, plain, render_page
from moldfem.report.run import Run

_TREND_FRAMES = 1800
_REDRAW = 0.5  # s between updates of the page
_LEAST_STALE_AFTER = 5.0  # s


class Board:
    """What the page shows."""

    def __init__(self, run: Run, digest: Digest) -> None:
        self._run, self._digest, self._chart = run, digest, make_chart(run.model)
        self.html = render_page(run.model.name, None)
        self._series: deque[Floats] = deque(maxlen=_TREND_FRAMES)
        self._arrivals: deque[float] = deque(maxlen=11)
        self._latest: tuple[Estimates, float, float] | None = None  # arrival, and stale after
        self._drawn: Estimates | None = None
        self._drawn_at = 0.0
        self._page: tuple[float, dict[str, Any]] | None = None

    def post(self, estimates: Estimates) -> None:
        self._series.extend(series_table(estimates))
        self._arrivals.append(time.monotonic())
        usual = median(np.diff(self._arrivals)) if len(self._arrivals) > 2 else 0.0
        self._latest = (estimates, self._arrivals[-1], max(_LEAST_STALE_AFTER, 3 * float(usual)))

    def redraw(self) -> None:
        """For the estimating thread to call between frames. Browsers have no say in how often."""
        if (
            self._latest is None
            or self._latest[0] is self._drawn
            or time.monotonic() < self._drawn_at + _REDRAW
        ):
            return
        estimates = self._drawn = self._latest[0]
        last, trend = len(estimates) - 1, Trend()
        trend.add(np.array(self._series))
        frames = (
            [KeptFrame.of(estimates, last, self._digest.frames - 1)] if estimates.used[last] else []
        )
        self._page = (time.time(), page_data(self._run, self._chart, self._digest, frames, trend))
        self._drawn_at = time.monotonic()

    def page(self) -> dict[str, Any] | None:
        return self._page[1] if self._page else None

    def state(self) -> dict[str, Any]:
        latest, page = self._latest, self._page
        age, stale_after = (
            (round(time.monotonic() - latest[1], 3), latest[2])
            if latest
            else (None, _LEAST_STALE_AFTER)
        )
        return {
            "age": age,
            "stale": age is None or age > stale_after,
            "stale_after": stale_after,
            "version": page[0] if page else None,
        }

    def latest(self) -> dict[str, Any]:
        latest, state = self._latest, self.state()
        freshness = {"age": state["age"], "stale": state["stale"]}
        if latest is None:
            return {"time": None, "status": "waiting for data", **freshness}
        estimates, run = latest[0], self._run
        sensors = np.array(run.model.sensor_names)
        numbers = {
            "total_heat": estimates.total,
            "total_heat_std": estimates.total_std,
            "measured_total_heat": estimates.measured_total,
            "mean_flux": estimates.total / run.model.area,
            "peak_flux": estimates.peak_flux,
            "peak_surface_temperature": estimates.peak_temperature,
            "residual_rms": estimates.residual_rms,
        }
        tables = {
            "flux": estimates.flux,
            "flux_std": estimates.flux_std,
            "surface_temperature": estimates.temperature,
        }
        return {
            "time": estimates.labels[-1],
            "status": estimates.status(-1),
            **freshness,
            **{name: plain(values[-1], 7) for name, values in numbers.items()},
            "sensors_used": int(estimates.used[-1]),
            "excluded": sensors[~estimates.live[-1]].tolist(),
            "suspect": sensors[estimates.suspect[-1]].tolist(),
            "alarm": [name for name, over in run.limits.exceeded(estimates).items() if over[-1]],
            **{
                name: None if table is None else dict(zip(run.points.names, plain(table[-1], 7)))
                for name, table in tables.items()
            },
        }


def _is_loopback(host: str | None) -> bool:
    with suppress(ValueError):
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    return False


def _handler(board: Board, local_only: bool) -> type[BaseHTTPRequestHandler]:
    routes = {"/latest.json": board.latest, "/state.json": board.state, "/page.json": board.page}

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            # Another site could point its own name at loopback to read the page from a browser.
            if local_only and not _is_loopback(
                urlsplit("//" + self.headers.get("Host", "localhost")).hostname
            ):
                self.send_error(403, "Open this page as localhost")
            elif path == "/":
                self._send("text/html", board.html)
            elif path in routes:
                self._send("application/json", json.dumps(routes[path]()))
            else:
                self.send_error(404, "Try / or /latest.json")

        def _send(self, kind: str, text: str) -> None:
            body = text.encode(errors="replace")
            self.send_response(200)
            self.send_header("Content-Type", f"{kind}; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.send_header("Cache-Control", "no-store")
            self.end_headers()
            self.wfile.write(body)

        def handle(self) -> None:
            with suppress(OSError, ValueError):  # the browser went away, or spoke nonsense
                super().handle()

        def log_message(self, format: str, *arguments: Any) -> None:
            """The terminal is kept for the caster's news."""

    return Handler


@contextmanager
def serving(board: Board, host: str, port: int) -> Iterator[str]:
    """Yields the page's address. Port 0 takes a free one."""

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        request_queue_size = 64

    try:
        server = Server((host, port), _handler(board, _is_loopback(host)))
    except (OSError, OverflowError) as error:
        raise InputError(
            f"cannot serve on {host} port {port} ({error}). Choose another --serve port or --host."
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield f"http://{f'[{host}]' if ':' in host else host}:{server.server_port}/"
        finally:
            server.shutdown()
