"""What a page says about a whole folder: its headlines, heats, alarms and instruments."""

import math
from bisect import bisect_left
from collections import Counter

import numpy as np

from moldfem.arrays import Flags
from moldfem.result_files import ALARMS, EVENTS, HEATS, SENSOR_HEALTH, SUMMARY
from moldfem.tables.write import plain
from moldfem.view.alarm_history import AlarmHistory
from moldfem.view.stored_folder import Data, StoredFolder
from moldfem.view.summary_series import HIGHEST, LOWEST, OF_MOLD, Series, folder_start, of_frames
from moldfem.view.timed_table import headings_of, label_of, seconds_of

_GAPS = 3  # that are named
_CANDIDATES = 5  # minutes in which the frame of an extreme is looked for
_SCALE_PERCENTILE = 98  # a sticker's peak would leave all other frames in one colour


def description(folder: StoredFolder) -> Data:
    """Return what a page needs to read and to draw frames."""
    layout, summaries = folder.layout, folder.plate_tables(SUMMARY)
    plates = [
        plate | {"anchors": None, "headings": headings_of(folder.path / name)}
        for plate, name in zip(layout["plates"], summaries)
    ]
    return layout | {"plates": plates, "headings": headings_of(folder.path / SUMMARY)}


def _extreme(
    folder: StoredFolder, series: Series, is_casting: Flags, name: str, plate: int
) -> Data | None:
    """Return a plate's highest or lowest value among the valid frames of casting."""
    sign = 1 if name in HIGHEST else -1
    values = np.where(is_casting, sign * series.figure(name)[:, plate], np.nan)
    best: Data | None = None
    for row in np.argsort(-values, kind="stable")[:_CANDIDATES].tolist():
        if not values[row] > (sign * best["value"] if best else -math.inf) + 1e-5 * abs(
            values[row]
        ):
            break
        found: Data | None = {
            "value": sign * float(values[row]),
            "time": series.labels[row],
            "seconds": float(series.seconds[row]),
        }
        if not series.is_by_frame:  # a minute may include the start of a tail-out
            frames = of_frames(folder, series.seconds[row], series.last_seconds[row])
            found = (
                _extreme(folder, frames, frames.is_casting, name, plate)
                if len(frames.seconds)
                else found
            )
        if found and (not best or sign * found["value"] > sign * best["value"]):
            best = found
    return best


def colour_scales(series: Series) -> Data:
    """Return the tops of the colour scales. They come from the valid frames of casting."""
    scales = {}
    for name in (*HIGHEST, "exit_shell"):
        values = np.fmax.reduce(series.figure(name)[series.is_casting], axis=1)
        known = values[np.isfinite(values)]
        scales[name] = plain(np.percentile(known, _SCALE_PERCENTILE)) if len(known) else None
    return scales


def _plate_findings(folder: StoredFolder, series: Series, plate: int) -> Data:
    valid, is_casting = np.flatnonzero(series.valid_frames[:, plate]), series.is_casting
    return {
        "extremes": {
            name: _extreme(folder, series, is_casting, name, plate) for name in (*HIGHEST, *LOWEST)
        },
        "validFrames": int(series.valid_frames[:, plate].sum()),
        "lastValid": series.labels[valid[-1]] if len(valid) else None,
        "endsValid": bool(len(valid) and valid[-1] == len(series.seconds) - 1),
    }


def _opening_time(series: Series) -> float | None:
    """Return the time of the last valid frame of steady casting, or else of the next best."""
    is_valid = series.valid_frames > 0
    is_steady, has_any = series.states == "steady", is_valid.any(axis=1)
    is_cast = series.is_casting & has_any
    for is_good in (is_steady & is_valid.all(axis=1), is_steady & has_any, is_cast, has_any):
        if is_good.any():
            row = np.flatnonzero(is_good)[-1]
            # The minute before a change of state is the last that is surely all steady.
            row -= not series.is_by_frame and row > 0 and is_good[row - 1]
            return float(series.seconds[row])
    return None


def _gaps(series: Series) -> list[Data]:
    """Return the times without frames that begin or end during a cast."""
    rows, is_casting = np.flatnonzero(series.follows_gap()), series.is_casting
    rows = rows[
        (is_casting[rows - 1] | is_casting[rows])
        & (series.seconds[rows] > series.seconds[rows - 1])
    ]
    return [
        {"time": series.labels[n - 1], "seconds": series.seconds[n - 1], "until": series.labels[n]}
        for n in rows
    ]


def _window(entries: list[Data], near: float, most: int) -> Data:
    """Return the entries around a time, and how many there are in all."""
    middle = bisect_left(entries, near, key=lambda entry: entry["seconds"])
    first = max(min(middle - most // 2, len(entries) - most), 0)
    return {"total": len(entries), "entries": entries[first : first + most]}


def heats_of(folder: StoredFolder) -> list[Data]:
    return folder.cached(HEATS, (HEATS,), lambda: _read_heats(folder))


def _read_heats(folder: StoredFolder) -> list[Data]:
    rows = (row for row in folder.records(HEATS) if {"start", "end"} <= row.keys())
    heats: list[Data] = [
        r | {"seconds": seconds_of(r["start"]), "last": seconds_of(r["end"])} for r in rows
    ]
    return [heat for heat in heats if math.isfinite(heat["seconds"] + heat["last"])]


def overview(folder: StoredFolder, series: Series, most: int, near: float = math.inf) -> Data:
    """`series` covers the whole folder. Long lists are cut to the `most` entries `near` a time."""
    parts, alarms = folder.parts(), AlarmHistory.of(folder)
    has_frames = bool(parts and len(series.seconds))
    has_length = np.isfinite(series.of_mold[:, OF_MOLD.index("cast_length")])
    return {
        "frames": int(series.frames.sum()),
        "first": series.labels[0] if has_frames else None,
        "last": label_of(parts[-1].last[1]) if parts else None,
        "period": [
            min(folder_start(folder), series.seconds.min()),
            max(parts[-1].last[0], series.seconds.max()),
        ]
        if has_frames
        else None,
        "opening": _opening_time(series),
        "gaps": _window(_gaps(series), near, _GAPS),
        "isInOrder": bool((np.diff(series.seconds) >= 0).all()),
        "missingFiles": [name for name in (EVENTS, ALARMS) if not (folder.path / name).exists()],
        "hasSpeed": bool(has_length.any()),
        "isCast": bool(series.is_casting.any()),
        "scales": colour_scales(series),
        "plates": [_plate_findings(folder, series, n) for n in range(len(folder.labels))],
        "sensors": [row for row in folder.records(SENSOR_HEALTH) if row.get("fault")],
        "heats": _window(heats_of(folder), near, most),
        "alarms": _window(alarms.periods, near, most),
        "events": _window(alarms.events, near, most),
        "eventCounts": Counter(event["kind"] for event in alarms.events),
    }
