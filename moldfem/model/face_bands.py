"""Integrals over parts of the hot face whose edges move from frame to frame.

Each node stands for a box that reaches halfway to its neighbours, and its area is spread evenly
over that box. The integrals are tabulated against the edges, and then interpolated.
"""

import numpy as np
from scipy import sparse

from moldfem.arrays import Floats, Integers, Sparse
from moldfem.model.model import Model

_BANDS = 200  # on each axis; 4.5 mm on a slab mold's plate
HEAT_COLUMNS = 2 + _BANDS
# m below the level: the edges of a flux profile's bands. history.sqlite holds such profiles.
PROFILE_DEPTHS = (
    np.array([0, 15, 30, 50, 75, 100, 140, 200, 280, 380, 500, 650, 800, 1e3, 1e4]) / 1e3
)


def _shares(model: Model, axis: int) -> tuple[Floats, Sparse]:
    """Return the bands' edges along an axis, and each node's share in them: (nodes, bands)."""
    x, triangles = model.surface.nodes[:, axis], model.surface.triangles
    low, high = x.copy(), x + 1e-9
    np.minimum.at(low, triangles, (x[triangles] + x[triangles].min(axis=1, keepdims=True)) / 2)
    np.maximum.at(high, triangles, (x[triangles] + x[triangles].max(axis=1, keepdims=True)) / 2)
    edges = np.linspace(low.min(), high.max(), _BANDS + 1)
    first, last = np.searchsorted(edges, [low, high], "right").clip(1, _BANDS) - 1
    counts = last - first + 1
    nodes = np.repeat(np.arange(len(x)), counts)
    bands = np.arange(len(nodes)) - np.repeat(counts.cumsum() - counts - first, counts)
    overlaps = np.minimum(high[nodes], edges[bands + 1]) - np.maximum(low[nodes], edges[bands])
    shares = overlaps / (high - low)[nodes]
    return edges, sparse.csr_array((shares, (nodes, bands)), shape=(len(x), _BANDS))


def _locate(edges: Floats, positions: Floats) -> tuple[Integers, Floats]:
    """Return each position's band, and how far into that band it is, from 0 to 1."""
    place = np.interp(positions, edges, np.arange(len(edges)))
    band = np.minimum(place.astype(int), _BANDS - 1)
    return band, place - band


class FaceBands:
    """The horizontal and the vertical bands of one plate's hot face. Lengths are in m."""

    def __init__(self, model: Model) -> None:
        nodes, triangles = model.surface.nodes, model.surface.triangles
        sides = nodes[triangles[:, 1:]] - nodes[triangles[:, :1]]
        areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1)
        weights = np.bincount(triangles.ravel(), areas.repeat(3), len(nodes))
        weights = sparse.diags_array(weights * model.area / weights.sum())
        (self._x, across), (self._z, along) = _shares(model, 0), _shares(model, 2)
        self._area_below_left = np.pad((along.T @ weights @ across).toarray(), (1, 0))
        self._area_below_left = self._area_below_left.cumsum(axis=0).cumsum(axis=1)
        self.centre = float(np.mean(model.cast_span or self._x[[0, -1]]))
        self.has_halves = np.ptp(self._x) > 0.1 * np.ptp(nodes[:, 1])
        right = across @ np.clip((self._x[1:] - self.centre) / np.diff(self._x), 0, 1)
        halves = sparse.csr_array(np.column_stack([1 - right, right]))
        self._integrals = (weights @ sparse.hstack([halves, along])).T.tocsr()

    def heats(self, flux: Floats) -> Floats:
        """Return the heat of the left half, the right half and each horizontal band, in W.

        The flux is (frames, nodes), and the result is (frames, `HEAT_COLUMNS`).
        """
        return (self._integrals @ flux.T).T

    def heat_between(self, heats: Floats, bottom: Floats, top: Floats) -> Floats:
        """Return the heat between two heights, (..., frames), from the result of `heats`."""
        band, fraction = _locate(self._z, np.array([bottom, top]))
        rows, by_band = np.arange(len(heats)), heats[:, 2:]
        below = by_band.cumsum(axis=1)[rows, band] - (1 - fraction) * by_band[rows, band]
        return below[1] - below[0]

    def areas_below(self, z: Floats, x: Floats) -> Floats:
        """Return the area of the face below z and left of x, in m². The arrays are broadcast."""
        (row, up), (column, right) = _locate(self._z, z), _locate(self._x, x)
        table = self._area_below_left
        lower = table[row, column] * (1 - right) + table[row, column + 1] * right
        upper = table[row + 1, column] * (1 - right) + table[row + 1, column + 1] * right
        return lower * (1 - up) + upper * up

    @property
    def top(self) -> float:
        return float(self._z[-1])
