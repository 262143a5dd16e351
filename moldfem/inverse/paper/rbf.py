"""The paper's parameterization by radial basis functions: q = Σ w_j φ_j.

The weights w minimise |Θ w - T̂|². The measurements T̂ are the sensors' rises and then the total
heat, each scaled by the square root of its weight in J.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dgetc2, dtrtrs

from moldfem.arrays import Flags, Floats, Integers, group_rows, members
from moldfem.errors import InputError
from moldfem.inverse.interface import EstimatorInputs, Fit, FluxEstimator
from moldfem.inverse.modes import Expansion, Modes
from moldfem.inverse.paper import tuning
from moldfem.inverse.paper.misfit import common_noise, reading_weights
from moldfem.inverse.paper.rank import RULES, penalised_likelihood
from moldfem.observations import Observations


@dataclass(frozen=True, eq=False)
class Svd:
    """Θ = U Σ Vᵀ. Truncating it equals truncating ΘᵀΘ, without squaring the condition number."""

    left: Floats  # U, (measurements, rank)
    inverse: Floats  # Σ⁻¹ Vᵀ, (rank, basis functions)
    values: Floats  # Σ, (rank,)

    @classmethod
    def of(cls, theta: Floats, cutoff: float) -> "Svd":
        """Decompose Θ, and drop the singular values below `cutoff` times the largest."""
        left, values, right = np.linalg.svd(theta, full_matrices=False)
        significant = values > cutoff * values[0]
        return cls(
            left=np.ascontiguousarray(left[:, significant]),
            inverse=right[significant] / values[significant, None],
            values=values[significant],
        )

    def curves(self, data: Floats) -> tuple[Floats, Floats, Floats]:
        """Return Uᵀ T̂, |Θ w - T̂|² and |w|², each (frames, ranks), for T̂ (frames, measurements)."""
        components = data @ self.left
        squares = components**2
        unexplained = ((data - components @ self.left.T) ** 2).sum(axis=1, keepdims=True)
        truncated = np.zeros_like(squares)
        truncated[:, :-1] = squares[:, :0:-1].cumsum(axis=1)[:, ::-1]
        return components, truncated + unexplained, (squares / self.values**2).cumsum(axis=1)

    def weights(self, components: Floats, ranks: Integers) -> Floats:
        """Return w = Σ_{i ≤ rank} v_i u_iᵀ T̂ / σ_i, (frames, basis functions)."""
        return (components * (np.arange(len(self.values)) < ranks[:, None])) @ self.inverse


def _permutation(swaps: Integers) -> Integers:
    """Return the permutation that LAPACK's sequence of pivot swaps produces."""
    order = np.arange(len(swaps))
    for index, pivot in enumerate(swaps):
        order[[index, pivot]] = order[[pivot, index]]
    return order


class FullPivotLu:
    """The paper's baseline: solves ΘᵀΘ w = Θᵀ T̂ by LU. Pivots lost in round-off are dropped."""

    def __init__(self, theta: Floats) -> None:
        self._theta = theta
        factors, row_swaps, column_swaps, _ = dgetc2(theta.T @ theta)
        pivots = np.abs(np.diag(factors))
        significant = pivots > len(pivots) * np.finfo(float).eps * pivots[0]
        self.rank = int(np.argmin(np.append(significant, False)))
        self._factors = np.asfortranarray(factors[: self.rank, : self.rank])
        self._rows, self._columns = (
            _permutation(swaps)[: self.rank] for swaps in (row_swaps, column_swaps)
        )

    def weights(self, data: Floats) -> Floats:
        """Return w, (frames, basis functions), for T̂ (frames, measurements)."""
        weights = np.zeros((len(data), self._theta.shape[1]))
        # Frame by frame: the system amplifies round-off, which differs between block sizes.
        for frame, row in zip(data, weights):
            lower, _ = dtrtrs(self._factors, (frame @ self._theta)[self._rows], lower=1, unitdiag=1)
            row[self._columns] = dtrtrs(self._factors, lower)[0]
        return weights


