"""The result tables, and the one sink that writes them for `estimate` and `watch`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from moldfem.files import writing
from moldfem.pipeline.mold_results import MoldResults
from moldfem.pipeline.pipeline import Plate
from moldfem.plate_naming import PlateNaming
from moldfem.result_files import ALARMS, EVENTS, FACES, MENISCUS, SUMMARY
from moldfem.sinks.columns import LEVELS, POINT_COLUMNS, SUMMARY_COLUMNS, Column, present
from moldfem.sinks.face_rows import face_headings, face_rows
from moldfem.sinks.growing_file import GrowingFile
from moldfem.tables.write import header_row, number_rows, table_rows, text_cell

EVENT_HEADINGS = ("time", "kind", "plate", "x", "y", "z", "detail")
ALARM_HEADINGS = ("time", "kind", "plate", "change", "priority", "detail")
TABLE_NAMES = (
    *(f"{column.name}.csv" for column in POINT_COLUMNS),
    MENISCUS,
    FACES,
    SUMMARY,
    EVENTS,
    ALARMS,
)


@dataclass(frozen=True)
class Table:
    headings: tuple[str, ...]
    rows: Callable[[MoldResults], str]


_text_cell = lru_cache(1000)(text_cell)  # most texts repeat in every row


def _cell(value: Any) -> str:
    if isinstance(value, tuple | str):
        return _text_cell("|".join(value) if isinstance(value, tuple) else value)
    return "" if value is None else f"{value:.7g}" if isinstance(value, float) else str(value)


def _mixed_rows(labels: list[str], columns: Sequence[Any]) -> str:
    """Return rows of numbers and text. All numbers are formatted in one call, which is quicker."""
    is_real = [isinstance(values, np.ndarray) and values.dtype == float for values in columns]
    reals = np.array([values for values, real in zip(columns, is_real) if real]).T
    numbers = zip(*(row.split(",") for row in number_rows(reals)))
    cells = [
        next(numbers) if real else map(_cell, values) for values, real in zip(columns, is_real)
    ]
    return "".join(",".join(row) + "\n" for row in zip(labels, *cells))


def _point_rows(column: Column, plate: str, results: MoldResults) -> str:
    return table_rows(results.labels, column.values(results, plate))


def _level_rows(plate: str, count: int, results: MoldResults) -> str:
    """The rows are empty if the model has lost the key that gave the folder this table."""
    levels = LEVELS.values(results, plate)
    return table_rows(
        results.labels, levels if levels.size else np.full((len(levels), count), np.nan)
    )


def _summary_rows(columns: list[Column], plate: str, results: MoldResults) -> str:
    return _mixed_rows(results.labels, [column.values(results, plate) for column in columns])


def _mold_summary_rows(results: MoldResults) -> str:
    heats = [plate.face.total_heat for plate in results.plates.values()]
    casting = [results.strand.state, results.strand.cast_length, *results.flux_ratios.values()]
    return _mixed_rows(results.labels, [results.total_heat, results.status, *heats, *casting])


def _event_rows(naming: PlateNaming, results: MoldResults) -> str:
    cells = (
        (e.time, e.kind, text_cell(naming.label(e.plate)), *e.place, text_cell(e.detail))
        for e in results.alarms.events
    )
    return "".join(",".join(row) + "\n" for row in cells)


def _alarm_rows(naming: PlateNaming, results: MoldResults) -> str:
    cells = (
        (c.alarm.kind, naming.label(c.alarm.plate), c.change, c.alarm.priority, c.detail)
        for c in results.alarms.changes
    )
    times = (change.time for change in results.alarms.changes)
    return "".join(",".join([time, *map(_cell, row)]) + "\n" for time, row in zip(times, cells))


def result_tables(plates: list[Plate], naming: PlateNaming) -> dict[Path, Table]:
    """Return the tables by their paths within the results folder, in the order of writing.

    The events and alarms come first, so that a kill loses none. The top summary comes last, so that
    a reader who sees a frame there finds it in all other tables too.
    """
    tables = {
        Path(EVENTS): Table(EVENT_HEADINGS, partial(_event_rows, naming)),
        Path(ALARMS): Table(ALARM_HEADINGS, partial(_alarm_rows, naming)),
    }
    for plate in plates:
        folder = naming.folder(Path(), plate.name)
        for column in present(POINT_COLUMNS, plate.outputs):
            rows = partial(_point_rows, column, plate.name)
            tables[folder / f"{column.name}.csv"] = Table(("time", *plate.points.names), rows)
        if names := plate.level.headings:
            rows = partial(_level_rows, plate.name, len(names))
            tables[folder / MENISCUS] = Table(("time", *names), rows)
        tables[folder / FACES] = Table(face_headings(plate.model), partial(face_rows, plate.name))
        columns = present(SUMMARY_COLUMNS, plate.outputs)
        headings = ("time", *(column.name for column in columns))
        tables[folder / SUMMARY] = Table(headings, partial(_summary_rows, columns, plate.name))
    # The summary of a single case is already at the top, and takes the place of the mold's.
    headings = ("time", "total_heat", "status", *(f"{plate.name}.total_heat" for plate in plates))
    headings += ("state", "cast_length", *(f"{plate.name}.flux_ratio" for plate in plates))
    tables.setdefault(Path(SUMMARY), Table(headings, _mold_summary_rows))
    return tables


class ResultWriter:
    """The sink that appends each block of frames to the tables in a folder.

    `lines` gives the lines of the tables that exist. The others get their header.
    """

    def __init__(
        self, folder: Path, tables: Mapping[Path, Table], lines: Mapping[Path, int]
    ) -> None:
        self._folder, self._tables = folder, tables
        self.files = {
            path: GrowingFile(
                folder / path, header_row(table.headings).encode(), lines.get(path, 0)
            )
            for path, table in tables.items()
        }

    def write(self, results: MoldResults) -> None:
        with writing(self._folder):
            for path, table in self._tables.items():
                self.files[path].append(table.rows(results).encode())

    def close(self) -> None:
        for file in self.files.values():
            file.close()
