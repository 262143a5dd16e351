"""Restores the stages and the history after a restart of `watch`, from the last stored frames."""

from collections.abc import Sequence

import numpy as np

from moldfem.arrays import Floats
from moldfem.events.event import Event
from moldfem.frames import Frames
from moldfem.history.history import History
from moldfem.history.summary_rows import SummaryRows, as_number
from moldfem.run.run import Run
from moldfem.watch.checkpoints import REPLAYED_FRAMES, REPLAYED_SECONDS, Checkpoints
from moldfem.watch.stored_frames import StoredFrames, Summary


def _first_to_replay(stored: StoredFrames) -> int:
    if stored.first == stored.end:
        return stored.end
    times = stored.entries(stored.end - REPLAYED_FRAMES[1], stored.end)[:, 0]
    recent = (np.abs(np.diff(times))[::-1].cumsum() <= REPLAYED_SECONDS).sum() + 1
    return max(stored.end - max(int(recent), REPLAYED_FRAMES[0]), stored.first)


def _column(rows: Summary, name: str) -> Floats:
    return np.array([as_number(row.get(name)) for row in rows])


def _count(run: Run, block: list[Frames], summaries: list[Summary]) -> None:
    """Add frames to the statistics as they were written."""
    for statistics, frames, rows in zip(run.statistics.plates.values(), block, summaries):
        statuses = [row.get("status", "") for row in rows]
        names = [name for name, limit in run.limits.items() if limit is not None]
        over = {name: np.array([name in row.get("alarm", "") for row in rows]) for name in names}
        statistics.add_summary(frames.labels, _column(rows, "total_heat"), statuses, over)


def _follow_cast(run: Run, block: list[Frames], summaries: list[Summary]) -> None:
    """Give frames only to what remembers a whole cast."""
    _count(run, block, summaries)
    fluxes = [_column(rows, "steel_flux") for rows in summaries]
    strand = run.pipeline.casting.process(block)[0].strand
    run.pipeline.alarms.heat_removal.falls(strand, np.transpose(fluxes))


def replay(run: Run, stored: StoredFrames, checkpoints: Checkpoints) -> None:
    """Restore a checkpoint, and estimate the frames after it again."""
    first = _first_to_replay(stored)
    restored = checkpoints.restore(range(stored.first, stored.end + 1), first)
    start, has_same_calibration = restored or (stored.first, False)
    if has_same_calibration:
        first = start
    else:
        # The frames before a new calibration may be those of another mold, so none is replayed.
        first = stored.end if restored else first
        for statistics in run.statistics.plates.values():
            statistics.frames = start
        for number, block, summaries in stored.blocks(start):
            if (count := first - number) <= 0:
                break
            _follow_cast(run, [f[:count] for f in block], [rows[:count] for rows in summaries])
        checkpoints.save(is_first=True)
    for _, block, summaries in stored.blocks(first):
        _count(run, block, summaries)
        run.statistics.add_details(run.pipeline.process(block, [run.work_list]))


def catch_up(history: History, stored: StoredFrames, events: Sequence[Event]) -> None:
    """Give the history the frames and the events that it has missed."""
    history.rewind(stored.end)
    history.progress.frames = max(history.progress.frames, stored.first)
    for _, block, summaries in stored.blocks(history.progress.frames):
        rows = SummaryRows.of_tables(block[0].seconds, summaries)
        history.add(rows, events)
        history.flush()
    history.add_reported(events)
