"""Reads logs for the tests: at once, as `estimate` does, or in pieces, as `watch` does."""

from dataclasses import dataclass

import numpy as np

from moldfem.frames import Frames, Signals
from moldfem.logs.common.overrides import LogOptions
from moldfem.logs.growing import GrowingLog
from moldfem.logs.log import open_log
from moldfem.tables.encoding import Decoder

NAMES = ("A1", "A2", "B1")


@dataclass
class LogResult:
    """The frames of a log, and its notes and warnings as one text."""

    frames: Frames
    notes: str

    @property
    def labels(self):
        return self.frames.labels

    @property
    def steps(self):
        return np.diff(self.frames.seconds).round(5).tolist()

    @property
    def celsius(self):
        return self.frames.readings - 273.15


def as_bytes(content):
    return content if isinstance(content, bytes) else content.encode()


def read_paths(*paths, names=NAMES, renamed=None, **options):
    signals = Signals(names, "C", renamed or {})
    with open_log(list(map(str, paths)), signals, LogOptions(**options)) as log:
        return LogResult(Frames.joined(list(log.blocks())), " / ".join(log.notes() + log.warnings))


def read(folder, content, **options):
    """Save the content as a file in `folder`, and read it as a complete log."""
    (folder / "log").write_bytes(as_bytes(content))
    return read_paths(folder / "log", **options)


def read_growing(content, names=NAMES, renamed=None, chunk_size=None, **options):
    """Read the content as a growing log, line by line or in chunks of `chunk_size` bytes."""
    data, messages, decoder = as_bytes(content), [], Decoder(names)
    signals = Signals(names, "C", renamed or {})
    log = GrowingLog(
        signals, LogOptions(**options), transient=False, say=messages.append, warn=messages.append
    )
    chunks = (
        [data[i : i + chunk_size] for i in range(0, len(data), chunk_size)]
        if chunk_size
        else data.splitlines(True)
    )
    parts = [frames for chunk in chunks for frames in log.feed(decoder.feed(chunk))]
    parts += [*log.feed(decoder.feed(b"", last=True)), *log.finish()]
    return LogResult(Frames.joined(parts), " / ".join(messages))


def assert_same(result, labels, celsius):
    assert result.labels == list(labels)
    np.testing.assert_allclose(result.celsius, celsius, atol=1e-6)
