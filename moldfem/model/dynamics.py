"""The mold's state-space model: every response as its steady value plus a few first-order lags.

For an input u(t) and time constants τ_k, the lag e_k is u low-pass filtered by τ_k, minus u:

    de_k/dt = -e_k / τ_k - du/dt,        y(t) = y_steady[u(t)] + Σ_k R_k e_k(t).

All inputs share the τ_k, so any time step is exact. The residues R_k make the transfer function
exact at s = 0 and at every s = 1 / τ_k, which for given τ_k minimises the squared error of the
step response.
"""

from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Floats


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The time constants and residues of one plate, and the errors of this reduced model."""

    time_constants: Floats  # (lags,), s
    adjoint: Floats  # (lags, sensors, nodes): the residues of the adjoint traces
    water_readings: Floats  # (lags, 3, sensors): the residues for the inputs of `Background`
    water_surface: Floats  # (lags, 3, nodes): the same on the hot face
    surface_shares: Floats  # (lags, nodes): each lag's share of a node's steady rise
    reading_error: float  # against the full model after a fast ramp, relative to the final rise
    surface_error: float  # the same on the hot face


def residues(time_constants: Floats, steady: Floats, shifted: Floats) -> Floats:
    """Return R, (lags, ...), from Σ_k R_k s τ_k / (1 + s τ_k) = y(0) - y(s) at each s = 1 / τ_j."""
    products = time_constants / time_constants[:, None]
    change = (steady - shifted).reshape(len(time_constants), -1)
    return np.linalg.solve(products / (1 + products), change).reshape(shifted.shape)


def step_factors(time_constants: Floats, step: float) -> tuple[Floats, Floats]:
    """Return the decay and the gain of each lag over one time step.

    For an input that changes linearly by Δu during the step, e ← decay * e - gain * Δu.
    """
    ratio = np.maximum(step / time_constants, 1e-12)
    return np.exp(-ratio), -np.expm1(-ratio) / ratio
