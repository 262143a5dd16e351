"""One of the two factors of the prior's tensor product: the horizontal plane, or the height z.

Distances are measured in space, so curved and closed faces need no flattening.
"""

from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from moldfem.arrays import Floats, Integers, Sparse, group_rows
from moldfem.model.nearest import farthest_points, squared_distances

_RESOLUTION = 1e-3  # fraction of the axis's length: quadrature points that are closer are merged


def interpolation_matrix(columns: Integers, weights: Floats, width: int) -> Sparse:
    """Return the (rows, width) matrix with these weights in these columns, both (rows, ...)."""
    row_starts = np.arange(0, columns.size + 1, columns[0].size)
    matrix = sparse.csr_array((weights.ravel(), columns.ravel(), row_starts), (len(columns), width))
    matrix.eliminate_zeros()
    return matrix


def _matern(distance: Floats) -> Floats:
    """Return Matérn's correlation of order 5/2, for distances in correlation lengths."""
    scaled = np.minimum(np.sqrt(5) * distance, 200)
    return (1 + scaled + scaled**2 / 3) * np.exp(-scaled)


def _kriging(points: Floats, targets: Floats, count: int) -> Sparse:
    """Return the (targets, points) matrix that interpolates from the `count` nearest points.

    Kriging works both for points on a curve and for points that are spread over an area.
    """
    nearest = np.vstack(
        [
            np.argpartition(squared_distances(block, points), count - 1)[:, :count]
            for block in np.array_split(targets, 1 + len(targets) * len(points) // 4_000_000)
        ]
    )
    offsets = points[nearest] - targets[:, None]
    offsets /= 3 * np.linalg.norm(offsets, axis=2).max(axis=1)[:, None, None] + 1e-12
    kernel = np.exp(-((offsets[:, :, None] - offsets[:, None]) ** 2).sum(axis=3))
    squared = (offsets**2).sum(axis=2)
    weights = np.linalg.solve(kernel + 1e-10 * np.eye(count), np.exp(-squared)[:, :, None])[:, :, 0]
    coincident = squared < 1e-12
    weights = np.where(coincident.any(axis=1, keepdims=True), coincident, weights)
    return interpolation_matrix(nearest, weights / weights.sum(axis=1, keepdims=True), len(points))


def _polynomials(points: Floats, root_weights: Floats) -> tuple[Floats, list[int]]:
    """Return the polynomials up to degree 2 as columns, times `root_weights`, and their degrees.

    They vary only in the principal directions of the points. Gram-Schmidt makes them orthonormal
    with the weights `root_weights`².
    """
    centred = points - points.mean(axis=0)
    _, spread, directions = np.linalg.svd(centred, full_matrices=False)
    coordinates = centred @ directions[spread > 0.2 * spread[0]].T
    basis, degrees = root_weights[:, None], [0]
    for degree in (1, 2):
        for factors in combinations_with_replacement(coordinates.T, degree):
            monomial = root_weights * np.prod(factors, axis=0)
            orthogonal = monomial - basis @ (basis.T @ monomial)
            if (norm := np.linalg.norm(orthogonal)) > 0.02 * np.linalg.norm(monomial):
                basis, degrees = np.column_stack([basis, orthogonal / norm]), [*degrees, degree]
    return basis, degrees


def _wavenumbers(squared: Floats) -> Floats:
    """Return each wave's wavenumber in 1/m, from the grid's squared distances, (points, points).

    By Weyl's law, the n-th wave has a half wavelength l such that n cells of size l cover the grid.
    """
    lengths = np.sqrt(squared.max() + 1e-18) * np.geomspace(30, 0.3 / len(squared), 30)
    cells = [
        (1 / np.exp(-np.minimum(np.pi * squared / length**2, 50)).sum(axis=1)).sum()
        for length in lengths
    ]
    return np.append(0, np.interp(np.arange(1, len(squared)) + 0.2, cells, np.pi / lengths))


def _is_curve(points: Floats) -> bool:
    """Return whether most points lie along a line with their six nearest neighbours."""
    neighbours = points[np.argsort(squared_distances(points, points))[:, :7]]
    spread = np.linalg.svd(neighbours - neighbours.mean(axis=1, keepdims=True), compute_uv=False)
    return bool(np.median(spread[:, 1:].sum(axis=1) / (spread[:, 0] + 1e-12)) < 0.2)


class Axis:
    """A grid along one axis, and the basis functions on it, which are called waves.

    The `waves`, (grid, waves), have a mean square of 1. The first are polynomials, and the others
    oscillate ever faster. The `samples` are finer than the grid. They resolve sharp functions,
    such as the end of the steel, whose integrals against smooth functions must be right wherever
    they fall between the grid's points. `to_nodes`, `to_samples` and `to_points` interpolate from
    the grid to the face's nodes, to the samples and to the quadrature points.
    """

    def __init__(
        self, nodes: Floats, points: Floats, weights: Floats, max_points: int, max_wavenumber: float
    ) -> None:
        """The `nodes` and the quadrature's `points` hold only this axis's coordinates, in m.

        The quadrature's `weights` are in m². The grid has at most `max_points` points, and the
        waves reach `max_wavenumber`, in 1/m.
        """
        distinct, group_of_node = group_rows(np.round(nodes, 9) + 0.0)
        length = float(np.linalg.norm(np.ptp(nodes, axis=0))) + 1e-9
        positions = nodes[distinct]
        self.grid = positions[farthest_points(positions, max_points, 2 * _RESOLUTION * length)[0]]
        neighbours = min(len(self.grid), 6 if _is_curve(self.grid) else 12)
        self.to_nodes = _kriging(self.grid, positions, neighbours)[group_of_node]

        sample_of = group_rows(np.round((points - nodes[0]) / (_RESOLUTION * length)) + 0.0)[1]
        areas = np.bincount(sample_of, weights)
        self.samples = np.column_stack(
            [np.bincount(sample_of, weights * coordinate) / areas for coordinate in points.T]
        )
        self.to_samples = _kriging(self.grid, self.samples, neighbours)
        self.to_points = self.to_samples[sample_of]
        self._to_loads = (self.to_samples.T * areas).tocsr()
        mass = (self._to_loads @ self.to_samples).toarray()
        self._inverse_mass = np.linalg.inv(
            mass + 1e-6 * np.diag(mass.diagonal() + 1e-3 * mass.max())
        )
        self._make_waves(np.sqrt(mass.diagonal() / mass.trace() + 1e-6), length, max_wavenumber)

    def _make_waves(self, root_weights: Floats, length: float, max_wavenumber: float) -> None:
        """Continue the polynomials with the eigenvectors of a Matérn kernel orthogonal to them."""
        root_weights = root_weights / np.linalg.norm(root_weights)
        squared = squared_distances(self.grid, self.grid)
        polynomials, degrees = _polynomials(self.grid, root_weights)
        wavenumbers = _wavenumbers(squared)
        count = min(len(self.grid), len(degrees) + 1 + int((wavenumbers <= max_wavenumber).sum()))
        projector = (np.eye(len(self.grid)) - polynomials @ polynomials.T) * root_weights
        kernel = _matern(np.sqrt(squared) / (length * min(1, 30 / count)))
        eigenvectors = np.linalg.eigh(projector @ kernel @ projector.T)[1][:, ::-1]
        self.waves = np.hstack([polynomials, eigenvectors])[:, :count] / root_weights[:, None]
        self.wavenumbers = wavenumbers[:count]
        self.degrees = np.append(degrees, np.full(count - len(degrees), 3))  # 3: no polynomial

    def project(self, on_grid: Floats, on_samples: Floats) -> Floats:
        """Return the L² projections onto the grid of some functions, which are the columns."""
        interpolation_error = on_samples - self.to_samples @ on_grid
        return on_grid + self._inverse_mass @ (self._to_loads @ interpolation_error)
