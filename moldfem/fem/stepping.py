"""The transient direct problem, C dT/dt + A T = b(t), by TR-BDF2: second order and L-stable.

Both stages solve with C + (1 - 1/√2) Δt A. The error estimate is that of Hosea and Shampine.
"""

import math
from collections.abc import Callable, Iterator

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from moldfem.arrays import Floats
from moldfem.fem.problems import Mold
from moldfem.fem.solver import Solver, multiply

Load = Callable[[float], Floats]

_GAMMA = 2 - math.sqrt(2)
_D = _GAMMA / 2
_W = math.sqrt(2) / 4
_KEPT_FACTORS = 2
_MOST_HALVINGS = 12


def shifted_matrix(mold: Mold, shift: float) -> PETSc.Mat:
    """A + s C"""
    matrix = mold.conduction.copy()
    matrix.axpy(shift, mold.storage, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
    return matrix


class Stepper:
    def __init__(self, mold: Mold, load: Load) -> None:
        self._mold, self._load = mold, load
        self._solvers: dict[float, tuple[PETSc.Mat, Solver]] = {}

    def _solver(self, step: float) -> Solver:
        if step not in self._solvers:
            self.close(keep=_KEPT_FACTORS - 1)
            matrix = shifted_matrix(self._mold, 1 / (_D * step))
            self._solvers[step] = (matrix, Solver(matrix, self._mold.solver_kind))
        self._solvers[step] = self._solvers.pop(step)  # the latest goes last
        return self._solvers[step][1]

    def close(self, keep: int = 0) -> None:
        while len(self._solvers) > keep:
            matrix, solver = self._solvers.pop(next(iter(self._solvers)))
            solver.close()
            matrix.destroy()

    def step(self, field: Floats, t: float, step: float) -> tuple[Floats, Floats]:
        """The field one step on, and an estimate of that step's error."""
        solver, conduction = self._solver(step), self._mold.conduction
        conducted = multiply(conduction, field)
        start, middle, end = (self._load(t + share * step) - conducted for share in (0, _GAMMA, 1))
        middle = middle - multiply(conduction, solver.solve(start + middle))
        change = solver.solve(end + _W / _D * (start + middle))
        end = end - multiply(conduction, change)
        error = solver.solve(((1 - 4 * _W) * start + middle - 2 * _D * end) / (3 * _D))
        return field + change, error

    def march(
        self, field: Floats, interval: float, count: int, longest: float, tolerance: float
    ) -> Iterator[Floats]:
        """The field after each of `count` intervals. Steps are the interval halved as often as it
        takes, so few matrices are factored. `tolerance` is in K a step, at the sensors; the rest
        of the metal may err by ten times that."""
        space = self._mold.space
        coarsest = max(0, math.ceil(math.log2(interval / longest)))
        level, calm = coarsest, 0
        for output in range(count):
            done = 0.0  # of this interval; sums of powers of two are exact
            while done < 1:
                share = 0.5**level
                stepped, error = self.step(field, (output + done) * interval, share * interval)
                anywhere = space.comm.allreduce(float(np.abs(error).max(initial=0)), MPI.MAX)
                excess = max(np.abs(space.sensors.read(error)).max(), anywhere / 10) / tolerance
                if excess > 1 and level < coarsest + _MOST_HALVINGS:
                    level = min(coarsest + _MOST_HALVINGS, level + math.ceil(math.log2(excess) / 3))
                    calm = 0
                    continue
                field, done = stepped, done + share
                calm = calm + 1 if excess < 0.08 else 0
                if calm >= 4 and level > coarsest and done % (2 * share) == 0:
                    level, calm = level - 1, 0
            yield field
