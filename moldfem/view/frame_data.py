"""Single frames for the pages. They are the tables' own lines, so that every digit agrees."""

import math
from collections.abc import Callable, Iterator, Sequence

from moldfem.result_files import FACES, MENISCUS, SUMMARY
from moldfem.view.alarm_history import AlarmHistory
from moldfem.view.stored_folder import Data, StoredFolder
from moldfem.view.timed_table import Row, label_of

POINT_TABLES = ("flux.csv", "flux_std.csv", "surface_temperature.csv", "shell.csv")
_END = (math.inf, "")


def joined_rows(
    folder: StoredFolder, names: Sequence[str], start: float, end: float
) -> Iterator[tuple[Row, list[str]]]:
    """Yield each row of the top summary in a period, and the same frame's line in other tables.

    That line is empty if a table lacks it.
    """
    tables = [folder.rows(name, start, end) for name in names]
    heads = [next(table, _END) for table in tables]
    for row in folder.rows(SUMMARY, start, end):
        lines = [""] * len(names)
        for index, table in enumerate(tables):
            while heads[index][0] < row[0]:
                heads[index] = next(table, _END)
            if heads[index][0] == row[0]:
                lines[index], heads[index] = heads[index][1], next(table, _END)
        yield row, lines


def read_frames(
    folder: StoredFolder,
    period: tuple[float, float],
    is_wanted: Callable[[float], bool] = lambda _: True,
) -> Iterator[Data]:
    """Yield the frames of a period whose times are wanted."""
    alarms, kinds = AlarmHistory.of(folder), (SUMMARY, FACES, MENISCUS, *POINT_TABLES)
    names = [name for plate in zip(*map(folder.plate_tables, kinds)) for name in plate]
    latest = [part.last for part in folder.parts()[-1:]]
    for row, lines in joined_rows(folder, names, *period):
        if is_wanted(row[0]):
            plates = (lines[n : n + len(kinds)] for n in range(0, len(lines), len(kinds)))
            yield {
                "seconds": row[0],
                "time": label_of(row[1]),
                "mold": row[1],
                "plates": [dict(zip(kinds, plate)) for plate in plates],
                "alarms": alarms.active(row[0], [row] == latest),
            }


def frame_near(folder: StoredFolder, time: float, step: int = 0) -> Data | None:
    """Return the frame nearest to a time, or for a `step` of ±1 the nearest after or before it.

    An infinite time gives the latest frame.
    """
    if not (parts := folder.parts()):
        return None
    if time < math.inf:
        times = folder.times_near(time)
        beyond = [other for other in times if (other - time) * step > 0]
        time = min(beyond or times, key=lambda other: abs(other - time))
    else:
        time = parts[-1].last[0]
    return [None, *read_frames(folder, (time, time))][-1]
