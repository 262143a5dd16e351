"""The posterior distribution of one frame's flux at the nodes of the hot face."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from moldfem.arrays import Floats, read_only
from moldfem.errors import InputError

_MAX_NODES = 16_000  # the covariance of this many nodes takes 2 GB


@dataclass(frozen=True, eq=False)
class Posterior:
    """The Gaussian posterior of one frame's flux. Get one from `Frame.posterior`.

    Attributes:
        mean: (nodes,): the estimated flux, in W/m².
        root: (rank, nodes): a matrix R, in W/m², such that the covariance is RᵀR. Its rows are the
            principal components, largest first. The standard deviation of `w @ q` is the norm of
            `root @ w`.
    """

    mean: Floats
    root: Floats

    def covariance(self, nodes: ArrayLike | None = None) -> Floats:
        """Return the covariance matrix of the flux, (nodes, nodes), in (W/m²)².

        Args:
            nodes: The indices of the nodes to include, or a boolean mask. The default is all.

        Raises:
            InputError: There are more than 16,000 nodes.
        """
        root = self.root if nodes is None else self.root[:, np.atleast_1d(nodes)]
        if root.shape[1] > _MAX_NODES:
            raise InputError(
                f"the covariance of {root.shape[1]:,} nodes exceeds the limit of {_MAX_NODES:,}. "
                "Give the indices of fewer nodes, or work with `root`."
            )
        return read_only(root.T @ root)

    def samples(self, count: int, seed: int | np.random.Generator | None = None) -> Floats:
        """Return random fluxes from the posterior, (count, nodes), in W/m².

        Args:
            count: The number of samples.
            seed: A seed or a NumPy generator, which makes the samples repeatable.
        """
        draws = np.random.default_rng(seed).standard_normal((count, len(self.root)))
        return self.mean + draws @ self.root
