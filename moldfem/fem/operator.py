"""The operator for Alifanov's method (`moldfem.inverse.paper.cgm`) that solves the PDEs."""

import numpy as np

from moldfem.arrays import Floats
from moldfem.fem.problems import ConductionProblem


class SolvingOperator:
    """Solves one of the three problems in each call, which is collective on the problem's group.

    Fluxes have the shape (hot nodes,). Readings and residuals have the shape (sensors,).
    """

    def __init__(self, problem: ConductionProblem) -> None:
        self._problem, self._space = problem, problem.space
        self.uniform = np.ones(len(problem.space.surface.nodes))

    def direct(self, q: Floats) -> Floats:
        """Return T[q] at the sensors."""
        return self._space.sensors.read(self._problem.direct(q))

    def sensitivity(self, delta_q: Floats) -> Floats:
        """Return δT[δq] at the sensors."""
        return self._space.sensors.read(self._problem.sensitivity(delta_q))

    def adjoint(self, residuals: Floats) -> Floats:
        """Return λ on the hot face."""
        return self._space.hot.read(self._problem.adjoint(residuals))

    def inner(self, a: Floats, b: Floats) -> float:
        """Return the L² inner product ∫hot a b ds."""
        return float(a @ (self._problem.hot_mass @ b))
