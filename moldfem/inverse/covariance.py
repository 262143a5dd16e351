"""A frame's whole covariance, from the parts that its variance is summed of."""

import numpy as np

from moldfem.arrays import Floats
from moldfem.inverse.interface import Variance
from moldfem.model.face_points import FacePoints

_ROUND_OFF = 1e-13  # of the largest eigenvalue


def _eigen(matrix: Floats) -> tuple[Floats, Floats]:
    """The positive eigenvalues' roots, largest first, and their vectors."""
    values, vectors = np.linalg.eigh(matrix)
    kept = np.flatnonzero(values > _ROUND_OFF * values[-1])[::-1]
    return np.sqrt(values[kept]), vectors[:, kept]


def covariance_root(variance: Variance, row: int, nodes: int) -> Floats:
    """R, (rank, nodes), with orthogonal rows and RᵀR = Fᵀ diag(±1) F.

    F holds every part's fields. Those of a measured total heat have the minus sign.
    """
    fields = [modes.deviations(weights[row]) for weights, modes in variance.by_mode]
    signs = [np.ones(sum(map(len, fields)))]
    for weight, expansion in variance.by_field:
        own = expansion[row : row + 1].at(FacePoints.every_node(nodes))[0]
        fields.append(np.sqrt(abs(weight[row])) * own)
        signs.append(np.full(len(own), np.sign(weight[row])))
    stacked, sign = np.vstack(fields), np.concatenate(signs)
    sizes, left = _eigen(stacked @ stacked.T)  # F = U s Vᵀ
    if (sign < 0).any():
        roots, turn = _eigen((left * sizes).T * sign @ (left * sizes))
        left = left / sizes @ (turn * roots)
    return left.T @ stacked
