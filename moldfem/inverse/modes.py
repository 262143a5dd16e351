"""Flux modes, and estimates written as expansions in them: q = Σ c_i Ψ_i."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.model.face_points import FacePoints
from moldfem.model.model import Model

# The nodal flux and the hot face's response can be stored for each mode. With more modes than
# this, computing a frame's response directly is quicker than summing the stored ones.
_MAX_STORED_MODES = 300
# Storing pays off after this many frames, and only so few frames of `watch` are delayed by it.
_FRAMES_BEFORE_STORING = 200


class Modes:
    """A set of flux fields, with their readings, total heats and values at points.

    Each row of `values` is a field on the nodes. A subclass may use another representation, by
    overriding `_on_nodes` and `_sample`.
    """

    def __init__(self, model: Model, values: Floats) -> None:
        self._model, self._values = model, np.ascontiguousarray(values)
        self._sampled: dict[FacePoints, Floats] = {}
        self._squared: dict[FacePoints, Floats] = {}
        self._stored = np.empty((0, 2 * len(model.weights)))  # each row: the flux, then its rise
        self._frames_served = 0
        self.is_long_lived = False  # whether these modes are sure to serve many frames

    def _on_nodes(self, values: Floats) -> Floats:
        return values

    def _sample(self, points: FacePoints) -> Floats:
        return points(self._values)

    def _square(self, points: FacePoints) -> Floats:
        return self.at(points) ** 2

    def first(self, count: int) -> Floats:
        """Return the first modes on the nodes, (count, nodes)."""
        return self._on_nodes(self._values[:count])

    @cached_property
    def totals(self) -> Floats:
        """The total heat ∫hot q ds of each mode, (modes,)."""
        return self._values @ self._model.weights

    @cached_property
    def readings(self) -> Floats:
        """The sensors' rises S q under each mode, (modes, sensors)."""
        return self._model.rises(self._values)

    def at(self, points: FacePoints) -> Floats:
        """Return the modes' values at the points, (modes, points)."""
        return _memoized(self._sampled, points, self._sample)

    def squares(self, points: FacePoints) -> Floats:
        """Return the variance, (modes, points), that a coefficient of unit variance gives."""
        return _memoized(self._squared, points, self._square)

    def covariance_factor(self, variances: Floats) -> Floats:
        """Return F, (fields, nodes), such that FᵀF is the covariance for these modal variances."""
        return np.sqrt(variances)[:, None] * self.first(len(variances))

    def _with_rises(self, values: Floats) -> Floats:
        """Return rows that hold the nodal flux and then the hot face's rise."""
        flux = self._on_nodes(values)
        return np.ascontiguousarray(np.hstack([flux, self._model.response(flux.T).T]))

    def fields(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return the flux in W/m² and the hot face's rise in K, each (frames, nodes)."""
        frames, count = coefficients.shape
        self._frames_served += frames
        worth_storing = self.is_long_lived or self._frames_served >= _FRAMES_BEFORE_STORING
        if worth_storing and len(self._stored) < count <= _MAX_STORED_MODES:
            self._stored = self._with_rises(self._values[:_MAX_STORED_MODES])
        if count <= len(self._stored):
            fields = coefficients @ self._stored[:count]
        else:
            fields = self._with_rises(coefficients @ self._values[:count])
        return fields[:, : len(self._model.weights)], fields[:, len(self._model.weights) :]


def _memoized(
    memo: dict[FacePoints, Floats], points: FacePoints, compute: Callable[[FacePoints], Floats]
) -> Floats:
    if points not in memo:
        memo[points] = np.ascontiguousarray(compute(points))
    return memo[points]


def _contract(coefficients: Floats, per_mode: Floats) -> Floats:
    """Return Σ_i coefficients[..., i] per_mode[i], computed as one matrix product."""
    *shape, count = coefficients.shape
    product = coefficients.reshape(math.prod(shape), count) @ per_mode[:count]
    return product.reshape(*shape, *per_mode.shape[1:])


def _padded_sum(first: Floats, second: Floats) -> Floats:
    """Add two arrays of coefficients, one of which may leave out trailing modes."""
    shorter, longer = sorted((first, second), key=lambda array: array.shape[-1])
    total = longer.copy()
    total[..., : shorter.shape[-1]] += shorter
    return total


@dataclass(frozen=True, eq=False)
class Expansion:
    """Fields for each frame, as a sum of terms. A term is a set of modes and their coefficients.

    The coefficients are (frames, ..., modes). They may leave out trailing modes.
    """

    terms: Sequence[tuple[Modes, Floats]]

    def __getitem__(self, rows: Integers | slice) -> "Expansion":
        return Expansion([(modes, coefficients[rows]) for modes, coefficients in self.terms])

    def __add__(self, other: "Expansion") -> "Expansion":
        terms = dict(self.terms)
        for modes, values in other.terms:
            terms[modes] = _padded_sum(terms[modes], values) if modes in terms else values
        return Expansion(list(terms.items()))

    def times(self, factors: Floats) -> "Expansion":
        """Return these fields multiplied by a factor for each frame."""
        return Expansion([(modes, (values.T * factors).T) for modes, values in self.terms])

    def sum(self, functional: Callable[[Modes], Floats]) -> Floats:
        """Return a linear functional of each field, from its value for every mode."""
        return reduce(
            np.add, (_contract(values, functional(modes)) for modes, values in self.terms)
        )

    def at(self, points: FacePoints) -> Floats:
        """Return the fields at the points, (frames, ..., points)."""
        return self.sum(lambda modes: modes.at(points))

    def fields(self) -> tuple[Floats, Floats]:
        """Return the flux in W/m² and the hot face's rise in K, each (frames, nodes)."""
        fluxes, rises = zip(*(modes.fields(values) for modes, values in self.terms))
        return reduce(np.add, fluxes), reduce(np.add, rises)
