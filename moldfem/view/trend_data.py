"""The data of the trend charts."""

from itertools import pairwise

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.tables.write import plain
from moldfem.view.stored_folder import Data
from moldfem.view.summary_series import OF_MOLD, OF_PLATES, Series


def _stretches(keys: np.ndarray, seconds: Floats, ends: Floats, follows_gap: Flags) -> list[list]:
    """Return the start, the end and the key of each run of equal keys without a gap."""
    starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]) | follows_gap).tolist()
    return [[seconds[a], ends[b - 1], keys[a]] for a, b in pairwise([*starts, len(keys)])]


def trend_data(series: Series, most_points: int) -> Data:
    """Return lines that are broken by None at each gap, and the stretches to draw behind them."""
    is_by_frame, count = series.is_by_frame, len(series.seconds)
    series, follows_gap = series.merged(most_points, series.follows_gap())
    seconds, gaps = series.seconds, np.flatnonzero(follows_gap)

    def line(values: Floats) -> list[float | None]:
        return plain(np.insert(values, gaps, np.nan))

    ends = np.append(seconds[1:], np.nan)
    ends = np.where(np.append(follows_gap[1:], True)[:count], series.last_seconds, ends[:count])
    is_valid = (series.valid_frames == series.frames[:, None]).all(axis=1)
    by_state, by_validity = (
        _stretches(keys, seconds, ends, follows_gap) if count else []
        for keys in (series.states, is_valid)
    )
    return {
        "isByFrame": is_by_frame and count == len(seconds),
        "interval": series.interval,
        "seconds": np.insert(seconds, gaps, seconds[gaps - 1]).tolist(),
        "states": by_state,
        "invalid": [stretch[:2] for stretch in by_validity if not stretch[2]],
        "ofMold": {name: line(values) for name, values in zip(OF_MOLD, series.of_mold.T)},
        "ofPlates": {name: [*map(line, series.figure(name).T)] for name in OF_PLATES},
    }
