"""Alifanov's regularization, the paper's Algorithm 1: conjugate gradients, stopped early.

J[q] = ½ Σ (T[q](x_i) - T̂_i)² + ½ p_g (∫ q ds - Ĝ)²,    J'[q] = λ + p_g (∫ q ds - Ĝ)
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from moldfem.arrays import Floats
from moldfem.inverse.interface import EstimatorInputs, Fit, FluxEstimator
from moldfem.inverse.modes import Expansion, Modes
from moldfem.inverse.paper.misfit import common_noise, reading_weights
from moldfem.model.model import Model
from moldfem.observations import Observations

DISCREPANCY_FACTOR = 1.1
DEFAULT_ITERATIONS = 200
SHALLOW_SENSORS = (
    "the sensors are much nearer to the hot face than to each other, so cgm gives far too much "
    "flux over them and far too little between. Use --method bayes for numbers to act on."
)


class Operator(Protocol):
    """The three problems, for fluxes in whatever coordinates the back end likes."""

    @property
    def uniform(self) -> Floats:
        """The flux that is 1 everywhere."""
        ...

    def direct(self, q: Floats) -> Floats:
        """T[q] at the sensors."""
        ...

    def sensitivity(self, delta_q: Floats) -> Floats:
        """δT[δq] at the sensors."""
        ...

    def adjoint(self, residuals: Floats) -> Floats:
        """λ on the hot face."""
        ...

    def inner(self, a: Floats, b: Floats) -> float:
        """∫hot a b ds"""
        ...


@dataclass(frozen=True, eq=False)
class Cost:
    """J₁, or with a `total_heat_weight` J₂."""

    readings: Floats  # T̂, (sensors,), K
    weights: Floats  # on each squared residual; 0 leaves a sensor out
    total_heat: float = 0.0
    total_heat_weight: float = 0.0

    def residuals(self, operator: Operator, q: Floats) -> tuple[Floats, float]:
        total = operator.inner(operator.uniform, q) if self.total_heat_weight else self.total_heat
        return operator.direct(q) - self.readings, total - self.total_heat

    def product(self, a: tuple[Floats, float], b: tuple[Floats, float]) -> float:
        """Of two pairs of readings and total heat. J is half that of the residuals with
        themselves."""
        return float((self.weights * a[0]) @ b[0]) + self.total_heat_weight * a[1] * b[1]

    def gradient(self, operator: Operator, residuals: tuple[Floats, float]) -> Floats:
        adjoint, excess = operator.adjoint(self.weights * residuals[0]), residuals[1]
        return adjoint + self.total_heat_weight * excess * operator.uniform if excess else adjoint


@dataclass(frozen=True)
class Stops:
    tolerance: float | None = None  # on J, K²
    noise: float | None = None  # K: the discrepancy principle, J₁ < 1.1 M ω² / 2
    relative_change: float | None = None
    max_iterations: int = DEFAULT_ITERATIONS

    @classmethod
    def of(
        cls,
        noise: Floats,
        tolerance: float | None,
        relative_change: float | None,
        max_iterations: int | None,
    ) -> "Stops":
        """Use the discrepancy principle, unless another criterion on J is given."""
        omega = common_noise(noise) if tolerance is None and relative_change is None else None
        return cls(tolerance, omega, relative_change, max_iterations or DEFAULT_ITERATIONS)

    def reached(self, history: list[float], misfit: float, count: int) -> str | None:
        cost = history[-1]
        if self.tolerance is not None and cost < self.tolerance:
            return "tolerance"
        if self.noise is not None and misfit < DISCREPANCY_FACTOR * count * self.noise**2 / 2:
            return "discrepancy"
        if len(history) > 1 and abs(history[-2] - cost) < (self.relative_change or 0) * cost:
            return "relative change"
        return "iteration limit" if len(history) > self.max_iterations else None


@dataclass(frozen=True, eq=False)
class Descent:
    iterates: list[Floats]  # from the zero flux to the result
    history: list[float]  # J at each
    stopped_by: str


def conjugate_gradients(operator: Operator, cost: Cost, stops: Stops) -> Descent:
    """q ← q - β P, with P ← J' + γ P, γ = |J'|² / |J'_previous|², and the β that minimises J."""
    q = direction = np.zeros_like(operator.uniform)
    iterates, history, previous = [q], [], np.inf
    count = int(np.count_nonzero(cost.weights))
    while True:
        residuals = cost.residuals(operator, q)
        history.append(cost.product(residuals, residuals) / 2)
        misfit = history[-1] - cost.total_heat_weight * residuals[1] ** 2 / 2
        if reason := stops.reached(history, misfit, count):
            return Descent(iterates, history, reason)
        gradient = cost.gradient(operator, residuals)
        squared = operator.inner(gradient, gradient)
        direction = gradient + squared / previous * direction  # Fletcher and Reeves
        total = operator.inner(operator.uniform, direction) if cost.total_heat_weight else 0.0
        response = (operator.sensitivity(direction), total)
        curvature = cost.product(response, response)
        if not (squared > 0 and curvature > 0):
            return Descent(iterates, history, "zero gradient")
        q = q - cost.product(residuals, response) / curvature * direction
        iterates.append(q)
        previous = squared


