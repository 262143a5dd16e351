"""The product of two axes' grids, on which the prior's functions are tabulated."""

import numpy as np

from moldfem.arrays import Sparse
from moldfem.inverse.bayes import tuning
from moldfem.inverse.bayes.axis import Axis, interpolation_matrix
from moldfem.inverse.bayes.tensor import Stencil
from moldfem.model.model import Model
from moldfem.model.nearest import farthest_points


def _stencil(matrix: Sparse) -> Stencil:
    """Return the columns and the values of each row's entries, padded with zeros."""
    counts = np.diff(matrix.indptr)
    used = np.arange(counts.max()) < counts[:, None]
    columns, weights = np.zeros(used.shape, int), np.zeros(used.shape)
    columns[used], weights[used] = matrix.indices, matrix.data
    return columns, weights


def _product_interpolation(across: Sparse, along: Sparse) -> Sparse:
    """Return the interpolation from the product of two grids, given that from each grid."""
    (across_columns, across_weights), (along_columns, along_weights) = map(
        _stencil, (across, along)
    )
    return interpolation_matrix(
        columns=across_columns[:, :, None] * along.shape[1] + along_columns[:, None],
        weights=across_weights[:, :, None] * along_weights[:, None],
        width=across.shape[1] * along.shape[1],
    )


class FaceGrid:
    """The grid of one hot face, with waves up to the given wavenumbers, in 1/m."""

    def __init__(self, model: Model, wavenumber_across: float, wavenumber_along: float) -> None:
        nodes, rule, count = model.surface.nodes, model.surface.quadrature(5), len(model.adjoint)
        self.along = along = Axis(
            nodes[:, 2:],
            rule.points[:, 2:],
            rule.weights,
            max_points=tuning.MAX_HEIGHTS,
            max_wavenumber=wavenumber_along,
        )
        self.across = across = Axis(
            nodes[:, :2],
            rule.points[:, :2],
            rule.weights,
            max_points=min(tuning.MAX_COLUMNS, tuning.MAX_GRID_POINTS // len(along.grid)),
            max_wavenumber=wavenumber_across,
        )
        self.to_nodes = _product_interpolation(across.to_nodes, along.to_nodes)
        self.stencils = (_stencil(across.to_nodes), _stencil(along.to_nodes))
        # (nodes, grid): the load vector of a unit flux at each grid point.
        self.loads = loads = (rule.values.T * rule.weights) @ _product_interpolation(
            across.to_points, along.to_points
        )
        # (sensors + 1, grid): the readings, then the total heat, of a unit flux at each grid point.
        self.measurements = np.empty((count + 1, loads.shape[1]))
        self.measurements[-1] = loads.sum(axis=0)
        for rows in np.array_split(np.arange(count), 1 + count // 64):
            self.measurements[rows] = model.adjoint[rows] @ loads
        self.spread_nodes = farthest_points(nodes, 32)[0]
