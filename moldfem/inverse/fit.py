"""What every estimator takes and gives."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, Protocol

import numpy as np

from moldfem.arrays import Flags, Floats, Integers, Sparse, group_rows, members
from moldfem.model.model import Model


@dataclass(frozen=True, eq=False)
class Places:
    """Points of the hot face, each a weighted sum of a few nodes."""

    nodes: Integers  # (points, k)
    weights: Floats  # (points, k)

    @classmethod
    def from_matrix(cls, interpolation: Sparse) -> "Places":
        shape = (interpolation.shape[0], -1)
        return cls(interpolation.indices.reshape(shape), interpolation.data.reshape(shape))

    @classmethod
    @cache
    def every_node(cls, count: int) -> "Places":
        return cls(np.arange(count)[:, None], np.ones((count, 1)))

    def __call__(self, fields: Floats) -> Floats:
        """(..., nodes) to (..., points)."""
        return np.einsum("...pk,pk->...p", fields.take(self.nodes, axis=-1), self.weights)


class Modes:
    """Flux fields that estimates are sums of, as (modes, nodes), and what follows from each."""

    def __init__(self, model: Model, flux: Floats) -> None:
        self._model = model
        self.flux = np.ascontiguousarray(flux)
        self._rises: Floats | None = None
        self._served = 0
        self._sampled: dict[Places, Floats] = {}

    @cached_property
    def totals(self) -> Floats:
        return self.flux @ self._model.weights

    @cached_property
    def readings(self) -> Floats:
        return self.flux @ self._model.sensitivity.T

    def at(self, places: Places) -> Floats:
        if places not in self._sampled:
            self._sampled[places] = places(self.flux)
        return self._sampled[places]

    def rise(self, coefficients: Floats) -> Floats:
        """The hot face's temperature rise, (frames, nodes). The response to every mode is worked
        out only once the modes have been used often enough to repay it."""
        self._served += len(coefficients)
        if self._rises is None and 4 * self._served < len(self.flux):
            return self._model.response((coefficients @ self.flux).T).T
        if self._rises is None:
            self._rises = np.ascontiguousarray(self._model.response(self.flux.T).T)
        return coefficients @ self._rises


@dataclass(frozen=True, eq=False)
class Data:
    """Frames as estimators see them."""

    rises: Floats  # (frames, sensors): readings less what they would be with no flux; 0 if not live
    live: Flags  # (frames, sensors)
    total: Floats  # (frames,): the measured total heat in W, or NaN
    total_noise: Floats  # (frames,)
    seconds: Floats  # (frames,)
    water: Floats  # (frames, 3): the inputs of `Background`


@dataclass(frozen=True, eq=False)
class Fit:
    """The estimate for some frames of a block. Callables take indices into `rows`."""

    rows: Integers
    parts: list[tuple[Modes, Floats]]  # the flux is the sum of coefficients @ modes.flux
    chosen: dict[str, Any] = field(default_factory=dict)  # one value, or an array of one a row
    spread: Callable[[Places, Integers], Floats] | None = None  # the flux's standard deviation
    total_spread: Floats | None = None
    # In a changing mold: what the lags add to the readings, and to the hot face's temperature.
    reading_lag: Floats | None = None
    surface_lag: Callable[[Integers], Floats] | None = None


class Method(Protocol):
    def fit(self, data: Data) -> Iterator[Fit]:
        """Fits that between them cover every frame that has a live sensor."""
        ...


def by_pattern(present: Flags, sensors: int) -> Iterator[tuple[Integers, Flags]]:
    """The frames that share each pattern of measurements, if any of its sensors is live."""
    first, kind = group_rows(present)
    for row, rows in zip(first, members(kind)):
        if present[row, :sensors].any():
            yield rows, present[row]
