"""Lanes: the vertical lines on the hot face along which the shell is computed."""

from itertools import pairwise

import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.model.chart import Chart, make_chart
from moldfem.model.model import Model
from moldfem.shell import tuning


def _lane_columns(chart: Chart, metres: float) -> Integers:
    """Return the chart's pixel columns that get a lane.

    Lanes lie at the sensors, because the estimated flux has its features there, and in wide gaps.
    """
    count, pitch = chart.size[1], (chart.high[0] - chart.low[0]) / chart.size[1]
    min_spacing, max_spacing = tuning.LANE_SPACING_RANGE
    columns: list[int] = []
    for column in np.sort((chart.sensors[:, 0] - chart.low[0]) // pitch).clip(0, count - 1):
        if not columns or (column - columns[-1]) * pitch * metres >= min_spacing:
            columns.append(int(column))
    for left, right in pairwise([0, *columns, count - 1]):
        gaps = int((right - left) * pitch * metres / max_spacing) + 1
        columns += np.linspace(left, right, gaps + 1)[1:-1].astype(int).tolist()
    return np.unique(columns)


def _linear_weights(positions: Floats, knots: Floats) -> tuple[Integers, Floats]:
    """Return the knots on both sides of each position, and their weights, as (2, positions)."""
    index = np.interp(positions, knots, np.arange(len(knots)))
    return np.array([np.floor(index), np.ceil(index)], int), np.array([1 - index % 1, index % 1])


class Lanes:
    """The lanes of one plate. Lengths are in m, and depths are from the top of the face."""

    def __init__(self, model: Model) -> None:
        chart, metres = make_chart(model), model.units.metres
        (rows, count), columns = chart.size, _lane_columns(chart, metres)
        (left, bottom), (right, self.top) = chart.low * metres, chart.high * metres
        self.upright, self.shape = chart.upright, (rows, len(columns))
        self.height = self.top - bottom
        self.depths = np.linspace(0, self.height, rows + 1)  # of the rows' edges
        self._across = left + (columns + 0.5) * (right - left) / count
        self._sampling = chart.sampling[(count * np.arange(rows)[:, None] + columns).ravel()]
        self.on_face = self.sample(np.ones(len(model.weights))[None])[0].min(axis=0) > 0.5
        self.x = self.sample(model.surface.nodes.T[:1])[0].mean(axis=0)
        self.nodes = chart.nodes * metres  # (nodes, 2): on the flattened face

    def sample(self, fields: Floats) -> Floats:
        """Return fields, (frames, nodes), along the lanes, (frames, rows, lanes)."""
        return (self._sampling @ fields.T).T.reshape(len(fields), *self.shape)

    def interpolate(self, values: Floats, positions: Floats) -> Floats:
        """Return `values`, (..., depths, lanes), at `positions`, (points, 2), on the flat face.

        If one of the two nearest lanes has no value, the other one is used alone.
        """
        rows, row_weights = _linear_weights(self.top - positions[:, 1], self.depths)
        lanes, lane_weights = _linear_weights(positions[:, 0], self._across)
        in_lanes = (values[..., rows[:, None], lanes] * row_weights[:, None]).sum(axis=-3)
        weights = np.where(np.isnan(in_lanes), 0, lane_weights)
        total = weights.sum(axis=-2)
        return (np.nan_to_num(in_lanes) * weights).sum(axis=-2) / np.where(
            total > 0.05, total, np.nan
        )
