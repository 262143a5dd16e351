"""PETSc solves of blocks of right-hand sides, each checked against its residual."""

from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from moldfem.arrays import Floats
from moldfem.errors import SolverError

PREFIX = "moldfem_"
_BACKWARD_ERROR = 1e-8
_MUMPS_OUT_OF_WORKSPACE = (-8, -9, -11, -14, -17, -20)


def dense(comm: Any, columns: Floats) -> Any:
    """A PETSc matrix over this rank's rows of some columns."""
    values: Any = np.asfortranarray(columns)
    size = ((len(columns), None), (None, columns.shape[1]))
    return PETSc.Mat().createDense(size, array=values, comm=comm)


def multiply(matrix: Any, columns: Floats) -> Floats:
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


class Solver:
    """Solves with one symmetric positive definite matrix. PETSc options that start with
    -moldfem_ override the choices made here."""

    def __init__(self, matrix: Any, direct: bool) -> None:
        self._matrix, self._direct = matrix, direct
        self._comm = matrix.comm.tompi4py()
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        diagonal = matrix.getDiagonal()
        self._diagonal = np.abs(diagonal.array)
        diagonal.destroy()
        for extra_workspace in (30, 100, 400):
            self._ksp = self._create(extra_workspace)
            status = self._set_up()
            if status not in _MUMPS_OUT_OF_WORKSPACE:
                break
        if status < 0:
            raise SolverError(
                f"MUMPS could not factor the matrix (error {status}). If memory is short, use "
                "fewer "
                f'--groups, or PETSC_OPTIONS="-{PREFIX}ksp_type cg -{PREFIX}pc_type gamg".'
            )

    @property
    def name(self) -> str:
        pc = self._ksp.getPC()
        if self._uses_mumps():
            return f"MUMPS {pc.getType()}"
        return f"{self._ksp.getType()} with {pc.getType()}"

    def _uses_mumps(self) -> bool:
        pc = self._ksp.getPC()
        return pc.getType() in ("cholesky", "lu") and pc.getFactorSolverType() == "mumps"

    def _create(self, extra_workspace: int) -> Any:
        chosen = PETSc.Options(PREFIX).getString("pc_type", "")
        direct = chosen in ("cholesky", "lu") if chosen else self._direct
        ksp = PETSc.KSP().create(self._matrix.comm)
        ksp.setOptionsPrefix(PREFIX)
        ksp.setOperators(self._matrix)
        ksp.setTolerances(rtol=1e-11, atol=1e-300, max_it=5000)
        if direct and PETSc.Sys.hasExternalPackage("mumps"):
            defaults = {
                "ksp_type": "preonly",
                "pc_type": "cholesky",
                "pc_factor_mat_solver_type": "mumps",
                "mat_mumps_icntl_14": extra_workspace,
                "mat_mumps_icntl_20": 0,
                "mat_mumps_icntl_27": 64,
            }
        else:
            defaults = {
                "ksp_type": "cg",
                "pc_type": "hypre" if PETSc.Sys.hasExternalPackage("hypre") else "gamg",
            }
        self._defaults = {
            key: value for key, value in defaults.items() if not PETSc.Options(PREFIX).hasName(key)
        }
        return ksp

    def _set_up(self) -> int:
        """MUMPS's status. Defaults leave the global options afterwards, so that none leak."""
        options = PETSc.Options(PREFIX)
        for key, value in self._defaults.items():
            options.setValue(key, value)
        try:
            self._ksp.setFromOptions()
            self._ksp.setUp()
        except PETSc.Error as error:
            raise SolverError(
                f"PETSc could not set the solver up ({str(error).splitlines()[-1].strip()}). Check "
                "PETSC_OPTIONS."
            ) from None
        finally:
            for key in self._defaults:
                options.delValue(key)
        return (
            int(self._ksp.getPC().getFactorMatrix().getMumpsInfog(1)) if self._uses_mumps() else 0
        )

    def solve(self, loads: Floats) -> Floats:
        """This rank's rows of the solutions, for its rows of the loads: (rows,) or (rows, k)."""
        columns = loads.reshape(len(loads), loads.shape[1] if loads.ndim == 2 else 1)
        if self._ksp.getType() == "preonly" and columns.shape[1] > 1:
            solutions = self._solve_block(columns)
        else:
            solutions = np.column_stack([self._solve_one(column) for column in columns.T])
        self._check(columns, solutions)
        return solutions.reshape(loads.shape)

    def _solve_block(self, loads: Floats) -> Floats:
        solutions = np.zeros(loads.shape, order="F")
        right, left = dense(self._matrix.comm, loads), dense(self._matrix.comm, solutions)
        self._ksp.matSolve(right, left)
        right.destroy()
        left.destroy()
        return solutions

    def _solve_one(self, load: Floats) -> Floats:
        left, right = self._matrix.createVecs()
        right.array[:] = load
        self._ksp.solve(right, left)
        solution = left.array.copy()
        left.destroy()
        right.destroy()
        if self._ksp.getConvergedReason() < 0:
            raise self._failed(
                f"PETSc's reason {self._ksp.getConvergedReason()} after "
                f"{self._ksp.getIterationNumber()} iterations"
            )
        return solution

    def _largest(self, values: Floats) -> Floats:
        largest = np.nan_to_num(np.abs(values).max(axis=0, initial=0), nan=np.inf, posinf=np.inf)
        self._comm.Allreduce(MPI.IN_PLACE, largest, MPI.MAX)
        return largest

    def _check(self, loads: Floats, solutions: Floats) -> None:
        """One product checks the block: an error in any column survives a random mixture."""
        sizes = self._largest(solutions)
        if not np.isfinite(sizes).all():
            raise self._failed("the solution is not finite")
        mixture = np.random.default_rng(0).uniform(1, 2, len(sizes)) / np.where(sizes > 0, sizes, 1)
        residual = multiply(self._matrix, solutions @ mixture) - loads @ mixture
        error = self._largest((residual / self._diagonal)[:, None])[0]
        if not error < _BACKWARD_ERROR:
            raise self._failed(f"relative residual {error:.1e}")

    def _failed(self, detail: str) -> SolverError:
        return SolverError(
            f"the linear solver ({self.name}) did not converge: {detail}. Tighten or remove the "
            f"-{PREFIX} options in PETSC_OPTIONS, and look for badly shaped cells."
        )

    def close(self) -> None:
        """Free the factors now. Collective, unlike garbage collection."""
        self._ksp.destroy()
