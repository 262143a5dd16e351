"""The data inside report.html: answers to the questions that the viewer would ask its server."""

import math
from collections.abc import Mapping

import orjson

from moldfem.arrays import Floats
from moldfem.result_files import SUMMARY
from moldfem.view.alarm_history import AlarmHistory
from moldfem.view.frame_data import POINT_TABLES, frame_near, read_frames
from moldfem.view.overview import description, overview
from moldfem.view.stored_folder import Data, StoredFolder
from moldfem.view.strand_data import metres_in
from moldfem.view.summary_series import read_series
from moldfem.view.timed_table import seconds_of
from moldfem.view.trend_data import trend_data

_FRAMES_IN_ONE_PASS = 40_000  # a longer run is read by minute, and its frames are looked up singly
_ONE_PASS_BYTES = 400e6  # the frames are also looked up singly if there are thousands of sensors
_POINTS, _METRES, _LISTED = 10_000, 5000, 500  # the most of a trend, the strand and a list
_SPREAD_FRAMES, _LOOKED_UP_FRAMES = 2000, 100  # that are spread evenly over the run
_FRAME_BYTES = 18e6  # for those, before compression
_EVENTS, _AROUND_EVENT = 40, 20  # the most urgent events, and s before and after each
_LEFT_OUT = POINT_TABLES[2:]  # of most frames, because they would make the page a third larger


def _evenly(times: list[float], most: int) -> list[float]:
    return times[:: math.ceil(len(times) / most) or 1]


def _frames(
    folder: StoredFolder, times: Floats, named: set[float], events: list[float]
) -> list[Data]:
    """Return those at the `named` times, those around the `events`, and some at the `times`."""
    size = len(orjson.dumps(frame_near(folder, min(named, default=0.0))))
    most = max(min(_SPREAD_FRAMES, int(_FRAME_BYTES / size)), 1)
    is_short = folder.count(-math.inf, math.inf) <= min(_FRAMES_IN_ONE_PASS, _ONE_PASS_BYTES / size)
    spread = _evenly(times.tolist(), most if is_short else min(most, _LOOKED_UP_FRAMES))
    periods = [(time - _AROUND_EVENT, time + _AROUND_EVENT) for time in events]
    periods = periods[: most // _AROUND_EVENT]
    for period in periods:
        around = [time for time, _ in folder.rows(SUMMARY, *period)]
        spread += _evenly(around, 2 * _AROUND_EVENT + 1)
    wanted, frames = {*spread, *named}, {}
    periods += [(time, time) for time in wanted if not any(a <= time <= b for a, b in periods)]
    for period in [(-math.inf, math.inf)] if is_short else periods:
        for frame in read_frames(folder, period, wanted.__contains__):
            for plate in frame["plates"] if frame["seconds"] not in named else ():
                plate |= dict.fromkeys(_LEFT_OUT, "")
            frames[frame["seconds"]] = frame
    return [frames[time] for time in sorted(frames)]


def report_data(folder: StoredFolder, maps: Mapping[str, Mapping[int, Data]]) -> Data:
    """`maps` has further images for some frames, by their label and the number of the plate."""
    whole = (-math.inf, math.inf)
    series, alarms = read_series(folder, *whole, _FRAMES_IN_ONE_PASS), AlarmHistory.of(folder)
    summary = overview(folder, series, _LISTED)
    listed = summary["events"]["entries"]
    events = sorted(listed, key=lambda event: (event["priority"], -event["seconds"]))[:_EVENTS]
    event_times = [event["seconds"] for event in events]
    extremes = [e for plate in summary["plates"] for e in plate["extremes"].values() if e]
    named = {*event_times, *(e["seconds"] for e in extremes), *map(seconds_of, maps)}
    named |= {summary["opening"], *(part.last[0] for part in folder.parts()[-1:])} - {None}
    frames = _frames(folder, series.seconds, named, event_times)
    for frame in frames:
        for plate, images in maps.get(frame["time"], {}).items():
            frame["plates"][plate] |= images
    return {
        "description": description(folder),
        "overview": summary,
        "period": {
            "trend": trend_data(series, _POINTS),
            "strand": metres_in(folder, *whole, _METRES),
        },
        "frames": frames,
        "events": {str(event["number"]): alarms.readings_around(event) for event in events},
    }
