"""Uses the journal after a restart of `watch`, to restore the state and to skip repeated frames."""

import csv
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.derived.status import STALLED
from moldfem.frames import CHANNELS, TEXT_CHANNELS, Frames
from moldfem.pipeline.mold_results import Sink
from moldfem.run.checkpoints import REPLAYED_FRAMES, REPLAYED_SECONDS, Checkpoints
from moldfem.run.run import Run
from moldfem.sinks.journal import Journal, entries_of
from moldfem.sinks.tables import SUMMARY
from moldfem.sinks.trend import SERIES
from moldfem.text_codes import code_of


class EarlierFrames:
    """The frames of one plate that were in the folder when `watch` started."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self.times = np.concatenate([[], *(block[:, 0].copy() for block in journal.blocks())])
        self._next = 0  # the first that has not come again

    def blocks(self, folder: Path, holding: bool) -> Iterator[tuple[Frames, Floats, list[str]]]:
        """Yield the frames in blocks, each with its `series_table` and its statuses."""
        with (folder / SUMMARY).open(encoding="utf-8", newline="") as stream:
            reader, previous = csv.DictReader(stream), np.array(np.nan)
            for entries in self._journal.blocks():
                summary = list(itertools.islice(reader, len(entries)))
                series = [[float(row[name] or "nan") for name in SERIES] for row in summary]
                labels, statuses = ([row[name] for row in summary] for name in ("time", "status"))
                for text in {row[name] for row in summary for name in TEXT_CHANNELS}:
                    code_of(text)  # the journal has only the codes
                seconds, values = entries[:, 0], entries[:, 1:]
                # The journal does not say which values --hold has filled in, but those all repeat.
                held = (np.diff(values, axis=0, prepend=previous) == 0) & holding
                frames = Frames(labels, seconds, values, held, np.array(statuses) == STALLED)
                previous = values[-1:]
                yield frames, np.column_stack([seconds, series]), statuses

    def is_new(self, frames: Frames) -> Flags:
        """Return which frames are not repeats.

        A repeat has the time and the values of an earlier frame, and comes in the same order. A
        logger whose clock has started again therefore loses nothing.
        """
        is_new = np.ones(len(frames), bool)
        for row, entry in enumerate(entries_of(frames) if self._next < len(self.times) else ()):
            if (match := next(self._matches(entry), None)) is not None:
                is_new[row], self._next = False, match + 1
            elif entry[0] > self.times[-1]:
                self._next = len(self.times)
        return is_new

    def _matches(self, entry: Floats) -> Iterator[int]:
        for end in (self._next + 1, None):  # the next frame nearly always matches, so try it first
            for index in self._next + np.flatnonzero(self.times[self._next : end] == entry[0]):
                stored = self._journal.read(int(index), 1)[0]
                # A channel that is newer than the entry has no value in it.
                known = ~np.isnan(stored) | (np.arange(len(entry)) < len(entry) - len(CHANNELS))
                if stored[known].tobytes() == entry[known].tobytes():
                    yield int(index)


def replay(
    run: Run, earlier: Sequence[EarlierFrames], checkpoints: Checkpoints, sinks: Sequence[Sink]
) -> None:
    """Restore the statistics from the summaries, and the stages from the journal's last frames."""
    times, pipeline = earlier[0].times, run.pipeline
    recent = (np.abs(np.diff(times))[::-1].cumsum() <= REPLAYED_SECONDS).sum() + 1
    first_replayed = checkpoints.restore(len(times) - int(np.clip(recent, *REPLAYED_FRAMES)))
    holding = bool(run.log_options.hold)
    for blocks in zip(*(plate.blocks(path, holding) for plate, path in zip(earlier, run.folders))):
        count = max(first_replayed - run.statistics.frames, 0)  # of those that are not replayed
        if count:
            # These two remember a whole cast.
            strand = pipeline.casting.process([frames[:count] for frames, _, _ in blocks])[0].strand
            fluxes = [series[:count, 1 + SERIES.index("steel_flux")] for _, series, _ in blocks]
            pipeline.alarms.heat_removal.falls(strand, np.transpose(fluxes))
            for plate, (frames, series, statuses) in zip(pipeline.plates, blocks):
                statistics = run.statistics.plates[plate.name]
                statistics.add_summary(frames.labels[:count], series[:count], statuses[:count])
        if count < len(blocks[0][0]):
            pipeline.process([frames[count:] for frames, _, _ in blocks], sinks)
