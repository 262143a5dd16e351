"""A PETSc linear solver for blocks of right-hand sides. It checks the residual of every solve."""

from collections.abc import Callable
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from moldfem.arrays import Floats
from moldfem.errors import SolverError
from moldfem.fem.runtime.coarse import add_coarse_level
from moldfem.fem.runtime.products import dense, multiply, sparse_columns

PREFIX = "moldfem_"
ICC_ITERATIONS = 150  # before algebraic multigrid takes over
_AMF, _PORD, _AUTOMATIC = 2, 4, 7  # fill-reducing orderings: values of MUMPS's ICNTL(7)
_MAX_BACKWARD_ERROR = 1e-8  # relative; a solve with a larger residual has failed
_SPARSE = 0.1  # the fraction of nonzero rows below which a sparse block of loads is faster
_MUMPS_OUT_OF_WORKSPACE = (-8, -9, -11, -14, -17, -20)  # values of INFOG(1)


def _ordering(unknowns: int) -> int:
    """Choose the MUMPS ordering. Better orderings take longer, and pay off on larger problems."""
    return _AMF if unknowns < 100_000 else _PORD if unknowns < 1_000_000 else _AUTOMATIC


def _options(kind: str, unknowns: int, extra_workspace: int) -> dict[str, Any]:
    """Return the default PETSc options for "cholesky", "icc" or "amg"."""
    if kind == "cholesky":
        return {
            "ksp_type": "preonly",
            "pc_type": "cholesky",
            "pc_factor_mat_solver_type": "mumps",
            "mat_mumps_icntl_7": _ordering(unknowns),
            "mat_mumps_icntl_14": extra_workspace,  # in per cent
            "mat_mumps_icntl_20": 0,  # dense right-hand sides, unless a solve passes sparse ones
            "mat_mumps_icntl_27": 64,  # right-hand sides that are solved at a time
        }
    iterative = {"ksp_type": "cg", "ksp_rtol": 1e-11, "ksp_atol": 1e-300}
    if kind == "icc":
        return {
            **iterative,
            "ksp_max_it": ICC_ITERATIONS,
            # The coarse level leaves no smooth error, so the plain residual is a fair measure.
            "ksp_norm_type": "unpreconditioned",
            "ksp_rtol": 1e-10,
            # Smooth by one step of 1.25 / λmax. An undamped step can make the cycle indefinite.
            "mg_levels_ksp_type": "chebyshev",
            "mg_levels_ksp_chebyshev_esteig": "0,0.5,0,1.1",
            "mg_levels_ksp_max_it": 1,
            "mg_levels_pc_type": "bjacobi",
            "mg_levels_sub_pc_type": "icc",
            "mg_coarse_pc_type": "cholesky",
            "mg_coarse_pc_factor_mat_solver_type": "mumps",
        }
    multigrid = "hypre" if PETSc.Sys.hasExternalPackage("hypre") else "gamg"
    return {**iterative, "ksp_max_it": 5000, "pc_type": multigrid}


