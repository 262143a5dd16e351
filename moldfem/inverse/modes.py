"""Flux modes, and estimates written as expansions in them: q = Σ c_i Ψ_i."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from scipy.linalg.blas import dgemm

from moldfem.arrays import Floats, Integers
from moldfem.model.face_points import FacePoints
from moldfem.model.model import Model

# The nodal flux and the hot face's response can be stored for each mode. With more modes than
# this, computing a frame's response directly is quicker than summing the stored ones.
_MAX_STORED_MODES = 300


class Modes:
    """A set of flux fields, with their readings, total heats and values at points.

    Each row of `values` is a field on the nodes. A subclass may use another representation, by
    overriding `_on_nodes` and `_sample`.
    """

    def __init__(self, model: Model, values: Floats) -> None:
        self.model, self._values = model, np.ascontiguousarray(values)
        self.release()

    def release(self) -> None:
        """Drop all that is stored to save time. Results may refer to the modes for much longer."""
        self._sampled: dict[FacePoints, Floats] = {}
        self._squared: dict[FacePoints, Floats] = {}
        self.stored = np.empty((2, 0, len(self.model.weights)))  # each mode's flux and rise
        self._frames_served = 0

    def _on_nodes(self, values: Floats) -> Floats:
        return values

    def _sample(self, points: FacePoints) -> Floats:
        return points(self._values)

    def _square(self, points: FacePoints) -> Floats:
        return self._sample(points) ** 2

    def first(self, count: int) -> Floats:
        """Return the first modes on the nodes, (count, nodes)."""
        return self._on_nodes(self._values[:count])

    @cached_property
    def totals(self) -> Floats:
        """The total heat ∫hot q ds of each mode, (modes,)."""
        return self._values @ self.model.weights

    @cached_property
    def readings(self) -> Floats:
        """The sensors' rises S q under each mode, (modes, sensors)."""
        return self.model.rises(self._values)

    def at(self, points: FacePoints) -> Floats:
        """Return the modes' values at the points, (modes, points)."""
        return _memoized(self._sampled, points, self._sample)

    def squares(self, points: FacePoints) -> Floats:
        """Return the variance, (modes, points), that a coefficient of unit variance gives."""
        return _memoized(self._squared, points, self._square)

    def covariance_factor(self, variances: Floats) -> Floats:
        """Return F, (fields, nodes), such that FᵀF is the covariance for these modal variances."""
        return np.sqrt(variances)[:, None] * self.first(len(variances))

    def combined(self, coefficients: Floats) -> Floats:
        """Return the flux, (frames, nodes), for coefficients of the first modes."""
        return self._on_nodes(coefficients @ self._values[: coefficients.shape[1]])

    def serve(self, frames: int, count: int) -> None:
        """Count frames that need the first `count` modes, and store the modes once that pays.

        Storing a mode costs as much as computing one frame directly.
        """
        self._frames_served += frames
        storable = min(len(self._values), _MAX_STORED_MODES)
        if len(self.stored[0]) < count <= storable <= self._frames_served:
            flux = self.first(storable)
            self.stored = np.array([flux, self.model.response(flux.T).T], order="C")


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
        if points is not FacePoints.every_node(len(self.terms[0][0].model.weights)):
            return self.sum(lambda modes: modes.at(points))
        # On all nodes, a few sums take much less time and memory than all the modes.
        fields = (m.combined(values.reshape(-1, values.shape[-1])) for m, values in self.terms)
        return reduce(np.add, fields).reshape(*self.terms[0][1].shape[:-1], -1)

    def serve(self) -> None:
        """Tell the modes that `fields` will be called for all these frames."""
        for modes, values in self.terms:
            modes.serve(*values.shape)

    def fields(self) -> tuple[Floats, Floats]:
        """Return the flux in W/m² and the hot face's rise in K, each (frames, nodes)."""
        model, frames = self.terms[0][0].model, len(self.terms[0][1])
        fields = np.empty((2, frames, len(model.weights)))
        stored = [(m, c) for m, c in self.terms if c.shape[1] <= len(m.stored[0])]
        if direct := [(m, c) for m, c in self.terms if c.shape[1] > len(m.stored[0])]:
            fields[0] = reduce(np.add, (modes.combined(values) for modes, values in direct))
            fields[1] = model.response(fields[0].T).T
        for index, (modes, values) in enumerate(stored, len(direct)):
            for total, of_modes in zip(fields, modes.stored[:, : values.shape[1]]):
                # This sets or adds values @ of_modes, without a temporary array.
                dgemm(1, of_modes.T, values.T, min(index, 1), total.T, overwrite_c=True)
        return fields[0], fields[1]
