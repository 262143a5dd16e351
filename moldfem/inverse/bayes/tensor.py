"""Fields written as q = Σ c_ab A_a(x, y) Z_b(z), for functions A and Z on the grids of two axes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from moldfem.arrays import Floats, Integers, Sparse
from moldfem.inverse.modes import Modes
from moldfem.model.face_points import FacePoints
from moldfem.model.model import Model

# The work is done in chunks of these sizes, to limit the memory of temporary arrays.
_POINTS_AT_ONCE = 400
_VALUES_AT_ONCE = 4_000_000

# The interpolation from one axis's grid: indices of grid points and their weights, each (nodes, k).
Stencil = tuple[Integers, Floats]


@dataclass(frozen=True, eq=False)
class TensorBasis:
    """The products A_a Z_b that are in use, which are called terms."""

    across: Floats  # A, (its grid, a)
    along: Floats  # Z, (its grid, b)
    terms: Integers  # the pairs (a, b) in use, as indices into the flattened table of all pairs
    to_nodes: Sparse  # (nodes, the product of both grids)
    stencils: tuple[Stencil, Stencil]  # from each grid to the nodes

    def on_nodes(self, coefficients: Floats) -> Floats:
        """Return the fields, (fields, nodes), for coefficients (fields, terms)."""
        count, (a, b) = len(coefficients), (self.across.shape[1], self.along.shape[1])
        table = np.zeros((count, a * b))
        table[:, self.terms] = coefficients
        on_grid = (self.across @ table.reshape(count, a, b)).reshape(-1, b) @ self.along.T
        return (self.to_nodes @ on_grid.reshape(count, -1).T).T

    def _terms_at(self, nodes: Integers, weights: Floats) -> Floats:
        """Return the terms, (points, terms), at points that are weighted sums of nodes."""
        across, along = (
            np.einsum("pks,pksf->pkf", grid_weights[nodes], functions[grid_points[nodes]])
            for (grid_points, grid_weights), functions in zip(
                self.stencils, (self.across, self.along)
            )
        )
        table = (across * weights[:, :, None]).transpose(0, 2, 1) @ along
        return table.reshape(len(nodes), -1).take(self.terms, axis=1)

    def _terms_in_chunks(self, nodes: Integers, weights: Floats) -> Iterator[Floats]:
        chunks = 1 + len(nodes) // _POINTS_AT_ONCE
        return map(self._terms_at, np.array_split(nodes, chunks), np.array_split(weights, chunks))

    def at(self, coefficients: Floats, points: FacePoints) -> Floats:
        """Return the fields, (fields, points), for coefficients (fields, terms)."""
        if len(points.nodes) <= _POINTS_AT_ONCE:
            return coefficients @ self._terms_at(points.nodes, points.weights).T
        chunks = 1 + len(coefficients) * max(*self.to_nodes.shape) // _VALUES_AT_ONCE
        return np.vstack(
            [points(self.on_nodes(chunk)) for chunk in np.array_split(coefficients, chunks)]
        )

    def variance(self, variances: Floats, points: FacePoints) -> Floats:
        """Return the field's variance, (points,), for independent coefficients of the terms."""
        return np.concatenate(
            [terms**2 @ variances for terms in self._terms_in_chunks(points.nodes, points.weights)]
        )

    def gram(self, areas: Floats) -> Floats:
        """Return the integrals of the terms' products, (terms, terms), given each node's area."""
        nodes = np.flatnonzero(areas)[:, None]
        weighted = self._terms_in_chunks(nodes, np.sqrt(areas[nodes]))
        return reduce(np.add, (terms.T @ terms for terms in weighted))


class TensorModes(Modes):
    """Modes that are given by coefficients, (modes, terms), in a `TensorBasis`.

    Their readings and totals are passed in, because the nodes may not resolve these fields well
    enough to integrate them.
    """

    def __init__(
        self,
        model: Model,
        basis: TensorBasis,
        coefficients: Floats,
        readings: Floats,
        totals: Floats,
    ) -> None:
        super().__init__(model, coefficients)
        self.basis, self.readings, self.totals = basis, readings, totals

    def _on_nodes(self, values: Floats) -> Floats:
        return self.basis.on_nodes(values)

    def _sample(self, points: FacePoints) -> Floats:
        return self.basis.at(self._values, points)
