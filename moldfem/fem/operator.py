"""Alifanov's three problems as real solves, for `moldfem.inverse.paper.cgm`."""

import numpy as np

from moldfem.arrays import Floats
from moldfem.fem.problems import ConductionProblem


class SolvingOperator:
    """Fluxes are values at the hot nodes. Every call is collective on the mold's group."""

    def __init__(self, problem: ConductionProblem) -> None:
        self._problem, self._mass = problem, problem.hot_mass
        self.uniform = np.ones(len(problem.space.surface.nodes))

    def direct(self, q: Floats) -> Floats:
        return self._problem.space.sensors.read(self._problem.direct(q))

    def sensitivity(self, delta_q: Floats) -> Floats:
        return self._problem.space.sensors.read(self._problem.sensitivity(delta_q))

    def adjoint(self, residuals: Floats) -> Floats:
        return self._problem.space.hot.read(self._problem.adjoint(residuals))

    def inner(self, a: Floats, b: Floats) -> float:
        return float(a @ (self._mass @ b))
