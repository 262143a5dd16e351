"""The metres of strand, from the history."""

from bisect import bisect_right

from moldfem.view.stored_folder import Data, StoredFolder
from moldfem.view.timed_table import seconds_of

_COLUMNS = ("id", "cast_number", "heat_number", "from_length", "to_length", "inspect", "time")


def metres_in(folder: StoredFolder, start: float, end: float, most: int) -> Data:
    """Return the last metres that were cast in a period, and how many there were."""
    with folder.history() as history:
        if not history:
            return {"total": 0, "entries": []}

        def time_of(number: int) -> float:
            row = history.execute("SELECT time FROM strand WHERE id >= ? LIMIT 1", [number])
            return seconds_of(row.fetchone()[0] or "")

        history.execute("BEGIN")
        numbers = range(1, (history.execute("SELECT max(id) FROM strand").fetchone()[0] or 0) + 1)
        first, last = (bisect_right(numbers, time, key=time_of) for time in (start, end))
        span, where = (max(first, last - most + 1), last), "WHERE id BETWEEN ? AND ?"
        rows = history.execute(f"SELECT {', '.join(_COLUMNS)} FROM strand {where}", span)
        metres: dict[int, Data] = {
            row[0]: dict(zip(_COLUMNS, row)) | {"plates": {}} for row in rows
        }
        query = f"SELECT id, plate, steel_flux, exit_shell FROM strand_plates {where}"
        for number, plate, flux, shell in history.execute(query, span):
            metres[number]["plates"][plate] = {"steel_flux": flux, "exit_shell": shell}
    entries = [metre | {"seconds": seconds_of(metre["time"] or "")} for metre in metres.values()]
    return {"total": last - max(first, 1) + 1, "entries": entries}


def find_metre(folder: StoredFolder, length: float, time: float) -> float | None:
    """Return when a cast length passed the level, in the cast that ran at a time."""
    around = metres_in(folder, time, time, 1)["entries"]
    with folder.history() as history:
        query = (
            "SELECT time FROM strand WHERE cast_number = ? AND from_length <= ?2 AND ?2 < to_length"
        )
        cast = around[0]["cast_number"] if around else 1
        row = history and history.execute(query, [cast, length]).fetchone()
    return seconds_of(row[0]) if row else None
