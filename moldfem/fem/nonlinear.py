"""A conductivity that varies with temperature. With A the matrix at the nominal k₀,

    A T + N(T) = b,        N(T) = ∫ (k(T) - k₀) ∇T·∇v dx.

It is solved by T ← T + ω (A⁻¹ (b - N(T)) - T), so one factorization serves. With k/k₀ between r and
R, ω = 2 / (r + R) leaves about (R - r) / (R + r) of the error in each round.
"""

from collections.abc import Callable

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl

from moldfem.arrays import Floats
from moldfem.errors import SolverError
from moldfem.fem import forms
from moldfem.fem.problems import ConductionProblem

_TOLERANCE, _MOST_ROUNDS = 1e-6, 1000  # K


class VaryingConductivity:
    """Creating one is collective on the job."""

    def __init__(self, problem: ConductionProblem) -> None:
        self._problem, materials, mesh = (
            problem,
            problem.case.materials,
            problem.space.functions.mesh,
        )
        knots = np.unique([row[0] for own in materials for row in own.table])
        tables = np.array([own.conductivity_at(knots) for own in materials])
        nominal = np.array([own.conductivity for own in materials])
        ratios = tables / nominal[:, None]
        self._relaxation = 2 / (ratios.min() + ratios.max())
        self._field = dolfinx.fem.Function(problem.space.functions)
        pieces = [
            (*(dolfinx.fem.Constant(mesh, float(own)) for own in ends), problem.by_material(slopes))
            for *ends, slopes in zip(knots, knots[1:], (np.diff(tables) / np.diff(knots)).T)
        ]
        excess = forms.piecewise(self._field, problem.by_material(tables[:, 0] - nominal), pieces)
        v = ufl.TestFunction(problem.space.functions)
        self._form = problem.compiled(forms.conduction(self._field, v, excess, problem.dx, []))

    def __call__(self, field: Floats) -> Floats:
        """N(T)"""
        self._field.x.array[: len(field)] = field
        self._field.x.scatter_forward()
        return self._problem.assemble(self._form)

    def settle(self, solve: Callable[[Floats], Floats], field: Floats) -> Floats:
        """The T that `solve` returns for N(T), from a first guess."""
        for _ in range(_MOST_ROUNDS):
            change = solve(self(field)) - field
            field = field + self._relaxation * change
            if (
                self._problem.space.comm.allreduce(np.abs(change).max(initial=0), MPI.MAX)
                < _TOLERANCE
            ):
                return field
        raise SolverError(
            "the temperature did not settle with this conductivity table. Look for a row that is "
            "far from its neighbours."
        )
