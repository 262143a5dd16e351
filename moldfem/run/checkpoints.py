"""Saves the state of the stages that remember for longer than a restart of `watch` replays.

The file has the latest few states, each with the number of frames before it. A restart continues
from one that is old enough for the other stages to settle, so it gives the same results as an
unbroken run.
"""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from moldfem.errors import Warnings
from moldfem.files import replacing
from moldfem.pipeline.mold_results import MoldResults
from moldfem.pipeline.pipeline import Pipeline

CHECKPOINTS = ".tracked.npz"
# The replay is long enough for every other stage to forget its start.
REPLAYED_SECONDS, REPLAYED_FRAMES = 900.0, (100, 9000)
_PER_REPLAY = 4  # checkpoints that are saved in the length of one replay
_UNREADABLE = (
    f"{CHECKPOINTS} is damaged or does not fit this moldfem, so the sensors' health and the "
    "fouling are found again from the frames of the last 15 minutes."
)

Arrays = dict[str, Any]


def _arrays(pipeline: Pipeline) -> Arrays:
    """Return a copy of each field of each tracked state."""
    return {
        f"{name}.{key}": np.array(value, str if np.asarray(value).dtype == object else None)
        for name, state in pipeline.tracked_states.items()
        for key, value in vars(state).items()
    }


class Checkpoints:
    """The sink that writes the file. `frames` is the number of frames that the folder has."""

    def __init__(self, folder: Path, pipeline: Pipeline, frames: int, warnings: Warnings) -> None:
        self._path, self._pipeline, self._frames = folder / CHECKPOINTS, pipeline, frames
        self._saved: dict[int, Arrays] = {}  # by the number of frames before it
        self._seconds = 0.0  # since the last one
        try:
            self._saved = self._read() if frames else {}
        except FileNotFoundError:
            pass
        except (OSError, ValueError, KeyError, EOFError, NotImplementedError, zipfile.BadZipFile):
            warnings.add(_UNREADABLE)

    def _read(self) -> dict[int, Arrays]:
        shapes = {key: array.shape for key, array in _arrays(self._pipeline).items()}
        with self._path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
            counts, stacks = archive["frames"].tolist(), {key: archive[key] for key in shapes}
        if any(stacks[key].shape != (len(counts), *shape) for key, shape in shapes.items()):
            raise ValueError
        # A kill may have cost the tables the last frames.
        return {
            count: {key: stack[index] for key, stack in stacks.items()}
            for index, count in enumerate(counts)
            if count <= self._frames
        }

    def restore(self, latest: int) -> int:
        """Restore a state from before frame `latest`, or else the oldest. Return its frame."""
        if latest <= 0 or not self._saved:
            return max(latest, 0)
        frame = max((count for count in self._saved if count <= latest), default=min(self._saved))
        for name, state in self._pipeline.tracked_states.items():
            for key, old in vars(state).items():
                value = self._saved[frame][f"{name}.{key}"]
                is_array = isinstance(old, np.ndarray)
                setattr(state, key, value.astype(old.dtype) if is_array else value.item())
        return frame

    def write(self, results: MoldResults) -> None:
        self._frames += len(results.labels)
        self._seconds += results.strand.elapsed.sum()
        fewest, most = np.divide(REPLAYED_FRAMES, _PER_REPLAY)
        frames = self._frames - max(self._saved, default=0)
        if frames < most and (frames < fewest or self._seconds < REPLAYED_SECONDS / _PER_REPLAY):
            return
        self._seconds, self._saved[self._frames] = 0.0, _arrays(self._pipeline)
        self._saved = dict(list(self._saved.items())[-_PER_REPLAY - 2 :])
        states = list(self._saved.values())
        stacks: Arrays = {key: np.array([state[key] for state in states]) for key in states[0]}
        with replacing(self._path) as scratch, scratch.open("wb") as stream:
            np.savez(stream, frames=list(self._saved), **stacks)
