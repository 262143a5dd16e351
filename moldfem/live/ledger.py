"""The tables of a live run: appended to frame by frame, and mended after a kill.

A journal beside them holds each frame as it was read. It tells which frames of a log that is read
again are already done, and lets the estimator regain its state whatever the source.
"""

import csv
import itertools
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Self

import numpy as np

from moldfem.arrays import Floats
from moldfem.errors import InputError
from moldfem.files import replacing, writing
from moldfem.frames import Frames
from moldfem.inverse.estimates import Estimates
from moldfem.report.digest import SERIES
from moldfem.report.folder import JOURNAL, RECORD, TABLES
from moldfem.report.rows import SUMMARY, headers, rows
from moldfem.report.run import Run

_BLOCK = 2000  # frames


def _check_same_run(folder: Path, run: Run) -> None:
    try:
        earlier = dict(json.loads((folder / RECORD).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        raise InputError(
            f"{folder}: it holds results with no readable {RECORD}. Choose another folder."
        ) from None
    request = json.loads(json.dumps(run.request()))
    if earlier.get("model_fingerprint") != request["model_fingerprint"]:
        raise InputError(
            f"{folder}: another model wrote these results. Use that model, or choose another "
            "folder."
        )
    if earlier.get("command") != run.command or not (folder / JOURNAL).exists():
        raise InputError(
            f"{folder}: it holds results that `watch` cannot carry on. Choose another folder."
        )
    changed = [key for key in request if json.dumps(earlier.get(key)) != json.dumps(request[key])]
    if changed:
        raise InputError(
            f"{folder}: these results were made with other {changed[0]} (see {RECORD}). Give the "
            "same options, or choose another folder."
        )


def _line_ends(path: Path) -> Iterator[int]:
    """The position after each whole line."""
    if path.exists():
        with path.open("rb") as stream:
            yield from itertools.accumulate(len(line) for line in stream if line.endswith(b"\n"))


def _entries(frames: Frames) -> Floats:
    entries = np.column_stack([frames.seconds, frames.values]).astype("<f8")
    return np.where(np.isnan(entries), np.nan, entries)


class Ledger:
    def __init__(self, folder: Path, run: Run) -> None:
        self._folder, self._run = folder, run
        self._width = 1 + len(run.channels.names)
        self._headers = headers(run)
        with writing(folder):
            if not any((folder / name).exists() for name in TABLES):
                with replacing(folder / RECORD) as scratch:
                    scratch.write_text(run.record({}), encoding="utf-8")
                (folder / JOURNAL).touch()
            _check_same_run(folder, run)
            self.earlier = self._mend()
            self._files = {name: (folder / name).open("ab") for name in (JOURNAL, *self._headers)}
        self._times = np.concatenate(
            [
                [],
                *(
                    self._journal(start, _BLOCK)[:, 0].copy()
                    for start in range(0, self.earlier, _BLOCK)
                ),
            ]
        )
        self._next = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        for stream in self._files.values():
            with suppress(OSError):  # `append` has already told of a full disk
                stream.close()
        if kind and not (self._folder / JOURNAL).stat().st_size:
            # Empty tables would only stand in the way of a second try with other options.
            for name in (*self._files, RECORD):
                (self._folder / name).unlink()

    def _mend(self) -> int:
        """Cut every file back to the frames that all of them hold whole."""
        folder = self._folder
        lines = {name: sum(1 for _ in _line_ends(folder / name)) for name in self._headers}
        journaled = (folder / JOURNAL).stat().st_size // (8 * self._width)
        count = max(0, min(journaled, min(lines.values()) - 1))
        if max(lines.values()) - 1 - count > _BLOCK or (count == 0 < lines[SUMMARY] - 1):
            raise InputError(
                f"{folder}: its tables differ in length by more than a kill explains, so carrying "
                "on would lose rows. Restore the missing file, or choose another folder."
            )
        os.truncate(folder / JOURNAL, count * 8 * self._width)
        for name, header in self._headers.items():
            if count:
                os.truncate(
                    folder / name, next(itertools.islice(_line_ends(folder / name), count, None))
                )
            else:
                (folder / name).write_bytes(header.encode())
        return count

    def _journal(self, start: int, count: int) -> Floats:
        count = min(count, self.earlier - start)
        return np.fromfile(
            self._folder / JOURNAL, "<f8", count * self._width, offset=start * 8 * self._width
        ).reshape(-1, self._width)

    def history(self) -> Iterator[tuple[Frames, Floats]]:
        """The earlier frames in blocks, each with its times and its `SERIES` from the summary."""
        with (self._folder / SUMMARY).open(encoding="utf-8", newline="") as stream:
            reader = csv.DictReader(stream)
            for start in range(0, self.earlier, _BLOCK // 4):
                entries = self._journal(start, _BLOCK // 4)
                summary = list(itertools.islice(reader, len(entries)))
                series = [[float(row[name] or "nan") for name in SERIES] for row in summary]
                yield (
                    Frames([row["time"] for row in summary], entries[:, 0], entries[:, 1:]),
                    np.column_stack([entries[:, 0], series]),
                )

    def unseen(self, frames: Frames) -> Frames:
        """Without the frames that were done before the restart: those with the same time and the
        same values, in the same order. A logger whose clock started again loses nothing."""
        if self._next >= self.earlier:
            return frames
        fresh = np.ones(len(frames), bool)
        for row, entry in enumerate(_entries(frames)):
            same = (
                i
                for i in self._at_time(entry[0])
                if self._journal(i, 1).tobytes() == entry.tobytes()
            )
            if (match := next(same, None)) is not None:
                fresh[row], self._next = False, match + 1
            elif entry[0] > self._times[-1]:
                self._next = self.earlier
        return Frames(
            list(itertools.compress(frames.labels, fresh)),
            frames.seconds[fresh],
            frames.values[fresh],
        )

    def _at_time(self, seconds: float) -> Iterator[int]:
        if self._next < self.earlier and self._times[self._next] == seconds:
            yield self._next  # nearly always the one, and spares the search
        yield from (self._next + np.flatnonzero(self._times[self._next :] == seconds)).tolist()

    def append(self, frames: Frames, estimates: Estimates) -> None:
        texts = {name: text.encode() for name, text in rows(self._run, estimates).items()}
        with writing(self._folder):
            for name, data in {JOURNAL: _entries(frames).tobytes(), **texts}.items():
                self._files[name].write(data)
                self._files[name].flush()
