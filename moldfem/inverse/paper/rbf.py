"""The paper's parameterization: q = Σ w_j φ_j, with Θ w fitted to the measurements T̂.

These are the readings' rises, then the total heat, each scaled as its term of J is.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moldfem.arrays import Flags, Floats, Integers, members
from moldfem.errors import InputError
from moldfem.inverse.interface import EstimatorInputs, Fit, FluxEstimator, by_pattern
from moldfem.inverse.modes import Expansion, Modes
from moldfem.inverse.paper.misfit import common_noise, reading_weights
from moldfem.inverse.paper.rank import RULES, penalised
from moldfem.observations import Observations

_ETA_CANDIDATES = 10


@dataclass(frozen=True, eq=False)
class Svd:
    """Θ = U Σ Vᵀ. Truncating it equals truncating ΘᵀΘ, without squaring the condition number."""

    left: Floats  # U, (measurements, rank)
    inverse: Floats  # Σ⁻¹ Vᵀ, (rank, basis functions)
    values: Floats  # Σ, (rank,)

    @classmethod
    def of(cls, theta: Floats, floor: float) -> "Svd":
        left, values, right = np.linalg.svd(theta, full_matrices=False)
        kept = values > floor * values[0]
        return cls(
            np.ascontiguousarray(left[:, kept]), right[kept] / values[kept, None], values[kept]
        )

    def curves(self, data: Floats) -> tuple[Floats, Floats, Floats]:
        """For T̂, (frames, measurements): Uᵀ T̂, |Θ w - T̂|² and |w|², each (frames, rank)."""
        components = data @ self.left
        squares = components**2
        unexplained = ((data - components @ self.left.T) ** 2).sum(axis=1, keepdims=True)
        misfit = np.zeros_like(squares)
        misfit[:, :-1] = squares[:, :0:-1].cumsum(axis=1)[:, ::-1]
        return components, misfit + unexplained, (squares / self.values**2).cumsum(axis=1)

    def weights(self, components: Floats, ranks: Integers) -> Floats:
        """w = Σ_{i ≤ rank} v_i u_iᵀ T̂ / σ_i, (frames, basis functions)."""
        return (components * (np.arange(len(self.values)) < ranks[:, None])) @ self.inverse


class FullPivotLu:
    """The paper's baseline: ΘᵀΘ w = Θᵀ T. Pivots lost in round-off are dropped."""

    def __init__(self, theta: Floats) -> None:
        from scipy.linalg.lapack import dgetc2

        self._theta = theta
        factors, row_swaps, column_swaps, _ = dgetc2(theta.T @ theta)
        pivots = np.abs(np.diag(factors))
        self.rank = int(
            np.argmin(np.append(pivots > len(pivots) * np.finfo(float).eps * pivots[0], False))
        )
        self._factors = np.asfortranarray(factors[: self.rank, : self.rank])
        self._rows, self._columns = (
            self._order(swaps)[: self.rank] for swaps in (row_swaps, column_swaps)
        )

    @staticmethod
    def _order(swaps: Integers) -> Integers:
        order = np.arange(len(swaps))
        for here, there in enumerate(swaps):
            order[[here, there]] = order[[there, here]]
        return order

    def weights(self, data: Floats) -> Floats:
        from scipy.linalg.lapack import dtrtrs

        weights = np.zeros((len(data), self._theta.shape[1]))
        # Frame by frame: the system amplifies round-off, which differs between block sizes.
        for frame, row in zip(data, weights):
            lower, _ = dtrtrs(self._factors, (frame @ self._theta)[self._rows], lower=1, unitdiag=1)
            row[self._columns] = dtrtrs(self._factors, lower)[0]
        return weights


