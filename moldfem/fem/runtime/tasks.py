"""Distributes blocks of independent solves over the groups of ranks.

Finished blocks are saved as checkpoints, and the results are gathered on rank 0.
"""

import time
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.errors import InputError
from moldfem.fem.runtime.parallel import Groups, broadcast, collective_errors, gather
from moldfem.files import replacing

Progress = Callable[[int, int], None]  # called with the finished and the total number of blocks
FinishedBlock = tuple[str, Integers, Floats]  # the task's name, the indices, and their rows

_MAX_BLOCK_SIZE = 64  # right-hand sides in one block
_BLOCK_BYTES = 200_000_000  # limits the memory for the solution vectors of one block
SAVE_AFTER = 3.0  # s; a shorter build is quicker to repeat than to save


@dataclass(frozen=True)
class Task:
    """A set of `count` independent pieces of work.

    `run` returns one row for each index that it is given. It is collective on a group.
    """

    name: str
    count: int
    run: Callable[[Integers], Floats]
    one_by_one: bool = False  # whether each block has only one piece


def block_size(unknowns: int) -> int:
    """Return the number of right-hand sides to solve at a time."""
    return int(np.clip(_BLOCK_BYTES // (8 * unknowns), 4, _MAX_BLOCK_SIZE))


class Checkpoints:
    """Saves finished blocks in a folder, so that an interrupted build can resume.

    The file names contain `key`, so a changed case does not load the blocks of the old one.
    """

    def __init__(self, folder: Path, key: str) -> None:
        self.folder, self._key = folder, key
        self._started = time.monotonic()
        self._unsaved: list[FinishedBlock] = []
        self.resumed = 0  # the number of pieces of work that were loaded

    def load(self, names: Sequence[str]) -> list[FinishedBlock]:
        """Return the saved blocks of the named tasks, and skip damaged files."""
        blocks = []
        for name in names:
            for path in sorted(self.folder.glob(f"{self._key}-{name}-*.npz")):
                with (
                    suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile),
                    np.load(path) as saved,
                ):
                    blocks.append((name, saved["indices"], saved["rows"]))
        self.resumed += sum(len(indices) for _, indices, _ in blocks)
        return blocks

    def save(self, block: FinishedBlock) -> None:
        """Save a block. During the first SAVE_AFTER seconds, only queue it."""
        self._unsaved.append(block)
        while self._unsaved and time.monotonic() - self._started >= SAVE_AFTER:
            name, indices, rows = self._unsaved.pop()
            path = self.folder / f"{self._key}-{name}-{indices[0]}-{len(indices)}.npz"
            # This node may not see the folder, and the build can finish without checkpoints.
            with suppress(InputError), replacing(path) as scratch:
                np.savez(scratch, indices=indices, rows=rows)


def discard_checkpoints(folder: Path) -> None:
    with suppress(OSError):
        for path in folder.glob("*-*-*-*.npz"):
            path.unlink()
        folder.rmdir()


def run_tasks(
    groups: Groups,
    tasks: Sequence[Task],
    unknowns: int,
    checkpoints: Checkpoints | None,
    progress: Progress | None,
) -> dict[str, Floats]:
    """Run the tasks, and return their rows by task name. Only rank 0 gets them; others get {}."""
    saved = (
        checkpoints.load([task.name for task in tasks])
        if checkpoints and groups.comm.rank == 0
        else []
    )
    done = broadcast(groups.comm, [(name, indices) for name, indices, _ in saved])
    max_size = block_size(unknowns)
    blocks = []
    for task in tasks:
        remaining = np.setdiff1d(
            np.arange(task.count),
            [i for name, indices in done if name == task.name for i in indices],
        )
        blocks_per_group = -(-len(remaining) // (max_size * groups.count))  # rounded up
        count = (
            len(remaining)
            if task.one_by_one
            else min(len(remaining), blocks_per_group * groups.count)
        )
        blocks += [(task, indices) for indices in np.array_split(remaining, count)] if count else []
    group_blocks = blocks[groups.index :: groups.count]
    finished: list[FinishedBlock] = []
    with collective_errors(groups.comm):
        for number, (task, indices) in enumerate(group_blocks):
            if progress and groups.comm.rank == 0:
                progress(number, len(group_blocks))
            rows = task.run(indices)
            if groups.members.rank == 0:
                finished.append((task.name, indices, rows))
                if checkpoints:
                    checkpoints.save(finished[-1])
    results: dict[str, Floats] = {}
    counts = {task.name: task.count for task in tasks}
    for rank_blocks in (saved, *gather(groups.comm, finished)):
        for name, indices, rows in rank_blocks:
            if name not in results:
                results[name] = np.empty((counts[name], *rows.shape[1:]))
            results[name][indices] = rows
    return results
