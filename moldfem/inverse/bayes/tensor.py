"""Fields written as q = Σ c_ab A_a(x, y) Z_b(z), for functions A and Z on the grids of two axes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from moldfem.arrays import Floats, Integers, Sparse
from moldfem.inverse.modes import Modes
from moldfem.model.face_points import FacePoints
from moldfem.model.model import Model

_POINTS_AT_ONCE = 400
_VALUES_AT_ONCE = 4_000_000


@dataclass(frozen=True, eq=False)
class Tensor:
    across: Floats  # A, (its grid, a)
    along: Floats  # Z, (its grid, b)
    terms: Integers  # the pairs (a, b) that are used, as indices into the flattened table
    to_nodes: Sparse  # (nodes, both grids)
    stencils: tuple[FacePoints, FacePoints]  # from each grid to the nodes

    def on_nodes(self, coefficients: Floats) -> Floats:
        """(fields, terms) to (fields, nodes)"""
        count, (a, b) = len(coefficients), (self.across.shape[1], self.along.shape[1])
        table = np.zeros((count, a * b))
        table[:, self.terms] = coefficients
        on_grid = (self.across @ table.reshape(count, a, b)).reshape(-1, b) @ self.along.T
        return (self.to_nodes @ on_grid.reshape(count, -1).T).T

    def terms_at(self, nodes: Integers, weights: Floats) -> Floats:
        """(points, terms), for the nodes and weights of some `FacePoints`."""
        across, along = (
            np.einsum("pks,pksf->pkf", stencil.weights[nodes], functions[stencil.nodes[nodes]])
            for stencil, functions in zip(self.stencils, (self.across, self.along))
        )
        table = (across * weights[:, :, None]).transpose(0, 2, 1) @ along
        return table.reshape(len(nodes), -1).take(self.terms, axis=1)

    def at(self, coefficients: Floats, face_points: FacePoints) -> Floats:
        """(fields, terms) to (fields, points)"""
        if len(face_points.nodes) <= _POINTS_AT_ONCE:
            return coefficients @ self.terms_at(face_points.nodes, face_points.weights).T
        parts = 1 + len(coefficients) * max(*self.to_nodes.shape) // _VALUES_AT_ONCE
        return np.vstack(
            [face_points(self.on_nodes(own)) for own in np.array_split(coefficients, parts)]
        )

    def _in_chunks(self, face_points: FacePoints) -> Iterator[Floats]:
        parts = 1 + len(face_points.nodes) // _POINTS_AT_ONCE
        chunks = (np.array_split(own, parts) for own in (face_points.nodes, face_points.weights))
        return map(self.terms_at, *chunks)

    def variance(self, variances: Floats, face_points: FacePoints) -> Floats:
        """(points,), for independent coefficients."""
        return np.concatenate([terms**2 @ variances for terms in self._in_chunks(face_points)])

    def gram(self, areas: Floats) -> Floats:
        """(terms, terms): the integrals of their products, for each node's area."""
        nodes = np.flatnonzero(areas)[:, None]
        roots = self._in_chunks(FacePoints(nodes, np.sqrt(areas[nodes])))
        return reduce(np.add, (terms.T @ terms for terms in roots))


class TensorModes(Modes):
    """Their readings and totals are integrals of the fields, which the nodes may not resolve."""

    def __init__(
        self, model: Model, tensor: Tensor, coefficients: Floats, readings: Floats, totals: Floats
    ) -> None:
        super().__init__(model, coefficients)
        self.tensor, self.readings, self.totals = tensor, readings, totals

    def _on_nodes(self, values: Floats) -> Floats:
        return self.tensor.on_nodes(values)

    def _sample(self, face_points: FacePoints) -> Floats:
        return self.tensor.at(self._values, face_points)