class RbfEstimator(FluxEstimator):
    """Fits the weights by truncated SVD, or by LU. With `eta` "auto", each frame chooses its η.

    In the methods, `present` flags the measurements that a frame has, (sensors + 1,).
    """

    def __init__(
        self,
        inputs: EstimatorInputs,
        eta: float | str | None,
        rank: int | str | None,
        solver: str | None,
        total_heat_weight: float | None,
    ) -> None:
        model, noise = inputs.model, inputs.noise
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
        self.face_points, self._model, self._cache = inputs.face_points, model, inputs.cache
        self._scales = np.append(reading_weights(noise), np.sqrt(total_heat_weight or 0.0))
        self._noise = common_noise(noise)
        widest, narrowest = np.divide(tuning.ETA_RANGE, (model.surface.extent, model.spacing))
        candidates = np.geomspace(widest, narrowest, tuning.ETA_CANDIDATES).tolist()
        self._etas = candidates if eta == "auto" else [float(eta)]
        self._bases: dict[float, Modes] = {}
        self._cache.min_entries += len(self._etas) - 1

    def _basis(self, eta: float) -> Modes:
        if eta not in self._bases:
            self._bases[eta] = Modes(self._model, self._model.basis(eta).T)
        return self._bases[eta]

    def _theta(self, eta: float, present: Flags) -> Floats:
        """Return the scaled Θ, (measurements, basis functions).

        At the η of the build it comes from the basis solves. At any other η it is SΦ.
        """
        basis = self._basis(eta)
        theta = self._model.theta if eta == self._model.theta_eta else basis.readings.T
        return (np.vstack([theta, basis.totals]) * self._scales[:, None])[present]

    def _svd(self, eta: float, present: Flags) -> Svd:
        # Singular values below the error of the solves do not describe the mold.
        cutoff = max(1e-14, 10 * self._model.facts["reciprocity"])
        return self._cache.get(
            (self, eta, present.tobytes()), lambda: Svd.of(self._theta(eta, present), cutoff)
        )

    def _solve_truncated(
        self, eta: float, present: Flags, data: Floats
    ) -> tuple[Floats, Integers, Floats]:
        """Return each frame's weights, its rank, and the score by which values of η compete."""
        svd = self._svd(eta, present)
        components, misfit, norm = svd.curves(data)
        curves = (misfit / self._noise**2, norm, data.shape[1])
        if self._rank in RULES:
            ranks = 1 + RULES[str(self._rank)](*curves).argmin(axis=1)
        else:
            requested = len(svd.values) if self._rank == "full" else int(self._rank)
            ranks = np.full(len(data), min(requested, len(svd.values)))
        scores = penalised_likelihood(*curves)[np.arange(len(ranks)), ranks - 1]
        return svd.weights(components, ranks), ranks, scores

    def _fit_by_svd(self, rows: Integers, present: Flags, data: Floats) -> Iterator[Fit]:
        """Yield a fit for each η that is the best one for some of these frames."""
        weights, ranks, scores = zip(
            *(self._solve_truncated(eta, present, data) for eta in self._etas)
        )
        best = np.argmin(scores, axis=0)
        for indices in members(best):
            choice = best[indices[0]]
            yield Fit(
                rows[indices],
                flux=Expansion([(self._basis(self._etas[choice]), weights[choice][indices])]),
                chosen={"eta": self._etas[choice], "rank": ranks[choice][indices]},
                heat_from_sensors=np.full(len(indices), np.nan) if present[-1] else None,
            )

    def _fit_by_lu(self, rows: Integers, present: Flags, data: Floats) -> Iterator[Fit]:
        eta = self._etas[0]
        lu = self._cache.get(
            (self, FullPivotLu, present.tobytes()), lambda: FullPivotLu(self._theta(eta, present))
        )
        yield Fit(
            rows,
            flux=Expansion([(self._basis(eta), lu.weights(data))]),
            chosen={"eta": eta, "rank": lu.rank},
        )

    def fit(self, frames: Observations) -> Iterator[Fit]:
        has_heat = np.isfinite(frames.measured_heat) & (self._scales[-1] > 0)
        data = np.column_stack([frames.rises, np.where(has_heat, frames.measured_heat, 0)])
        presence = np.column_stack([frames.valid, has_heat])
        solve = self._fit_by_lu if self._solver == "lu" else self._fit_by_svd
        for rows in members(group_rows(presence)[1]):
            present = presence[rows[0]]
            if present[:-1].any():  # the total heat alone gives no estimate
                yield from solve(rows, present, (data[rows] * self._scales)[:, present])

    def flux(self, rises: Floats) -> Floats:
        fast = self._fast_path
        return fast(rises) if fast and math.isfinite(rises @ rises) else super().flux(rises)

    @cached_property
    def _fast_path(self) -> Callable[[Floats], Floats] | None:
        """The map from the rises of all sensors to the flux, with its products precomputed.

        It is None if the options allow no such shortcut.
        """
        if len(self._etas) > 1 or self._solver == "lu" or self._rank == "lcurve":
            return None
        count = len(self._scales) - 1
        svd = self._svd(self._etas[0], present=np.arange(count + 1) < count)
        to_flux = svd.inverse @ self._basis(self._etas[0]).at(self.face_points)
        if self._rank not in RULES:
            rank = None if self._rank == "full" else int(self._rank)
            matrix = (self._scales[:-1, None] * svd.left[:, :rank]) @ to_flux[:rank]
            return lambda rises: rises @ matrix
        rule, scales = RULES[str(self._rank)], self._scales[:-1] / self._noise
        left, to_flux = scales[:, None] * svd.left, to_flux * self._noise

        def flux(rises: Floats) -> Floats:
            components, scaled = rises @ left, rises * scales
            misfit = scaled @ scaled - (components * components)[None].cumsum(axis=1)
            rank = 1 + rule(misfit, misfit, count).argmin()  # only the L-curve reads the norm
            return components[:rank] @ to_flux[:rank]

        return flux
