"""The full covariance of one frame's flux, assembled from the terms of its `Variance`."""

import numpy as np

from moldfem.arrays import Floats
from moldfem.inverse.interface import Variance
from moldfem.model.face_points import FacePoints

_ROUND_OFF = 1e-13  # fraction of the largest eigenvalue below which an eigenvalue counts as 0


def _eigen_roots(matrix: Floats) -> tuple[Floats, Floats]:
    """Return the square roots of the positive eigenvalues, largest first, and their vectors."""
    values, vectors = np.linalg.eigh(matrix)
    positive = np.flatnonzero(values > _ROUND_OFF * values[-1])[::-1]
    return np.sqrt(values[positive]), vectors[:, positive]


def covariance_root(variance: Variance, row: int, nodes: int) -> Floats:
    """Return R, (rank, nodes), in W/m², with orthogonal rows and RᵀR = Fᵀ diag(±1) F.

    The rows of F are the fields of every term of the variance in frame `row`. The field of a
    measured total heat has the minus sign, because that measurement lowers the variance.
    """
    fields = [modes.covariance_factor(weights[row]) for weights, modes in variance.by_mode]
    signs = [np.ones(sum(map(len, fields)))]
    for weight, expansion in variance.by_field:
        on_nodes = expansion[row : row + 1].at(FacePoints.every_node(nodes))[0]
        fields.append(np.sqrt(abs(weight[row])) * on_nodes)
        signs.append(np.full(len(on_nodes), np.sign(weight[row])))
    factor, sign = np.vstack(fields), np.concatenate(signs)
    singular_values, left = _eigen_roots(factor @ factor.T)  # s and U in F = U s Vᵀ
    if (sign < 0).any():
        roots, rotation = _eigen_roots((left * singular_values).T * sign @ (left * singular_values))
        left = left / singular_values @ (rotation * roots)
    return left.T @ factor
