"""Saves the state of all that remembers for longer than a restart of `watch` replays.

Each of the latest few states has a file, named by the number of frames before it. A restart
continues from one that is old enough for the other stages to settle, so it gives the same results
as an unbroken run.

The state of an object is the attributes that its `TRACKED` lists, or the fields of a dataclass.
"""

import json
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields, is_dataclass
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np

from moldfem.files import replacing
from moldfem.pipeline.mold_results import MoldResults
from moldfem.run.run import Run

CHECKPOINTS = ".tracked.*.npz"
# The replay is long enough for every other stage to forget its start.
REPLAYED_SECONDS, REPLAYED_FRAMES = 900.0, (100, 9000)
_PER_REPLAY = 4  # checkpoints that are saved in the length of one replay
_UNREADABLE = (
    f"a file {CHECKPOINTS} is damaged or does not fit this moldfem, so the sensors' health and "
    "the fouling are found again from the frames of the last 15 minutes."
)
_READ_ERRORS = (OSError, ValueError, LookupError, EOFError, NotImplementedError, zipfile.BadZipFile)

Leaves = dict[str, tuple[object, str]]  # by its path: the owner of a value, and its attribute


def _has_state(item: Any) -> bool:
    if isinstance(item, list | tuple):
        return bool(item) and _has_state(item[0])
    return hasattr(item, "TRACKED") or is_dataclass(item)


def _walk(path: str, item: Any) -> Iterator[tuple[str, tuple[object, str]]]:
    if isinstance(item, dict | list | tuple):
        for key, part in item.items() if isinstance(item, dict) else enumerate(item):
            yield from _walk(f"{path}.{key}", part)
        return
    for name in getattr(item, "TRACKED", None) or [field.name for field in fields(item)]:
        value, longer = getattr(item, name), f"{path}.{name.lstrip('_')}"
        yield from _walk(longer, value) if _has_state(value) else [(longer, (item, name))]


def _for_json(value: Any) -> Any:
    return value.value if isinstance(value, Enum) else value.item()


def _restored(leaves: Leaves, saved: dict[str, Any]) -> list[Any]:
    """Return the saved value of each leaf, in the type that it has now."""
    values = []
    for path, (owner, name) in leaves.items():
        now, value = getattr(owner, name), saved[path]
        if isinstance(now, np.ndarray):
            if np.shape(value) != now.shape:
                raise ValueError
            value = value.astype(now.dtype)
        values.append(type(now)(value) if isinstance(now, Enum | Counter | tuple) else value)
    return values


class Checkpoints:
    """The sink that writes the files."""

    def __init__(self, run: Run) -> None:
        self._run, self._folder = run, run.folder
        self._frames: list[int] = []  # of the files
        self._seconds = 0.0  # since the last one
        self.is_due = False  # whether the next frames get one in any case
        # What was learned about the sensors and the fouling holds only for the same calibration.
        self._calibration = [
            model.calibration.fingerprint(model.problem_fingerprint)
            if model.calibration
            else model.problem_fingerprint
            for model in run.pipeline.casting.grid.models
        ]

    def _leaves(self) -> tuple[Leaves, Leaves]:
        """Return the state of the cast, and that of the instruments."""
        pipeline, statistics = self._run.pipeline, list(self._run.statistics.plates.values())
        cast = [pipeline.casting, pipeline.alarms.heat_removal, statistics]
        instruments = pipeline.health.states | pipeline.fouling.states
        return dict(_walk("cast", cast)), dict(_walk("instruments", instruments))

    def _path(self, frame: int) -> Path:
        return self._folder / CHECKPOINTS.replace("*", str(frame))

    @property
    def newest(self) -> int:
        return max(self._frames, default=0)

    def restore(self, frames: range, latest: int) -> tuple[int, bool] | None:
        """Restore a state from within `frames`: the last before `latest`, or else the oldest.

        Return its frame, and whether it was saved with the same calibration.
        """
        stems = (path.name.split(".")[2] for path in self._folder.glob(CHECKPOINTS))
        # A kill may have cost the tables the last frames.
        self._frames = sorted(int(s) for s in stems if s.isdigit() and int(s) in frames)
        if not self._frames:
            return None
        frame = max((count for count in self._frames if count <= latest), default=self._frames[0])
        try:
            with self._path(frame).open("rb") as stream, np.load(stream) as archive:
                saved = dict(archive) | json.loads(archive["values"].tobytes())
            cast, instruments = self._leaves()
            leaves = cast | (instruments if saved["calibration"] == self._calibration else {})
            values = _restored(leaves, saved)
        except _READ_ERRORS:
            self._run.log_warnings.add(_UNREADABLE)
            return None
        for (owner, name), value in zip(leaves.values(), values):
            setattr(owner, name, value)
        return frame, len(leaves) > len(cast)

    def save(self, is_first: bool = False) -> None:
        """Save the present state. If it `is_first`, the earlier ones no longer hold."""
        cast, instruments = self._leaves()
        values = {path: getattr(*leaf) for path, leaf in (cast | instruments).items()}
        arrays: dict[str, Any] = {
            path: value.astype(str) if value.dtype == object else value
            for path, value in values.items()
            if isinstance(value, np.ndarray)
        }
        others = {path: value for path, value in values.items() if path not in arrays}
        text = json.dumps(others | {"calibration": self._calibration}, default=_for_json)
        frame = self._run.statistics.frames
        with replacing(self._path(frame)) as scratch, scratch.open("wb") as stream:
            np.savez(stream, values=np.frombuffer(text.encode(), np.uint8), **arrays)
        self._frames = [*([] if is_first else self._frames[-_PER_REPLAY - 1 :]), frame]
        self._seconds, self.is_due = 0.0, False
        for path in set(self._folder.glob(CHECKPOINTS)) - set(map(self._path, self._frames)):
            with suppress(OSError):
                path.unlink()

    def write(self, results: MoldResults) -> None:
        self._seconds += results.strand.elapsed.sum()
        fewest, most = np.divide(REPLAYED_FRAMES, _PER_REPLAY)
        frames = self._run.statistics.frames - self.newest
        is_old = frames >= fewest and self._seconds >= REPLAYED_SECONDS / _PER_REPLAY
        if self.is_due or is_old or frames >= most:
            self.save()
