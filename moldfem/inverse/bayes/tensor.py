"""Fields written as q = Σ c_ab A_a(x, y) Z_b(z), for functions A and Z on the grids of two axes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from moldfem.arrays import Floats, Integers, Sparse
from moldfem.inverse.bayes.axis import interpolation_matrix
from moldfem.inverse.modes import Modes
from moldfem.model.face_points import FacePoints
from moldfem.model.model import Model

# The work is done in chunks of these sizes, to limit the memory of temporary arrays.
_POINTS_AT_ONCE = 400
_VALUES_AT_ONCE = 1_000_000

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
        along = self.along @ table.reshape(count, a, b).transpose(1, 2, 0)  # (a, grid, fields)
        return (self.to_nodes @ (self.across @ along.reshape(a, -1)).reshape(-1, count)).T

    def _functions_at(self, nodes: Integers) -> Iterator[Floats]:
        """Yield A and then Z at some nodes: (..., functions)."""
        for (points, weights), functions in zip(self.stencils, (self.across, self.along)):
            if nodes.size <= _POINTS_AT_ONCE:
                yield np.einsum("...s,...sf->...f", weights[nodes], functions[points[nodes]])
            else:
                flat = nodes.ravel()
                matrix = interpolation_matrix(points[flat], weights[flat], len(functions))
                yield (matrix @ functions).reshape(*nodes.shape, -1)

    def _terms_at(self, nodes: Integers, weights: Floats) -> Floats:
        """Return the terms, (points, terms), at points that are weighted sums of nodes."""
        across, along = self._functions_at(nodes)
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
        parts = [points(self.on_nodes(chunk)) for chunk in np.array_split(coefficients, chunks)]
        return np.vstack(parts) if parts[1:] else parts[0]

    def variance(self, variances: Floats, points: FacePoints) -> Floats:
        """Return the field's variance, (points,), for independent coefficients of the terms."""
        if points.nodes.shape[1] > 1:
            chunks = self._terms_in_chunks(points.nodes, points.weights)
            return np.concatenate([terms**2 @ variances for terms in chunks])
        # At a node, each term is a plain product, so the table of all terms is not needed.
        across, along = (np.square(f, out=f) for f in self._functions_at(points.nodes[:, 0]))
        table = np.zeros((across.shape[1], along.shape[1]))
        table.flat[self.terms] = variances
        return np.einsum("pb,pb->p", across @ table, along) * points.weights[:, 0] ** 2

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
