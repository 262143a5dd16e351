"""Writes a log in long form, with one value on each line, as process historians export it."""

from pathlib import Path

import numpy as np

from truth.arrays import Floats


def write_long(path: Path, names: list[str], rows: Floats, by_tag: bool) -> Path:
    """Write (frames, sensors) readings sorted by time or by tag, and return the path.

    Sorted by time, the values of a frame share one timestamp. Sorted by tag, each sensor's
    timestamps are shifted by a different number of milliseconds.
    """
    seconds = np.datetime64("2026-03-17T00:00:00") + np.arange(len(rows))
    with path.open("w") as stream:
        stream.write("time,tag,value\n")
        if by_tag:
            for index, name in enumerate(names):
                stamps = (seconds + np.timedelta64(index, "ms")).astype(str)
                pairs = zip(stamps.tolist(), rows[:, index].tolist())
                stream.writelines(f"{stamp},{name},{value:.2f}\n" for stamp, value in pairs)
        else:
            for stamp, row in zip(seconds.astype(str).tolist(), rows):
                pairs = zip(names, row.tolist())
                stream.writelines(f"{stamp},{name},{value:.2f}\n" for name, value in pairs)
    return path
