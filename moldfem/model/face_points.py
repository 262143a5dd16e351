"""Points of the hot face at which nodal fields are evaluated."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from moldfem.arrays import Floats, Integers, Sparse


@dataclass(frozen=True, eq=False)
class FacePoints:
    """Points of the hot face, each a weighted sum of a few nodes."""

    nodes: Integers  # (points, k)
    weights: Floats  # (points, k)

    @classmethod
    def from_matrix(cls, interpolation: Sparse) -> "FacePoints":
        shape = (interpolation.shape[0], -1)
        return cls(interpolation.indices.reshape(shape), interpolation.data.reshape(shape))

    @classmethod
    def of_nodes(cls, nodes: Integers) -> "FacePoints":
        return cls(nodes[:, None], np.ones((len(nodes), 1)))

    @classmethod
    @cache
    def of_node(cls, node: int) -> "FacePoints":
        return cls.of_nodes(np.array([node]))

    @classmethod
    @cache
    def every_node(cls, count: int) -> "FacePoints":
        return cls.of_nodes(np.arange(count))

    def __call__(self, fields: Floats) -> Floats:
        """Evaluate nodal fields, (..., nodes), at the points. The result is (..., points)."""
        if self is self.every_node(fields.shape[-1]):
            return fields
        return np.einsum("...pk,pk->...p", fields.take(self.nodes, axis=-1), self.weights)
