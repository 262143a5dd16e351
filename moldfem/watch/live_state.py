"""The data of the live pages. The server's threads only read what has been prepared here."""

import math
import time
from collections import deque
from typing import Any

import numpy as np

from moldfem.arrays import Floats
from moldfem.events.event import Event
from moldfem.history.history import History
from moldfem.model.chart import make_chart
from moldfem.model.describe import describe
from moldfem.outputs.latest_frame import SHORTEST_TIMEOUT, Arrival, LatestFrame
from moldfem.pipeline.mold_results import MoldResults
from moldfem.pipeline.pipeline import Plate
from moldfem.report.page import casting_data, page_data, plain, render_page
from moldfem.run.report_files import mold_page, plate_page
from moldfem.run.run import Run
from moldfem.sinks.snapshots import Candidate
from moldfem.sinks.trend import Trend, series_table

_PAUSE = 0.05  # s after a frame, in which the outputs deliver it
_REDRAW = 0.5  # s between updates of the page
_TREND_FRAMES, _HEATS, _METRES = 3000, 20, 200  # the latest ones, which the page shows
_MINUTE, _MINUTE_FRAMES = 60.0, 600  # s, and the most frames in that time


class RecentFrames:
    """The sink that keeps the last minutes of each plate, for the trends."""

    def __init__(self, plates: list[Plate]) -> None:
        self.series = {plate.name: deque[Floats](maxlen=_TREND_FRAMES) for plate in plates}
        self._readings = {plate.name: deque[Floats](maxlen=_MINUTE_FRAMES) for plate in plates}

    def write(self, results: MoldResults) -> None:
        for name, plate in results.plates.items():
            self.series[name].extend(series_table(results, name))
            readings = np.where(plate.frames.used, plate.frames.readings, np.nan)
            rows = np.column_stack([plate.frames.seconds, readings])
            self._readings[name].extend(rows[-_MINUTE_FRAMES:])

    def change(self, plate: str) -> Floats:
        """Return each sensor's last reading minus its mean over the last minute, in K."""
        table = np.array(self._readings[plate])
        minute = table[np.abs(table[:, 0] - table[-1, 0]) <= _MINUTE, 1:]
        return minute[-1] - np.nansum(minute, axis=0) / np.maximum(np.isfinite(minute).sum(0), 1)


class LiveState:
    """`pages` and `routes` are for the server, and `recent` is a sink."""

    def __init__(self, run: Run, latest: LatestFrame) -> None:
        self._run, self._latest, self.recent = run, latest, RecentFrames(run.pipeline.plates)
        self._production: tuple[int, dict[str, Any]] = (-1, {})  # by the history's version
        self._charts = {plate: make_chart(plate.model) for plate in run.pipeline.plates}
        self._descriptions = {plate: describe(plate.model) for plate in run.pipeline.plates}
        self.pages = {
            "/": render_page(run.model.name, None, "screen.html"),
            "/details": render_page(run.model.name, None),
        }
        self.routes = {
            "/latest.json": latest.as_json,
            "/state.json": self.state,
            "/page.json": lambda: self._page[1],
        }
        self._drawn: tuple[Arrival | None, float] = (None, 0.0)  # what, and when
        self._due_since = math.inf
        self._page: tuple[float | None, dict[str, Any] | None] = (None, None)  # version and data

    def redraw(self, history: History) -> None:
        """Update the page's data, if that is due. Browsers cannot make this happen more often."""
        run, latest, (drawn, drawn_at) = self._run, self._latest.arrival, self._drawn
        if not latest or latest is drawn:
            return
        # Drawing slows the outputs' threads, so it waits for a pause unless it is long overdue.
        self._due_since = min(self._due_since, max(latest.time, drawn_at + _REDRAW))
        if time.monotonic() < self._due_since + (0 if latest.age > _PAUSE else _REDRAW):
            return
        self._due_since = math.inf
        last_events = {(event.kind, event.plate): event for event in run.events.latest}
        pairs = [(alarm.kind, alarm.plate) for alarm in latest.results.alarms.active]
        active = [last_events[pair] for pair in pairs if pair in last_events]
        pages = [self._plate_page(p, latest.results, active) for p in run.pipeline.plates]
        if self._production[0] != history.version:
            self._production = history.version, history.page_data(_HEATS, _METRES)
        page = mold_page(run, pages, self._production[1])
        self._page = (time.time(), page | latest.casting)
        self._drawn = (latest, time.monotonic())

    def _plate_page(
        self, plate: Plate, results: MoldResults, active: list[Event]
    ) -> dict[str, Any]:
        model, chart, statistics = plate.model, self._charts[plate], self._run.statistics
        last = Candidate(results, plate.name, len(results.labels) - 1, statistics.frames - 1)
        snapshots, trend = [last.snapshot()] if last.has_estimate else [], Trend()
        trend.add(np.array(self.recent.series[plate.name]))
        nodes = model.units.as_drawn(model.surface.nodes)
        places = [np.array(e.place, float) for e in active if e.plate == plate.name and e.place[0]]
        return {
            **page_data(model, chart, statistics.plates[plate.name], snapshots, trend),
            **plate_page(self._run, plate, self._descriptions[plate]),
            "casting": casting_data(model, results.plates[plate.name].frames.casting),
            "change": plain(self.recent.change(plate.name), 3),
            "marks": [
                plain(chart.nodes[np.linalg.norm(nodes - place, axis=1).argmin()])
                for place in places
            ],
        }

    def state(self) -> dict[str, Any]:
        """Return /state.json, which the pages poll."""
        latest = self._latest.arrival
        return {
            "age": latest and latest.age,
            "stale": not latest or latest.is_stale,
            "stale_after": latest.timeout if latest else SHORTEST_TIMEOUT,
            "status": latest and latest.results.status[-1],
            "time": latest and latest.results.labels[-1],
            "version": self._page[0],
        }
