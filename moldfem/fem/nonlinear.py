"""Conduction with a conductivity k(T) that varies with temperature.

With A the matrix at the nominal conductivity k₀, the problem is

    A T + N(T) = b,        N(T) = ∫ (k(T) - k₀) ∇T·∇v dx.

The relaxed fixed-point iteration T ← T + ω (A⁻¹ (b - N(T)) - T) solves it with one factorization.
If k/k₀ lies between r and R, then ω = 2 / (r + R) reduces the error by a factor of about
(R - r) / (R + r) in each iteration.
"""

from collections.abc import Callable

from mpi4py import MPI  # noqa: F401

import numpy as np
import ufl
from dolfinx import fem

from moldfem.arrays import Floats
from moldfem.errors import SolverError
from moldfem.fem import forms
from moldfem.fem.problems import ConductionProblem

_TOLERANCE = 1e-6  # K; the iteration ends when no temperature changes by this much
_MAX_ITERATIONS = 1000


class VaryingConductivity:
    """The term N(T). The constructor compiles a form, so it is collective on the whole job."""

    def __init__(self, problem: ConductionProblem) -> None:
        self._problem = problem
        V, materials = problem.space.V, problem.case.materials
        knots = np.unique([row[0] for material in materials for row in material.table])
        k = np.array([material.conductivity_at(knots) for material in materials])
        k_0 = np.array([material.conductivity for material in materials])
        ratios = k / k_0[:, None]
        self._omega = 2 / (ratios.min() + ratios.max())
        self._T, v = fem.Function(V), ufl.TestFunction(V)
        pieces = [
            (fem.Constant(V.mesh, float(a)), fem.Constant(V.mesh, float(b)), problem.by_material(m))
            for a, b, m in zip(knots, knots[1:], (np.diff(k) / np.diff(knots)).T)
        ]
        k_minus_k_0 = forms.piecewise_linear(self._T, problem.by_material(k[:, 0] - k_0), pieces)
        self._form = problem.compile(forms.conduction(self._T, v, k_minus_k_0, problem.dx, []))

    def __call__(self, T: Floats) -> Floats:
        """Return the load N(T)."""
        self._T.x.array[: len(T)] = T
        self._T.x.scatter_forward()
        return self._problem.assemble(self._form)

    def iterate(self, solve: Callable[[Floats], Floats], T: Floats) -> Floats:
        """Return the fixed point T = solve(N(T)), starting from the given T."""
        for _ in range(_MAX_ITERATIONS):
            change = solve(self(T)) - T
            T = T + self._omega * change
            if self._problem.space.max_norm(change) < _TOLERANCE:
                return T
        raise SolverError(
            "the temperature did not converge with this conductivity table. Look for a row that "
            "differs much from its neighbours."
        )
