"""Multiplies PETSc matrices by NumPy arrays of column vectors. Each rank holds its local rows."""

from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from moldfem.arrays import Floats, Integers


def dense(comm: Any, columns: Floats) -> Any:
    """Wrap this rank's rows in a dense PETSc matrix. An array in Fortran order is not copied."""
    size = ((len(columns), None), (None, columns.shape[1]))
    return PETSc.Mat().createDense(size, array=np.asfortranarray(columns), comm=comm)


def sparse_columns(columns: Floats, rows: Integers) -> Any:
    """Return columns that are 0 outside these rows, as MUMPS takes them on a single rank."""
    by_column = sparse.csr_array(columns[rows].T)
    starts, indices = (a.astype(PETSc.IntType) for a in (by_column.indptr, rows[by_column.indices]))
    transposed = PETSc.Mat().createAIJ(
        columns.T.shape, csr=(starts, indices, by_column.data), comm=PETSc.COMM_SELF
    )
    return PETSc.Mat().createTranspose(transposed)


def multiply(matrix: Any, columns: Floats) -> Floats:
    """Return this rank's rows of matrix @ columns, for `columns` (rows,) or (rows, k)."""
    if columns.ndim == 1 or columns.shape[1] == 1:
        vector, product = matrix.createVecs()
        vector.array[:] = columns.ravel()
        matrix.mult(vector, product)
        result = product.array.reshape(columns.shape).copy()
    else:
        vector = dense(matrix.comm, columns)
        product = matrix.matMult(vector)
        result = product.getDenseArray().copy(order="F")
    vector.destroy()
    product.destroy()
    return result


class BoundaryMatrix:
    """The matrix of a boundary integral, stored only for the unknowns on that boundary.

    The constructor destroys the full matrix that it is given.
    """

    def __init__(self, matrix: Any) -> None:
        diagonal = matrix.getDiagonal()
        self._rows = np.flatnonzero(diagonal.array)
        global_rows = (self._rows + matrix.owner_range[0]).astype(PETSc.IntType)
        indices = PETSc.IS().createGeneral(global_rows, comm=matrix.comm)
        self._matrix = matrix.createSubMatrix(indices, indices)
        for petsc_object in (diagonal, indices, matrix):
            petsc_object.destroy()

    def __matmul__(self, fields: Floats) -> Floats:
        loads = np.zeros(fields.shape, order="F")
        if self._matrix.size[0]:
            loads[self._rows] = multiply(self._matrix, fields[self._rows])
        return loads

    def destroy(self) -> None:
        self._matrix.destroy()
