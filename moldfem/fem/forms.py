"""The weak forms of heat conduction in the mold.

The symbols are the paper's, except that q = -g, so that a positive flux enters the mold, and that
T_water is its T_f. The direct problem is to find the temperature T such that

    -∇·(k ∇T) = 0                 in the metal,
     k ∇T·n = q                   on the hot face,
     k ∇T·n = -h (T - T_water)    on the cooled walls,
     k ∇T·n = q_known             where the flux is known,
     k ∇T·n = 0                   on the rest of the boundary.

Multiplying by a test function v and integrating by parts gives the bilinear form

    a(T, v) = ∫ k ∇T·∇v dx + ∫cooled h T v ds.

The paper's three problems share this form, and differ only in the load on the right-hand side:

    direct         a(T, v)  = ∫hot q v ds + ∫cooled h T_water v ds + ∫known q_known v ds
    sensitivity    a(δT, v) = ∫hot δq v ds
    adjoint        a(λ, v)  = Σ r_i v(x_i)

Here r_i is the residual of the sensor at x_i. The adjoint's load is not an integral, so it has no
form. It is the transpose of the matrix that reads the sensors (`Probe` in `space.py`).
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ufl import Form, Measure, grad, inner, max_value, min_value

Field = Any  # a UFL expression


class RobinBoundary(NamedTuple):
    """A cooled wall, where k ∇T·n = -h (T - T_water)."""

    h: Field
    T_water: Field
    ds: Measure


class NeumannBoundary(NamedTuple):
    """A boundary with a known flux, where k ∇T·n = q."""

    q: Field
    ds: Measure


def conduction(T: Field, v: Field, k: Field, dx: Measure, cooled: Sequence[RobinBoundary]) -> Form:
    """Return a(T, v) = ∫ k ∇T·∇v dx + ∫cooled h T v ds."""
    return k * inner(grad(T), grad(v)) * dx + film(T, v, cooled)


def film(T: Field, v: Field, cooled: Sequence[RobinBoundary]) -> Form:
    """Return ∫cooled h T v ds, the water film's term. As a load, it gives -h ∂T/∂h."""
    return sum(h * T * v * ds for h, _, ds in cooled)


def direct_load(
    q: Field,
    v: Field,
    ds_hot: Measure,
    cooled: Sequence[RobinBoundary],
    known: Sequence[NeumannBoundary],
) -> Form:
    """Return ∫hot q v ds + ∫cooled h T_water v ds + ∫known q_known v ds."""
    return (
        q * v * ds_hot
        + sum(h * T_water * v * ds for h, T_water, ds in cooled)
        + sum(q_known * v * ds for q_known, ds in known)
    )


def sensitivity_load(delta_q: Field, v: Field, ds_hot: Measure) -> Form:
    """Return ∫hot δq v ds. With a trial function for δq, this is the hot face's mass matrix."""
    return delta_q * v * ds_hot


def storage(dT_dt: Field, v: Field, rho_c: Field, dx: Measure) -> Form:
    """Return ∫ ρc ∂T/∂t v dx, which the transient problem adds to a(T, v)."""
    return rho_c * dT_dt * v * dx


def heat_removed(T: Field, cooled: Sequence[RobinBoundary]) -> Form:
    """Return ∫cooled h (T - T_water) ds, the heat flow into the water."""
    return sum(h * (T - T_water) * ds for h, T_water, ds in cooled)


def piecewise_linear(T: Field, first: Field, pieces: Sequence[tuple[Field, Field, Field]]) -> Field:
    """Return a continuous function of T, which starts at the value `first`.

    Each piece (a, b, slope) gives the slope for a < T < b. Elsewhere the function is constant.
    """
    return first + sum(slope * (min_value(max_value(T, a), b) - a) for a, b, slope in pieces)