class RbfEstimator(FluxEstimator):
    """With `eta` "auto", each frame chooses its own."""

    def __init__(
        self,
        inputs: EstimatorInputs,
        eta: float | str | None,
        rank: int | str | None,
        solver: str | None,
        total_heat_weight: float | None,
    ) -> None:
        model, noise, cache = inputs.model, inputs.noise, inputs.cache
        if isinstance(rank, int) and rank > len(noise):
            raise InputError(
                f"--rank {rank} is more than the model's {len(noise)} sensors. Lower it, or give "
                "--rank full."
            )
        eta = eta or model.eta or (model.theta_eta if solver == "lu" else "auto")
        self._rank, self._solver = rank or ("full" if solver == "lu" else "auto"), solver or "tsvd"
        self.parameters = {
            "eta": eta,
            "rank": self._rank,
            "solver": self._solver,
            "total_heat_weight": total_heat_weight or 0.0,
        }
        self.face_points, self._model = inputs.face_points, model
        self._scales = np.append(reading_weights(noise), np.sqrt(total_heat_weight or 0.0))
        self._noise = common_noise(noise)
        widest, narrowest = 0.25 / model.surface.extent, 0.5 / model.spacing
        candidates = np.geomspace(widest, narrowest, _ETA_CANDIDATES).tolist()
        self._etas = candidates if eta == "auto" else [float(eta)]
        self._bases: dict[float, Modes] = {}
        self._cache, cache.least = cache, cache.least + len(self._etas) - 1

    def basis(self, eta: float) -> Modes:
        if eta not in self._bases:
            self._bases[eta] = Modes(self._model, self._model.basis(eta).T)
        return self._bases[eta]

    def _theta(self, eta: float, present: Flags) -> Floats:
        """(measurements, basis functions): from the basis solves at the build's η, else as SΦ."""
        basis = self.basis(eta)
        theta = self._model.theta if eta == self._model.theta_eta else basis.readings.T
        return (np.vstack([theta, basis.totals]) * self._scales[:, None])[present]

    def _svd(self, eta: float, present: Flags) -> Svd:
        # Below the solves' own error, singular values are not those of the mold.
        floor = max(1e-14, 10 * self._model.facts["reciprocity"])
        return self._cache.get(
            (eta, present.tobytes()), lambda: Svd.of(self._theta(eta, present), floor)
        )

    def _lu(self, present: Flags) -> FullPivotLu:
        return self._cache.get(
            (FullPivotLu, present.tobytes()),
            lambda: FullPivotLu(self._theta(self._etas[0], present)),
        )

    def _truncated(
        self, eta: float, present: Flags, values: Floats
    ) -> tuple[Floats, Integers, Floats]:
        """The weights, their ranks, and the score by which one η is held against another."""
        svd = self._svd(eta, present)
        components, misfit, norm = svd.curves(values)
        curves = (misfit / self._noise**2, norm, values.shape[1])
        if self._rank in RULES:
            ranks = 1 + RULES[str(self._rank)](*curves).argmin(axis=1)
        else:
            asked = len(svd.values) if self._rank == "full" else int(self._rank)
            ranks = np.full(len(values), min(asked, len(svd.values)))
        scores = penalised(*curves)[np.arange(len(ranks)), ranks - 1]
        return svd.weights(components, ranks), ranks, scores

    def flux(self, rises: Floats) -> Floats:
        shortcut = self._shortcut
        return shortcut(rises) if shortcut and math.isfinite(rises @ rises) else super().flux(rises)

    @cached_property
    def _shortcut(self) -> Callable[[Floats], Floats] | None:
        """From the rises of a frame with every sensor to its flux, with the products done ahead."""
        if len(self._etas) > 1 or self._solver == "lu" or self._rank == "lcurve":
            return None
        count = len(self._scales) - 1
        svd = self._svd(self._etas[0], np.arange(count + 1) < count)
        to_flux = svd.inverse @ self.basis(self._etas[0]).at(self.face_points)
        if self._rank not in RULES:
            rank = None if self._rank == "full" else int(self._rank)
            matrix = (self._scales[:-1, None] * svd.left[:, :rank]) @ to_flux[:rank]
            return lambda rises: rises @ matrix
        rule, scales = RULES[str(self._rank)], self._scales[:-1] / self._noise
        left, to_flux = scales[:, None] * svd.left, to_flux * self._noise

        def flux(rises: Floats) -> Floats:
            components, scaled = rises @ left, rises * scales
            squares = (components * components)[None]
            misfit = scaled @ scaled - squares.cumsum(axis=1)
            rank = 1 + rule(misfit, misfit, count).argmin()  # only the L-curve reads the norm
            return components[:rank] @ to_flux[:rank]

        return flux

    def fit(self, frames: Observations) -> Iterator[Fit]:
        measured = np.isfinite(frames.measured_heat) & (self._scales[-1] > 0)
        values = (
            np.column_stack([frames.rises, np.where(measured, frames.measured_heat, 0)])
            * self._scales
        )
        presence = np.column_stack([frames.valid, measured])
        for rows, present in by_pattern(presence, len(self._scales) - 1):
            own = values[rows][:, present]
            if self._solver == "lu":
                eta, lu = self._etas[0], self._lu(present)
                flux = Expansion([(self.basis(eta), lu.weights(own))])
                yield Fit(rows, flux, {"eta": eta, "rank": lu.rank})
                continue
            options = [self._truncated(eta, present, own) for eta in self._etas]
            best = np.argmin([score for _, _, score in options], axis=0)
            for same in members(best):
                eta, (weights, ranks, _) = self._etas[best[same[0]]], options[best[same[0]]]
                flux = Expansion([(self.basis(eta), weights[same])])
                yield Fit(rows[same], flux, {"eta": eta, "rank": ranks[same]})
