"""Flux fields that estimates are sums of, and the places where they are read."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.model.face_points import FacePoints
from moldfem.model.model import Model

_MOST_STORED = 300  # modes: with more, a frame's own response is quicker than their sum
_FRAMES_THAT_PAY = 200  # for storing them; and so few live frames wait for that


class Modes:
    """Rows of `values` are flux fields on the nodes. A subclass may write them otherwise."""

    def __init__(self, model: Model, values: Floats) -> None:
        self._model, self._values = model, np.ascontiguousarray(values)
        self._sampled: dict[FacePoints, Floats] = {}
        self._squared: dict[FacePoints, Floats] = {}
        self._fields = np.empty((0, 2 * len(model.weights)))  # each flux, then its rise
        self._served = 0
        self.is_long_lived = False  # whether they are sure to serve many frames

    def _on_nodes(self, values: Floats) -> Floats:
        return values

    def _sample(self, face_points: FacePoints) -> Floats:
        return face_points(self._values)

    def _square(self, face_points: FacePoints) -> Floats:
        return self.at(face_points) ** 2

    def first(self, count: int) -> Floats:
        """(count, nodes)"""
        return self._on_nodes(self._values[:count])

    @cached_property
    def totals(self) -> Floats:
        """(modes,): ∫hot q ds"""
        return self._values @ self._model.weights

    @cached_property
    def readings(self) -> Floats:
        """(modes, sensors): S q"""
        return self._model.rises(self._values)

    def at(self, face_points: FacePoints) -> Floats:
        """(modes, points)"""
        return _kept(self._sampled, face_points, self._sample)

    def squares(self, face_points: FacePoints) -> Floats:
        """(modes, points): the variance that each gives, for a coefficient of unit variance."""
        return _kept(self._squared, face_points, self._square)

    def deviations(self, variances: Floats) -> Floats:
        """F, (fields, nodes), where FᵀF is the covariance that these modes' variances give."""
        return np.sqrt(variances)[:, None] * self.first(len(variances))

    def _with_rises(self, values: Floats) -> Floats:
        flux = self._on_nodes(values)
        return np.ascontiguousarray(np.hstack([flux, self._model.response(flux.T).T]))

    def fields(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """The flux and the hot face's temperature rise, each (frames, nodes)."""
        frames, count = coefficients.shape
        self._served += frames
        due = self.is_long_lived or self._served >= _FRAMES_THAT_PAY
        if due and len(self._fields) < count <= _MOST_STORED:
            self._fields = self._with_rises(self._values[:_MOST_STORED])
        if count <= len(self._fields):
            both = coefficients @ self._fields[:count]
        else:
            both = self._with_rises(coefficients @ self._values[:count])
        return both[:, : len(self._model.weights)], both[:, len(self._model.weights) :]


def _kept(
    kept: dict[FacePoints, Floats], face_points: FacePoints, make: Callable[[FacePoints], Floats]
) -> Floats:
    if face_points not in kept:
        kept[face_points] = np.ascontiguousarray(make(face_points))
    return kept[face_points]


def _product(coefficients: Floats, measures: Floats) -> Floats:
    *shape, count = coefficients.shape
    product = coefficients.reshape(math.prod(shape), count) @ measures[:count]
    return product.reshape(*shape, *measures.shape[1:])


def _added(*coefficients: Floats) -> Floats:
    shorter, longer = sorted(coefficients, key=lambda own: own.shape[-1])
    total = longer.copy()
    total[..., : shorter.shape[-1]] += shorter
    return total


@dataclass(frozen=True, eq=False)
class Expansion:
    """Fields for each frame: the sum of coefficients, (frames, ..., modes), times their modes.
    Trailing modes may be left out."""

    terms: Sequence[tuple[Modes, Floats]]

    def __getitem__(self, rows: Integers | slice) -> "Expansion":
        return Expansion([(modes, coefficients[rows]) for modes, coefficients in self.terms])

    def __add__(self, other: "Expansion") -> "Expansion":
        parts = dict(self.terms)
        for modes, part in other.terms:
            parts[modes] = _added(parts[modes], part) if modes in parts else part
        return Expansion(list(parts.items()))

    def times(self, factors: Floats) -> "Expansion":
        return Expansion([(modes, (part.T * factors).T) for modes, part in self.terms])

    def sum(self, measure: Callable[[Modes], Floats]) -> Floats:
        """A linear measure of each field, given that of every mode."""
        return reduce(np.add, (_product(part, measure(modes)) for modes, part in self.terms))

    def at(self, face_points: FacePoints) -> Floats:
        return self.sum(lambda modes: modes.at(face_points))

    def fields(self) -> tuple[Floats, Floats]:
        """As `Modes.fields`."""
        fluxes, rises = zip(*(modes.fields(part) for modes, part in self.terms))
        return reduce(np.add, fluxes), reduce(np.add, rises)