class Solver:
    """Solves linear systems with one symmetric positive definite matrix.

    `kind` is "cholesky", "icc" or "amg". For "icc", `interpolation` returns the matrix P of the
    coarse level. PETSc options that start with -moldfem_ override the choices made here.
    """

    def __init__(self, matrix: Any, kind: str, interpolation: Callable[[], Any]) -> None:
        self._matrix, self._comm = matrix, matrix.comm.tompi4py()
        self._interpolation = interpolation
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        diagonal = matrix.getDiagonal()
        self._diagonal = np.abs(diagonal.array)
        diagonal.destroy()
        if chosen := PETSc.Options(PREFIX).getString("pc_type", ""):
            kind = "cholesky" if chosen in ("cholesky", "lu") else "amg"
        self._start(kind if PETSc.Sys.hasExternalPackage("mumps") else "amg")

    def _start(self, kind: str) -> None:
        """Set up the solver. If MUMPS runs out of workspace, try again with more."""
        self._kind = kind
        for extra_workspace in (30, 100, 400):
            status = self._set_up(_options(kind, self._matrix.size[0], extra_workspace))
            if status >= 0:
                return
            self.close()
            if status not in _MUMPS_OUT_OF_WORKSPACE:
                break
        raise SolverError(
            f"MUMPS could not factor the matrix (error {status}). If memory is short, use fewer "
            f'--groups, or PETSC_OPTIONS="-{PREFIX}pc_type gamg".'
        )

    @property
    def name(self) -> str:
        pc = self._ksp.getPC()
        if self._uses_mumps():
            return f"MUMPS {pc.getType()}"
        return f"{self._ksp.getType()} with {'icc' if self._kind == 'icc' else pc.getType()}"

    def _uses_mumps(self) -> bool:
        pc = self._ksp.getPC()
        return pc.getType() in ("cholesky", "lu") and pc.getFactorSolverType() == "mumps"

    def _set_up(self, defaults: dict[str, Any]) -> int:
        """Create the KSP, and return MUMPS's status, or 0 if MUMPS is not used.

        The defaults are removed from PETSc's global options afterwards, so that they do not affect
        other solvers.
        """
        self._ksp = PETSc.KSP().create(self._matrix.comm)
        self._ksp.setOptionsPrefix(PREFIX)
        self._ksp.setOperators(self._matrix)
        options = PETSc.Options(PREFIX)
        defaults = {key: value for key, value in defaults.items() if not options.hasName(key)}
        for key, value in defaults.items():
            options.setValue(key, value)
        try:
            if self._kind == "icc":
                add_coarse_level(self._ksp.getPC(), self._matrix, self._interpolation())
            self._ksp.setFromOptions()
            self._ksp.setUp()
            self._ksp.getPC().setUpOnBlocks()
        except PETSc.Error as error:
            raise SolverError(
                f"PETSc could not set up the solver ({str(error).splitlines()[-1].strip()}). Check "
                "PETSC_OPTIONS."
            ) from None
        finally:
            for key in defaults:
                options.delValue(key)
        return (
            int(self._ksp.getPC().getFactorMatrix().getMumpsInfog(1)) if self._uses_mumps() else 0
        )

    def solve(self, loads: Floats) -> Floats:
        """Return this rank's rows of the solutions. `loads` has the shape (rows,) or (rows, k)."""
        columns = loads.reshape(len(loads), loads.shape[1] if loads.ndim == 2 else 1)
        if self._ksp.getType() == "preonly" and columns.shape[1] > 1:
            solutions = self._solve_block(columns)
        else:
            solutions = np.empty(columns.shape, order="F")
            for load, solution in zip(columns.T, solutions.T):
                solution[:] = self._solve_one(load)
        self._check_residual(columns, solutions)
        return solutions.reshape(loads.shape)

    def _solve_block(self, loads: Floats) -> Floats:
        """Solve for all columns at once. MUMPS skips the zeros of sparse loads, on one rank."""
        solutions = np.zeros(loads.shape, order="F")
        X, rows = dense(self._matrix.comm, solutions), np.flatnonzero(loads.any(axis=1))
        if self._comm.size == 1 and self._uses_mumps() and 0 < len(rows) < _SPARSE * len(loads):
            B = sparse_columns(loads, rows)
            self._ksp.getPC().getFactorMatrix().matSolve(B, X)
        else:
            B = dense(self._matrix.comm, loads)
            self._ksp.matSolve(B, X)
        B.destroy()
        X.destroy()
        return solutions

    def _solve_one(self, load: Floats) -> Floats:
        """Solve for one load. If "icc" does not converge, switch to algebraic multigrid."""
        x, b = self._matrix.createVecs()
        b.array[:] = load
        self._ksp.solve(b, x)
        solution = x.array.copy()
        x.destroy()
        b.destroy()
        if self._ksp.getConvergedReason() < 0 and self._kind == "icc":
            self.close()
            self._start("amg")
            return self._solve_one(load)
        if self._ksp.getConvergedReason() < 0:
            raise self._convergence_error(
                f"PETSc's reason {self._ksp.getConvergedReason()} after "
                f"{self._ksp.getIterationNumber()} iterations"
            )
        return solution

    def _max_norms(self, values: Floats) -> Floats:
        """Return each column's largest magnitude over all ranks, with infinity for NaN."""
        largest = np.maximum(values.max(axis=0, initial=0), -values.min(axis=0, initial=0))
        largest[np.isnan(largest)] = np.inf
        self._comm.Allreduce(MPI.IN_PLACE, largest, MPI.MAX)
        return largest

    def _check_residual(self, loads: Floats, solutions: Floats) -> None:
        """Raise `SolverError` if the residual is too large.

        An error in any column shows in a random linear combination of the columns, so one
        matrix-vector product checks the whole block.
        """
        sizes = self._max_norms(solutions)
        if not np.isfinite(sizes).all():
            raise self._convergence_error("the solution is not finite")
        weights = np.random.default_rng(0).uniform(1, 2, len(sizes)) / np.where(sizes > 0, sizes, 1)
        residual = multiply(self._matrix, solutions @ weights) - loads @ weights
        error = self._max_norms((residual / self._diagonal)[:, None])[0]
        if not error < _MAX_BACKWARD_ERROR:
            raise self._convergence_error(f"relative residual {error:.1e}")

    def _convergence_error(self, detail: str) -> SolverError:
        return SolverError(
            f"the linear solver ({self.name}) did not converge: {detail}. Tighten or remove the "
            f"-{PREFIX} options in PETSC_OPTIONS, and look for badly shaped cells."
        )

    def close(self) -> None:
        """Free the factorization. This is collective, so garbage collection must not do it."""
        self._ksp.destroy()
