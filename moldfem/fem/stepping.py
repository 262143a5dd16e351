"""Integrates C dT/dt + A T = b(t) in time with TR-BDF2, which is of second order and L-stable.

With f(t, T) = b(t) - A T, γ = 2 - √2, d = γ / 2 and w = √2 / 4, a step of length Δt has two stages:

    C (T_γ - T₀) = Δt d (f₀ + f_γ)              the trapezoidal rule, to t + γ Δt
    C (T₁ - T₀) = Δt (w f₀ + w f_γ + d f₁)      BDF2, to t + Δt

Both stages solve with the matrix A + C / (d Δt). The error estimate is that of Hosea and Shampine.
If the conductivity varies with temperature, A T becomes A T + N(T), and each stage is iterated.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

from moldfem.arrays import Floats
from moldfem.fem.nonlinear import VaryingConductivity
from moldfem.fem.problems import ConductionProblem
from moldfem.fem.runtime.products import multiply
from moldfem.fem.runtime.solver import Solver

Load = Callable[[float], Floats]  # b(t)

_GAMMA = 2 - math.sqrt(2)
_D = _GAMMA / 2
_W = math.sqrt(2) / 4
_CACHED_SOLVERS = 2  # each step length needs its own factorization, which takes much memory
_MAX_HALVINGS = 12  # of the longest step; the shortest step is accepted whatever its error


class TimeStepper:
    """Solves the transient direct problem. Every method is collective on the problem's group."""

    def __init__(
        self, problem: ConductionProblem, b: Load, N: VaryingConductivity | None = None
    ) -> None:
        self._problem, self._b, self._N = problem, b, N
        # The matrix and its solver, by Δt. The most recently used entry is the last.
        self._solvers: dict[float, tuple[Any, Solver]] = {}

    def _solver(self, dt: float) -> Solver:
        if dt not in self._solvers:
            self.close(keep=_CACHED_SOLVERS - 1)
            matrix = self._problem.shifted_matrix(1 / (_D * dt))
            self._solvers[dt] = (matrix, self._problem.new_solver(matrix))
        self._solvers[dt] = self._solvers.pop(dt)  # move it to the end
        return self._solvers[dt][1]

    def close(self, keep: int = 0) -> None:
        """Free all solvers but the `keep` most recently used."""
        while len(self._solvers) > keep:
            matrix, solver = self._solvers.pop(next(iter(self._solvers)))
            solver.close()
            matrix.destroy()

    def step(self, T_0: Floats, t: float, dt: float) -> tuple[Floats, Floats]:
        """Return the field at t + Δt, and an estimate of this step's error at each unknown."""
        A, b, N = self._problem.A, self._b, self._N
        solve, AT_0 = self._solver(dt).solve, multiply(A, T_0)

        def stage(earlier_terms: Floats, fraction: float) -> tuple[Floats, Floats]:
            """Return T and f at t + fraction Δt."""
            f = b(t + fraction * dt) - AT_0
            if N:
                T = N.iterate(lambda N_T: T_0 + solve(earlier_terms + f - N_T), T_0)
                return T, f - multiply(A, T - T_0) - N(T)
            change = solve(earlier_terms + f)
            return T_0 + change, f - multiply(A, change)

        f_0 = b(t) - AT_0 - (N(T_0) if N else 0)
        _, f_gamma = stage(f_0, _GAMMA)
        T_1, f_1 = stage(_W / _D * (f_0 + f_gamma), 1)
        return T_1, solve(((1 - 4 * _W) * f_0 + f_gamma - 2 * _D * f_1) / (3 * _D))

    def march(
        self, T: Floats, interval: float, count: int, max_step: float, tolerance: float
    ) -> Iterator[Floats]:
        """Start from T at t = 0, and yield the field after each of `count` intervals.

        The step length adapts, so that `Space.error_norm` of each step's error stays below
        `tolerance`. It is always `interval` / 2^level, so that few matrices must be factored.
        """
        min_level = max(0, math.ceil(math.log2(interval / max_step)))
        max_level = min_level + _MAX_HALVINGS
        level, accurate_steps = min_level, 0
        for index in range(count):
            done = 0.0  # the fraction of this interval; sums of powers of two are exact
            while done < 1:
                fraction = 0.5**level
                T_next, error = self.step(T, (index + done) * interval, fraction * interval)
                error_ratio = self._problem.space.error_norm(error) / tolerance
                if error_ratio > 1 and level < max_level:  # reject; the error goes as Δt³
                    level = min(max_level, level + math.ceil(math.log2(error_ratio) / 3))
                    accurate_steps = 0
                    continue
                T, done = T_next, done + fraction
                # Double the step after four steps in a row that would allow eight times the error.
                accurate_steps = accurate_steps + 1 if error_ratio < 0.08 else 0
                if accurate_steps >= 4 and level > min_level and done % (2 * fraction) == 0:
                    level, accurate_steps = level - 1, 0
            yield T
