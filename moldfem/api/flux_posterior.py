"""One frame's posterior on the hot face's nodes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from moldfem.arrays import Floats, read_only
from moldfem.errors import InputError

_MOST_NODES = 16_000  # whose covariance takes 2 GB


@dataclass(frozen=True, eq=False)
class Posterior:
    """A Gaussian, in W/m². The rows of `root` are its main components, largest first."""

    mean: Floats  # (nodes,)
    root: Floats  # (rank, nodes): the covariance is rootᵀ root

    def covariance(self, nodes: ArrayLike | None = None) -> Floats:
        """(nodes, nodes), in (W/m²)²: of all nodes, or of those with these indices or flags."""
        root = self.root if nodes is None else self.root[:, np.atleast_1d(nodes)]
        if root.shape[1] > _MOST_NODES:
            raise InputError(
                f"the covariance of {root.shape[1]:,} nodes is past the limit of {_MOST_NODES:,}. "
                "Give the indices of fewer nodes, or work with `root`."
            )
        return read_only(root.T @ root)

    def samples(self, count: int, seed: int | np.random.Generator | None = None) -> Floats:
        """(count, nodes)"""
        draws = np.random.default_rng(seed).standard_normal((count, len(self.root)))
        return self.mean + draws @ self.root
