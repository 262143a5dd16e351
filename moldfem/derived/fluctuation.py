"""The stage that measures how much the temperatures of a plate fluctuate in steady casting."""

import numpy as np

from moldfem.arrays import Flags, Floats, nanmedian
from moldfem.casting.casting_state import STEADY, UNKNOWN
from moldfem.derived import tuning
from moldfem.intervals import IntervalMeans
from moldfem.model.contact import distance_from_steel
from moldfem.model.model import Model
from moldfem.observations import Observations


class Fluctuation:
    """Each sensor's rise has a standard deviation and a mean within one minute.

    The fluctuation is the median of their ratios, which a few noisy sensors do not move. Frames
    must come in order.
    """

    def __init__(self, model: Model) -> None:
        self._positions, self._latest = model.projections.positions, np.nan
        self._minutes = IntervalMeans(tuning.FLUCTUATION_INTERVAL, 2, len(self._positions))

    def process(self, frames: Observations, trusted: Flags) -> Floats:
        """Return the fluctuation of the last whole minute, (frames,), or NaN if not steady."""
        strand, values = frames.casting.strand, np.empty(len(frames))
        is_steady = np.array([state in (STEADY, UNKNOWN) for state in strand.state])
        regions = frames.contact_region - [tuning.FLUCTUATION_DEPTH, 0, 0]
        is_counted = frames.used & (distance_from_steel(self._positions, regions) == 0)
        rises = np.where(is_counted & (is_steady & trusted)[:, None], frames.rises, np.nan)
        counts = self._minutes.state.counts
        for rows, means in self._minutes.split(strand.clock):
            if means is not None:
                mean, square = means
                is_known = (counts[0] >= tuning.MIN_FLUCTUATION_FRAMES) & (mean > 0)
                ratios = np.sqrt(np.abs(square - mean**2)) / np.where(is_known, mean, np.nan)
                self._latest = float(nanmedian(ratios * np.sqrt(1 + 1 / (counts[0] - 1).clip(1))))
            self._minutes.add(np.stack([rises[rows], rises[rows] ** 2], axis=1))
            values[rows], counts = self._latest, self._minutes.state.counts
        return np.where(is_steady, values, np.nan)
