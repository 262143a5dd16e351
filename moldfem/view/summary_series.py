"""The summaries' columns over a period: for each frame, or from the history for each minute."""

import math
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from moldfem.arrays import Flags, Floats, Texts, first_known, zero_if_nan
from moldfem.frames import PerFrame
from moldfem.result_files import HISTORY, SUMMARY, TRUSTED_STATUSES
from moldfem.view.stored_folder import StoredFolder
from moldfem.view.timed_table import cells_of, headings_of, seconds_of

OF_MOLD = ("speed", "level", "width", "cast_length")
MEANS = ("total_heat", "steel_flux")
HIGHEST, LOWEST = ("peak_flux", "peak_surface_temperature"), ("exit_shell", "boiling_margin")
OF_PLATES = (*MEANS, *HIGHEST, *LOWEST)
_MINUTE = 60.0  # s
_GAP = 4.5  # usual intervals without a frame; a logger may well skip two or three


@dataclass(frozen=True, eq=False)
class Series(PerFrame):
    """Each row stands for one frame or several. A value that is not valid is NaN."""

    seconds: Floats  # of its first frame
    last_seconds: Floats  # by which its last frame has come
    labels: Texts
    states: Texts
    frames: Floats
    valid_frames: Floats  # (rows, plates): those with an estimate that can be trusted
    of_mold: Floats  # (rows, `OF_MOLD`)
    of_plates: Floats  # (rows, plates, `OF_PLATES`)

    def figure(self, name: str) -> Floats:
        return self.of_plates[:, :, OF_PLATES.index(name)]

    @property
    def is_casting(self) -> Flags:
        return (self.states != "idle") & (self.states != "tail-out")

    @property
    def is_by_frame(self) -> bool:
        return bool((self.seconds == self.last_seconds).all())

    @property
    def interval(self) -> float:
        """The usual time between two rows, in s."""
        steps = np.diff(self.seconds)
        return (
            float(np.quantile(steps[steps > 0], 0.5, method="lower")) if (steps > 0).any() else 1.0
        )

    def follows_gap(self) -> Flags:
        """Return which rows come after a time without frames, or after a step back."""
        if len(self.seconds) < 2:
            return np.zeros(len(self.seconds), bool)
        steps = np.diff(self.seconds)
        # A logger may change its rate, so a step may be as long as those before it or after it.
        rates = np.sort(sliding_window_view(np.pad(steps / self.frames[:-1], 4), 4))[:, 1]
        least = self.interval if self.is_by_frame else _MINUTE / 3
        usual = np.maximum(np.maximum(rates[:-5], rates[5:]), least)
        return np.append(False, (steps > _GAP * usual) | (steps < 0))

    def merged(self, most: int, follows_gap: Flags) -> tuple[Self, Flags]:
        """Return about `most` rows, and which of them follow a gap. No extreme is lost."""
        count = len(self.seconds)
        if count <= most:
            return self, follows_gap
        starts = np.flatnonzero((np.arange(count) % math.ceil(count / most) == 0) | follows_gap)

        def mean(values: Floats) -> Floats:
            known = np.add.reduceat(np.isfinite(values), starts)
            return np.add.reduceat(zero_if_nan(values), starts) / np.where(known, known, np.nan)

        means, highest, lowest = np.split(self.of_plates, [len(MEANS), -len(LOWEST)], axis=2)
        figures = mean(means), np.fmax.reduceat(highest, starts), np.fmin.reduceat(lowest, starts)
        merged = replace(
            self[starts],
            last_seconds=np.fmax.reduceat(self.last_seconds, starts),
            frames=np.add.reduceat(self.frames, starts),
            valid_frames=np.add.reduceat(self.valid_frames, starts),
            of_mold=mean(self.of_mold),
            of_plates=np.concatenate(figures, axis=2),
        )
        return merged, follows_gap[starts]


def _number(cell: str) -> float:
    try:
        return float(cell) if cell else math.nan
    except ValueError:
        return math.nan


