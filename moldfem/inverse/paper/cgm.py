"""Alifanov's regularization, the paper's Algorithm 1: conjugate gradients, stopped early.

J[q] = ½ Σ (T[q](x_i) - T̂_i)² + ½ p_g (∫ q ds - Ĝ)²,    J'[q] = λ + p_g (∫ q ds - Ĝ)

T̂ are the readings, Ĝ is the measured total heat, p_g is its weight, and λ is the adjoint solution.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from moldfem.arrays import Floats
from moldfem.inverse.interface import EstimatorInputs, Fit, FluxEstimator
from moldfem.inverse.modes import Expansion, Modes
from moldfem.inverse.paper import tuning
from moldfem.inverse.paper.misfit import common_noise, reading_weights
from moldfem.model.model import Model
from moldfem.observations import Observations

_SHALLOW_SENSORS_WARNING = (
    "the sensors are much nearer to the hot face than to each other, so cgm gives far too much "
    "flux over them and far too little between. Use --method bayes for numbers to act on."
)


class Operator(Protocol):
    """The direct, sensitivity and adjoint problems. The back end chooses the flux's coordinates."""

    @property
    def uniform(self) -> Floats:
        """The flux that is 1 everywhere."""

    def direct(self, q: Floats) -> Floats:
        """Return T[q] at the sensors, in K."""

    def sensitivity(self, delta_q: Floats) -> Floats:
        """Return δT[δq] at the sensors, in K."""

    def adjoint(self, residuals: Floats) -> Floats:
        """Return λ on the hot face, for point sources of these strengths at the sensors."""

    def inner(self, a: Floats, b: Floats) -> float:
        """Return ∫hot a b ds."""


@dataclass(frozen=True, eq=False)
class Cost:
    """The paper's cost J₁, or its J₂ if there is a `total_heat_weight`."""

    readings: Floats  # T̂, (sensors,), K
    weights: Floats  # (sensors,): of each squared residual; 0 leaves a sensor out
    total_heat: float = 0.0  # Ĝ, W
    total_heat_weight: float = 0.0  # p_g, K²/W²

    def residuals(self, operator: Operator, q: Floats) -> tuple[Floats, float]:
        """Return T[q] - T̂ at the sensors, and ∫ q ds - Ĝ."""
        total = operator.inner(operator.uniform, q) if self.total_heat_weight else self.total_heat
        return operator.direct(q) - self.readings, total - self.total_heat

    def product(self, a: tuple[Floats, float], b: tuple[Floats, float]) -> float:
        """Return the weighted inner product of two pairs of readings and total heat.

        J is half the product of the residuals with themselves.
        """
        return float((self.weights * a[0]) @ b[0]) + self.total_heat_weight * a[1] * b[1]

    def gradient(self, operator: Operator, residuals: tuple[Floats, float]) -> Floats:
        """Return J'[q], given the residuals of q."""
        adjoint, excess = operator.adjoint(self.weights * residuals[0]), residuals[1]
        return adjoint + self.total_heat_weight * excess * operator.uniform if excess else adjoint


@dataclass(frozen=True)
class Stops:
    """The stopping criteria. The iteration ends as soon as one of them is met."""

    tolerance: float | None = None  # on J, K²
    noise: float | None = None  # ω in K, for the discrepancy principle J₁ < 1.1 M ω² / 2
    relative_change: float | None = None  # of J in one iteration
    max_iterations: int = tuning.DEFAULT_MAX_ITERATIONS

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
        return cls(
            tolerance, omega, relative_change, max_iterations or tuning.DEFAULT_MAX_ITERATIONS
        )

    def reached(self, history: list[float], misfit: float, count: int) -> str | None:
        """Return the name of the criterion that is met, if any.

        `history` is J at each iterate so far, `misfit` is the last J₁, and `count` is M.
        """
        cost = history[-1]
        if self.tolerance is not None and cost < self.tolerance:
            return "tolerance"
        if (
            self.noise is not None
            and misfit < tuning.DISCREPANCY_FACTOR * count * self.noise**2 / 2
        ):
            return "discrepancy"
        if len(history) > 1 and abs(history[-2] - cost) < (self.relative_change or 0) * cost:
            return "relative change"
        return "iteration limit" if len(history) > self.max_iterations else None


@dataclass(frozen=True, eq=False)
class Descent:
    """The course of one run of conjugate gradients."""

    iterates: list[Floats]  # from the zero flux to the result
    history: list[float]  # J at each iterate, K²
    stopped_by: str


def conjugate_gradients(operator: Operator, cost: Cost, stops: Stops) -> Descent:
    """Minimise the cost, starting from q = 0.

    Each step is q ← q - β P, with P ← J' + γ P, γ = |J'|² / |J'_previous|², and the β that
    minimises J along P.
    """
    q = direction = np.zeros_like(operator.uniform)
    iterates, history, previous_squared_norm = [q], [], np.inf
    count = int(np.count_nonzero(cost.weights))
    while True:
        residuals = cost.residuals(operator, q)
        history.append(cost.product(residuals, residuals) / 2)
        misfit = history[-1] - cost.total_heat_weight * residuals[1] ** 2 / 2
        if reason := stops.reached(history, misfit, count):
            return Descent(iterates, history, reason)
        gradient = cost.gradient(operator, residuals)
        squared_norm = operator.inner(gradient, gradient)
        direction = (
            gradient + squared_norm / previous_squared_norm * direction
        )  # Fletcher and Reeves
        total = operator.inner(operator.uniform, direction) if cost.total_heat_weight else 0.0
        response = (operator.sensitivity(direction), total)
        curvature = cost.product(response, response)
        if not (squared_norm > 0 and curvature > 0):
            return Descent(iterates, history, "zero gradient")
        q = q - cost.product(residuals, response) / curvature * direction
        iterates.append(q)
        previous_squared_norm = squared_norm


class GramOperator:
    """An `Operator` that needs no finite element solves.

    Every iterate is a linear combination of the sensors' adjoint traces and a constant. In those
    coordinates, all three problems are products with one Gram matrix of size (sensors + 1)². The
    readings are rises over the background.
    """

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
    """Runs Alifanov's method on each frame separately."""

    def __init__(
        self, inputs: EstimatorInputs, total_heat_weight: float | None, **criteria: Any
    ) -> None:
        """`criteria` are the options of `Stops.of`."""
        model = inputs.model
        self.face_points, self._operator = inputs.face_points, GramOperator(model)
        self._weights = reading_weights(inputs.noise) ** 2
        self._stops = stops = Stops.of(inputs.noise, **criteria)
        self._total_heat_weight = total_heat_weight or 0.0
        self._is_shallow = (
            np.median(model.projections.distances) < tuning.SHALLOW_DEPTH * model.spacing
        )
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
            heat_term = (total, self._total_heat_weight) if np.isfinite(total) else ()
            cost = Cost(rises, self._weights * valid, *heat_term)
            descent = conjugate_gradients(self._operator, cost, self._stops)
            results.append((descent.iterates[-1], descent.stopped_by, descent.history))
        if results:
            fluxes, reasons, histories = zip(*results)
            yield Fit(
                rows,
                flux=Expansion([(self._operator.modes, np.array(fluxes))]),
                chosen={
                    "iterations": tuple(len(history) - 1 for history in histories),
                    "stopped_by": reasons,
                    "history": histories,
                },
                heat_from_sensors=np.full(len(rows), np.nan) if self._total_heat_weight else None,
                warning=_SHALLOW_SENSORS_WARNING if self._is_shallow else None,
            )
