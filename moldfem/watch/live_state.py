"""What the live pages cannot read from the folder: the age of the data, and the warnings."""

import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from statistics import median_low
from typing import Any

from moldfem.outputs.latest_frame import LatestFrame
from moldfem.pipeline.mold_results import MoldResults
from moldfem.run.run import Run
from moldfem.view.freshness import SHORTEST_TIMEOUT, freshness, timeout_for

_WARNING_TIME = 30.0  # s of the log for which a warning is shown after its cause was last seen
_INTERVALS = 11  # between the latest frames, by the log's clock


class LiveState:
    """A sink. The server's threads call `state`."""

    def __init__(self, run: Run, latest: LatestFrame) -> None:
        self._run, self._latest, self._source_at_start = run, latest, self._source_status(run)
        self._seen: dict[str, tuple[float, list[str]]] = {}  # by warning: when, and on which plates
        self._warnings: list[str] = []
        self._intervals, self._timeout = deque[float](maxlen=_INTERVALS), SHORTEST_TIMEOUT
        self._started, self._first_arrival, self._blocks = time.time(), 0.0, 0

    @staticmethod
    def _source_status(run: Run) -> tuple[float, int] | None:
        with suppress(OSError, ValueError):
            status = Path(run.source).stat()
            return status.st_mtime, status.st_size
        return None

    def write(self, results: MoldResults) -> None:
        run, clock = self._run, float(results.strand.clock[-1])
        found: dict[str, list[str]] = {text: [] for text in run.log_warnings.recent}
        run.log_warnings.recent.clear()
        for plate in run.pipeline.plates:
            for text in plate.warnings.recent:
                found.setdefault(text, []).append(plate.name)
            plate.warnings.recent.clear()
        seen = self._seen | {text: (clock, names) for text, names in found.items()}
        self._seen = {text: at for text, at in seen.items() if at[0] > clock - _WARNING_TIME}
        self._warnings = [
            run.naming.message(", ".join(names), text) if names else text
            for text, (_, names) in reversed(self._seen.items())
        ]
        self._first_arrival = self._first_arrival or time.monotonic()
        self._intervals.extend(results.strand.elapsed[-_INTERVALS:].tolist())
        self._timeout = timeout_for(median_low(self._intervals))
        self._blocks += 1

    def state(self) -> dict[str, Any]:
        """Return /state.json, which the pages poll."""
        arrival, label = self._latest.arrival, self._run.statistics.last_label
        if not arrival:
            state = freshness(label, None, SHORTEST_TIMEOUT, False)
        else:
            waited, status = arrival.age, self._source_at_start
            if status and status == self._source_status(self._run):  # the file has not grown
                waited = max(waited, time.time() - status[0])
            timeout = max(arrival.timeout, self._timeout)  # the first frames may come all at once
            is_flowing = arrival.time > self._first_arrival + SHORTEST_TIMEOUT
            state = freshness(arrival.results.labels[-1], waited, timeout, is_flowing)
        return state | {"version": f"{self._started} {self._blocks}", "warnings": self._warnings}
