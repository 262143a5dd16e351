"""The coarse level of a two-level preconditioner, for any mesh.

Incomplete Cholesky removes the error that varies between neighbouring unknowns, but leaves the
error that is smooth along the plate. The coarse space represents that smooth error, whatever the
shapes of the cells. It consists of the trilinear functions on a grid of boxes over the metal.
"""

from itertools import product
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from moldfem.arrays import Floats

_UNKNOWNS_PER_BOX = 80  # on average; sets the size of the boxes
# Coarse functions that cover few unknowns may be linearly dependent. This relative shift of the
# diagonal keeps the coarse matrix positive definite.
_DIAGONAL_SHIFT = 1e-9


def interpolation(comm: MPI.Intracomm, points: Floats, volume: float) -> Any:
    """Return the PETSc matrix P that interpolates from the grid's nodes to the unknowns.

    `points` (rows, 3) are the positions of this rank's unknowns, in m. `volume` is the volume of
    the metal, in m³.
    """
    low = np.min(comm.allgather(points.min(axis=0, initial=np.inf)), axis=0)
    extent = np.max(comm.allgather(points.max(axis=0, initial=-np.inf)), axis=0) - low
    side = np.cbrt(_UNKNOWNS_PER_BOX * volume / comm.allreduce(len(points)))
    boxes = np.ceil(extent / side).astype(int)
    grid_points = (points - low) / extent * boxes
    box = np.minimum(grid_points.astype(int), boxes - 1)
    in_box = grid_points - box
    corners = np.array(list(product((0, 1), repeat=3)))
    nodes = np.array([np.ravel_multi_index((box + offset).T, boxes + 1) for offset in corners])
    weights = np.array([np.where(offset, in_box, 1 - in_box).prod(axis=1) for offset in corners])
    corner, row = np.nonzero(weights > 1e-9)
    used = np.unique(np.concatenate(comm.allgather(np.unique(nodes[corner, row]))))
    local = sparse.csr_array(
        (weights[corner, row], (row, np.searchsorted(used, nodes[corner, row]))),
        shape=(len(points), len(used)),
    )
    entries = (local.indptr.astype(PETSc.IntType), local.indices.astype(PETSc.IntType), local.data)
    return PETSc.Mat().createAIJ(((len(points), None), (None, len(used))), csr=entries, comm=comm)


def add_coarse_level(pc: Any, matrix: Any, P: Any) -> None:
    """Make `pc` a two-level multigrid cycle with the Galerkin coarse matrix Pᵀ A P."""
    coarse = matrix.ptap(P)
    diagonal = coarse.getDiagonal()
    diagonal.scale(1 + _DIAGONAL_SHIFT)
    coarse.setDiagonal(diagonal)
    coarse.setOption(PETSc.Mat.Option.SPD, True)
    pc.setType("mg")
    pc.setMGLevels(2)
    pc.setMGInterpolation(1, P)
    pc.getMGCoarseSolve().setOperators(coarse)
    for petsc_object in (diagonal, coarse, P):  # the preconditioner keeps what it needs
        petsc_object.destroy()
