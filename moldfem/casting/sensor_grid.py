"""Arranges the sensors of all plates in rows."""

from collections.abc import Iterable, Sequence

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.casting import tuning
from moldfem.model.model import Model


class SensorGrid:
    """The positions of a mold's sensors. A row of sensors runs through all plates."""

    def __init__(self, plates: Iterable[Model]) -> None:
        self.models = models = list(plates)
        projections = [model.projections.positions for model in models]
        # (plates,), m: the meniscus of each case, or else the top of its hot face
        self.case_levels = np.array(
            [min(model.contact_region.level, model.surface.nodes[:, 2].max()) for model in models]
        )
        self.plate = np.repeat(np.arange(len(models)), list(map(len, projections)))  # (sensors,)
        self.projections = np.vstack(projections)  # (sensors, 3), m, in each plate's coordinates
        self.depth = self.case_levels[self.plate] - self.projections[:, 2]  # (sensors,), m
        depths, starts = np.sort(self.depth), [0]
        fewest = max(min(tuning.MIN_ROW_SENSORS, len(depths) // 3), 1)  # leaves room for three rows
        for index, depth in enumerate(depths[: len(depths) + 1 - fewest].tolist()):
            is_complete = index - starts[-1] >= fewest and depth > depths[index - 1]
            if is_complete and depth > depths[starts[-1]] + tuning.ROW_HEIGHT:
                starts.append(index)
        self.row = np.searchsorted(depths[starts], self.depth, "right") - 1  # (sensors,)
        counts = np.bincount(self.row)
        self.row_depths = np.bincount(self.row, self.depth) / counts  # (rows,), m
        self._members = np.full((len(counts), counts.max()), -1)  # of each row, padded with -1
        self._members[np.arange(counts.max()) < counts[:, None]] = self.row.argsort(kind="stable")
        self._is_padding = np.where(self._members < 0, np.nan, 0)

    def row_quantiles(self, values: Floats, fractions: Sequence[float]) -> Floats:
        """Return quantiles of each row, (fractions, ..., rows), for `values`, (..., sensors).

        NaN values are left out. This is many times quicker than `np.nanquantile`.
        """
        table = np.sort(values[..., self._members] + self._is_padding)
        places = np.multiply.outer(fractions, np.maximum((table == table).sum(axis=-1) - 1, 0))
        starts = np.arange(0, table.size, table.shape[-1]).reshape(table.shape[:-1])
        below, table = places.astype(int), table.ravel()
        low, high = table[starts + below], table[starts + np.ceil(places).astype(int)]
        return low + (places - below) * (high - low)

    def row_medians(self, values: Floats) -> Floats:
        """Return the median of each sensor's row, with the shape of `values`: (..., sensors)."""
        return self.row_quantiles(values, [0.5])[0][..., self.row]

    def under_steel(self, regions: Floats | Sequence[Floats]) -> Flags:
        """Return which sensors are well inside each plate's contact region, (frames, sensors)."""
        level, left, right = np.transpose(regions)[..., self.plate]
        x, _, z = self.projections.T
        return np.minimum(level - z, np.minimum(x - left, right - x)) > tuning.EDGE_MARGIN
