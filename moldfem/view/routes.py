"""The pages of a results folder, and the answers to their questions."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import pairwise
from urllib.parse import parse_qsl

from moldfem.errors import InputError
from moldfem.live.server import Reply, json_reply
from moldfem.report.page import chart_library, render_page
from moldfem.result_files import SUMMARY
from moldfem.view.alarm_history import AlarmHistory
from moldfem.view.download import DOWNLOADS, csv_lines
from moldfem.view.frame_data import frame_near
from moldfem.view.freshness import freshness, timeout_for
from moldfem.view.overview import colour_scales, description, heats_of, overview
from moldfem.view.stored_folder import Data, StoredFolder
from moldfem.view.strand_data import find_metre, metres_in
from moldfem.view.summary_series import Series, of_frames, read_series
from moldfem.view.timed_table import label_of
from moldfem.view.trend_data import trend_data

_FRAMES, _POINTS, _METRES = 6000, 1200, 600  # the most that are read or drawn for one period
_LISTED = 100  # heats, and events
_SCREEN_PERIOD, _SCREEN_EVENTS = 300.0, 12  # s of trends, and the latest events
_TIME_LIMIT = 1e11  # s; later than any date


class _Query(dict[str, str]):
    def number(self, key: str, default: float) -> float:
        with suppress(ValueError):
            if not math.isnan(value := float(self.get(key, default))):
                return value
        raise InputError(f"'{key}' must be a number.")

    @property
    def period(self) -> tuple[float, float]:
        return self.number("start", -math.inf), self.number("end", math.inf)


@cache
def _page(name: str, is_watch: bool) -> bytes:
    return render_page(name, {"isWatch": is_watch}).encode()


class FolderRoutes:
    """For `watch` the first page is the operators' screen, and for `view` it is the report."""

    def __init__(self, folder: StoredFolder, is_watch: bool) -> None:
        self._folder, self._is_watch = folder, is_watch
        first = "screen" if is_watch else "report"
        self._pages = {"/": first, "/screen": "screen", "/details": "report"}
        self._answers: dict[str, Callable[[_Query], object]] = {
            "/description.json": lambda _: description(folder),
            "/overview.json": self._overview,
            "/period.json": self._period,
            "/frame.json": self._frame,
            "/event.json": self._event,
            "/find.json": self._find,
            "/screen.json": self._screen,
            "/state.json": self._state,
        }
        self._first_label = self._last_label

    def __call__(self, target: str) -> Reply | None:
        path, _, text = target.partition("?")
        query = _Query(parse_qsl(text))
        try:
            if path in self._pages:
                return Reply("text/html", _page(self._pages[path], self._is_watch))
            if path == "/plotly.js":
                return Reply("text/javascript", chart_library())
            if path in self._answers:
                return json_reply(self._answers[path](query))
            if (table := path.removeprefix("/download/")) in DOWNLOADS:
                lines = csv_lines(self._folder, table, *query.period)
                return Reply("text/csv", map(str.encode, lines))
        except (InputError, OSError) as error:
            return Reply("text/plain", str(error).encode(errors="replace"), status=400)
        return None

    def _series(self, start: float = -math.inf, end: float = math.inf) -> Series:
        return read_series(self._folder, start, end, _FRAMES)

    def _overview(self, query: _Query) -> Data:
        return overview(self._folder, self._series(), _LISTED, query.number("near", math.inf))

    def _period(self, query: _Query) -> Data:
        return {
            "trend": trend_data(self._series(*query.period), _POINTS),
            "strand": metres_in(self._folder, *query.period, _METRES),
        }

    def _frame(self, query: _Query) -> Data | None:
        step = query.number("step", 0)
        return frame_near(self._folder, query.number("time", math.inf), (step > 0) - (step < 0))

    def _event(self, query: _Query) -> Data | None:
        alarms, number = AlarmHistory.of(self._folder), query.number("number", -1)
        return (
            alarms.readings_around(alarms.events[int(number)])
            if 0 <= number < len(alarms.events)
            else None
        )

    def _find(self, query: _Query) -> list[float] | None:
        """Return the period of a heat, or the time of a metre, that is nearest to a time."""
        near = query.number("near", _TIME_LIMIT)
        if "heat" in query:
            heats = [h for h in heats_of(self._folder) if h.get("heat_number") == query["heat"]]
            periods = ([heat["seconds"], heat["last"]] for heat in heats)
            return min(periods, key=lambda period: abs(period[0] - near), default=None)
        found = find_metre(self._folder, query.number("metre", 0), near)
        return None if found is None else [found, found]

    def _screen(self, query: _Query) -> Data:
        """Return the trends and the events that lead up to a time."""
        end = query.number("time", 0)
        series = of_frames(self._folder, end - _SCREEN_PERIOD, end)
        events = [e for e in AlarmHistory.of(self._folder).events if e["seconds"] <= end]
        return {
            "trend": trend_data(series, _POINTS // 2),
            "scales": colour_scales(series),
            "events": events[-_SCREEN_EVENTS:],
        }

    @property
    def _last_label(self) -> str:
        return "".join(label_of(part.last[1]) for part in self._folder.parts()[-1:])

    def _state(self, _: _Query) -> Data:
        """Return how fresh the folder is. `watch` knows better, and answers this itself."""
        folder, label = self._folder, self._last_label
        status = (folder.path / SUMMARY).stat()
        state = {"version": f"{status.st_mtime_ns} {status.st_size}", "warnings": []}
        if folder.layout["command"] != "watch":
            return state | {"trust": "recorded", "age": None}
        times = sorted({*folder.times_near(folder.parts()[-1].last[0])})[-4:] if label else []
        interval = min((b - a for a, b in pairwise(times)), default=0.0)
        waited, is_flowing = max(time.time() - status.st_mtime, 0), label != self._first_label
        return state | freshness(label, waited, timeout_for(interval), is_flowing)
