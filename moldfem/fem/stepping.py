"""C dT/dt + A T = b(t), by TR-BDF2: second order and L-stable.

With f(t, T) = b(t) - A T, γ = 2 - √2, d = γ / 2 and w = √2 / 4, a step of length Δt has two stages:

    C (T_γ - T₀) = Δt d (f₀ + f_γ)              the trapezoidal rule, to t + γ Δt
    C (T₁ - T₀) = Δt (w f₀ + w f_γ + d f₁)      BDF2, to t + Δt

Both solve with A + C / (d Δt). The error estimate is that of Hosea and Shampine. A nonlinear
term N(T) joins A T, and each stage then iterates on it.
"""

import math
from collections.abc import Callable, Iterator
from typing import Protocol

from mpi4py import MPI  # noqa: F401

from petsc4py import PETSc

from moldfem.arrays import Floats
from moldfem.fem.runtime.products import multiply
from moldfem.fem.runtime.solver import Solver, SolverFactory

Load = Callable[[float], Floats]

_GAMMA = 2 - math.sqrt(2)
_D = _GAMMA / 2
_W = math.sqrt(2) / 4
_KEPT_FACTORS = 2
_MOST_HALVINGS = 12


class Nonlinear(Protocol):
    def __call__(self, field: Floats) -> Floats:
        """N(T)"""
        ...

    def settle(self, solve: Callable[[Floats], Floats], field: Floats) -> Floats:
        """The T that `solve` returns for N(T), from a first guess."""
        ...


def shifted_matrix(A: PETSc.Mat, C: PETSc.Mat, shift: float) -> PETSc.Mat:
    """A + s C"""
    matrix = A.copy()
    matrix.axpy(shift, C, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
    return matrix


class Stepper:
    """Fields and loads are this rank's (rows,). Every method is collective."""

    def __init__(
        self,
        A: PETSc.Mat,
        C: PETSc.Mat,
        load: Load,
        new_solver: SolverFactory,
        nonlinear: Nonlinear | None = None,
    ) -> None:
        self._nonlinear = nonlinear
        self._A, self._C, self._load, self._new_solver = A, C, load, new_solver
        self._solvers: dict[float, tuple[PETSc.Mat, Solver]] = {}

    def _solver(self, step: float) -> Solver:
        if step not in self._solvers:
            self.close(keep=_KEPT_FACTORS - 1)
            matrix = shifted_matrix(self._A, self._C, 1 / (_D * step))
            self._solvers[step] = (matrix, self._new_solver(matrix))
        self._solvers[step] = self._solvers.pop(step)  # the latest goes last
        return self._solvers[step][1]

    def close(self, keep: int = 0) -> None:
        while len(self._solvers) > keep:
            matrix, solver = self._solvers.pop(next(iter(self._solvers)))
            solver.close()
            matrix.destroy()

    def step(self, field: Floats, t: float, step: float) -> tuple[Floats, Floats]:
        """The field one step on, and an estimate of that step's error."""
        solver = self._solver(step)
        conducted, nonlinear = multiply(self._A, field), self._nonlinear

        def stage(known: Floats, share: float) -> tuple[Floats, Floats]:
            """T and f at its end."""
            rate = self._load(t + share * step) - conducted
            if nonlinear:
                found = nonlinear.settle(lambda n: field + solver.solve(known + rate - n), field)
                return found, rate - multiply(self._A, found - field) - nonlinear(found)
            change = solver.solve(known + rate)
            return field + change, rate - multiply(self._A, change)

        start = self._load(t) - conducted - (nonlinear(field) if nonlinear else 0)
        _, middle = stage(start, _GAMMA)
        found, end = stage(_W / _D * (start + middle), 1)
        return found, solver.solve(((1 - 4 * _W) * start + middle - 2 * _D * end) / (3 * _D))

    def march(
        self,
        field: Floats,
        interval: float,
        count: int,
        longest: float,
        norm: Callable[[Floats], float],
        tolerance: float,
    ) -> Iterator[Floats]:
        """The field after each of `count` intervals. Steps are the interval halved as often as it
        takes, so few matrices are factored. The `norm` of a step's error stays in `tolerance`."""
        coarsest = max(0, math.ceil(math.log2(interval / longest)))
        level, calm = coarsest, 0
        for output in range(count):
            done = 0.0  # of this interval; sums of powers of two are exact
            while done < 1:
                share = 0.5**level
                stepped, error = self.step(field, (output + done) * interval, share * interval)
                excess = norm(error) / tolerance
                if excess > 1 and level < coarsest + _MOST_HALVINGS:
                    level = min(coarsest + _MOST_HALVINGS, level + math.ceil(math.log2(excess) / 3))
                    calm = 0
                    continue
                field, done = stepped, done + share
                calm = calm + 1 if excess < 0.08 else 0
                if calm >= 4 and level > coarsest and done % (2 * share) == 0:
                    level, calm = level - 1, 0
            yield field