def _plate_cells(folder: StoredFolder, name: str, start: float, end: float) -> Texts:
    """Return (frames, columns): the time, the state, the status, `held`, and then the numbers."""
    headings = headings_of(folder.path / name)
    wanted = ("time", "state", "status", "held", *OF_MOLD, *OF_PLATES)
    pick = itemgetter(*(headings.index(name) if name in headings else -1 for name in wanted))
    padding = [""] * len(headings)
    rows = [pick(cells_of(line) + padding) for _, line in folder.rows(name, start, end)]
    return np.array(rows, object).reshape(-1, len(wanted))


def of_frames(folder: StoredFolder, start: float, end: float) -> Series:
    plates = [_plate_cells(folder, name, start, end) for name in folder.plate_tables(SUMMARY)]
    labels, states = plates[0][:, 0], plates[0][:, 1]
    of_mold, of_plates = [], []
    for cells in plates:
        if cells[:, 0].tolist() != labels.tolist():  # a frame is being written, or rows are lost
            rows = {label: row for row, label in enumerate(cells[:, 0])}
            cells = np.vstack([cells, [""] * cells.shape[1]])[[rows.get(t, -1) for t in labels]]
        numbers = np.array(list(map(_number, cells[:, 4:].ravel().tolist())))
        signals, figures = np.hsplit(numbers.reshape(-1, cells.shape[1] - 4), [len(OF_MOLD)])
        for row in np.flatnonzero(cells[:, 3] != "").tolist():
            signals[row, [name in cells[row, 3] for name in OF_MOLD]] = np.nan
        figures[~np.isin(cells[:, 2], TRUSTED_STATUSES)] = np.nan
        of_mold.append(signals)
        of_plates.append(figures)
    seconds, figures = np.array([*map(seconds_of, labels)]), np.stack(of_plates, axis=1)
    valid, ones = np.isfinite(figures[:, :, 0]).astype(float), np.ones(len(labels))
    return Series(seconds, seconds, labels, states, ones, valid, first_known(of_mold), figures)


def _read_minutes(folder: StoredFolder) -> Series | None:
    labels = folder.labels
    with folder.history() as history:
        if not history:
            return None
        history.execute("BEGIN")  # so that both queries see the same minutes
        query = f"SELECT time, state, frames, {', '.join(OF_MOLD)} FROM minutes ORDER BY id"
        minutes = np.array(history.execute(query).fetchall(), object).reshape(-1, 3 + len(OF_MOLD))
        query = (
            f"SELECT valid_frames, {', '.join(OF_PLATES)} FROM minutes_plates ORDER BY id, plate"
        )
        rows = np.array(history.execute(query).fetchall(), float)
    shape = (len(minutes), len(labels), 1 + len(OF_PLATES))
    if rows.size != math.prod(shape):  # the history is that of other plates
        return None
    plates = rows.reshape(shape)[:, [sorted(labels).index(label) for label in labels]]
    seconds = np.array([*map(seconds_of, minutes[:, 0])])
    ends, numbers = (seconds // _MINUTE + 1) * _MINUTE - 1e-6, minutes[:, 2:].astype(float)
    return Series(
        seconds=seconds,
        last_seconds=ends,
        labels=minutes[:, 0],
        states=minutes[:, 1],
        frames=numbers[:, 0],
        valid_frames=plates[:, :, 0],
        of_mold=numbers[:, 1:],
        of_plates=plates[:, :, 1:],
    )


def read_series(folder: StoredFolder, start: float, end: float, most_frames: int) -> Series:
    """Return a period by frame, or by minute if it has too many frames or some were deleted."""
    parts = folder.parts()
    is_whole = parts and (start >= parts[0].first or parts[0].first <= folder_start(folder))
    if not is_whole or folder.count(start, end) > most_frames:
        names = (HISTORY, f"{HISTORY}-wal")
        if minutes := folder.cached("minutes", names, lambda: _read_minutes(folder)):
            return minutes[(minutes.last_seconds >= start) & (minutes.seconds <= end)]
    return of_frames(folder, start, end)


def folder_start(folder: StoredFolder) -> float:
    """Return the time of the first frame that the history or the tables have, or infinity."""
    with folder.history() as history:
        rows = history.execute("SELECT time FROM minutes ORDER BY id LIMIT 1") if history else ()
        times = [seconds_of(label) for (label,) in rows]
    return min([*times, *(part.first for part in folder.parts())], default=math.inf)