class GatheredOperator:
    """Every iterate is a sum of the adjoint traces and a constant. In those coordinates all three
    problems are products with one small Gram matrix. Readings are rises over the background."""

    def __init__(self, model: Model) -> None:
        self.modes = Modes(model, np.vstack([model.adjoint, np.ones(model.adjoint.shape[1])]))
        self._gram = np.vstack([self.modes.readings.T, self.modes.totals])
        self.uniform = np.append(np.zeros(len(model.adjoint)), 1.0)

    def sensitivity(self, delta_q: Floats) -> Floats:
        return self._gram[:-1] @ delta_q

    direct = sensitivity

    def adjoint(self, residuals: Floats) -> Floats:
        return np.concatenate((residuals, (0.0,)))

    def inner(self, a: Floats, b: Floats) -> float:
        return float(a @ (self._gram @ b))


class CgmEstimator(FluxEstimator):
    def __init__(
        self, inputs: EstimatorInputs, total_heat_weight: float | None, **criteria: Any
    ) -> None:
        """`criteria` are the options of `Stops.of`."""
        model = inputs.model
        self.face_points, self._operator = inputs.face_points, GatheredOperator(model)
        self._weights = reading_weights(inputs.noise) ** 2
        self._stops = stops = Stops.of(inputs.noise, **criteria)
        self._total_heat_weight = total_heat_weight or 0.0
        self._is_shallow = np.median(model.projections.distances) < 0.5 * model.spacing
        self.parameters = {
            "discrepancy_principle": stops.noise is not None,
            "tolerance": stops.tolerance,
            "relative_change": stops.relative_change,
            "max_iterations": stops.max_iterations,
            "total_heat_weight": self._total_heat_weight,
        }

    def fit(self, frames: Observations) -> Iterator[Fit]:
        rows, results = np.flatnonzero(frames.valid.any(axis=1)), []
        for rises, valid, total in zip(
            frames.rises[rows], frames.valid[rows], frames.measured_heat[rows]
        ):
            balance = (total, self._total_heat_weight) if np.isfinite(total) else ()
            cost = Cost(rises, self._weights * valid, *balance)
            descent = conjugate_gradients(self._operator, cost, self._stops)
            results.append((descent.iterates[-1], descent.stopped_by, descent.history))
        if results:
            fluxes, reasons, histories = zip(*results)
            iterations = tuple(len(history) - 1 for history in histories)
            chosen = {"iterations": iterations, "stopped_by": reasons, "history": histories}
            yield Fit(
                rows,
                Expansion([(self._operator.modes, np.array(fluxes))]),
                chosen,
                warning=SHALLOW_SENSORS if self._is_shallow else None,
            )
