"""The inputs and results of all estimators. A result is plain data, and outlives its estimator."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from moldfem.arrays import Flags, Floats, Integers
from moldfem.inverse.cache import Cache
from moldfem.inverse.modes import Expansion, Modes
from moldfem.model.face_points import FacePoints
from moldfem.model.model import Model
from moldfem.observations import Observations


@dataclass(frozen=True, eq=False)
class EstimatorInputs:
    """The inputs from which every estimator is constructed."""

    model: Model
    noise: Floats  # (sensors,), K
    face_points: FacePoints  # where results are wanted
    cache: Cache  # for factorizations


@dataclass(frozen=True, eq=False)
class Variance:
    """The variance of each frame's flux: var q = Σ weights @ modes² + Σ weight × fields²."""

    total: Floats  # (frames,), W²: the variance of the total heat
    by_mode: Sequence[tuple[Floats, Modes]]  # the weights are (frames, modes)
    by_field: Sequence[tuple[Floats, Expansion]]  # a weight is (frames,); each frame has k fields

    def at(self, points: FacePoints, rows: Integers | slice = slice(None)) -> Floats:
        """Return the variance at the points, (rows, points), in (W/m²)²."""
        variance = sum(weights[rows] @ modes.squares(points) for weights, modes in self.by_mode)
        for weight, fields in self.by_field:
            values = fields[rows].at(points)
            variance += weight[rows, None] * np.einsum("fkp,fkp->fp", values, values)
        return np.maximum(variance, 0)

    def times(self, factors: Floats) -> "Variance":
        """Return this variance multiplied by a factor for each frame."""
        return Variance(
            total=factors * self.total,
            by_mode=[(factors[:, None] * weights, modes) for weights, modes in self.by_mode],
            by_field=[(factors * weight, fields) for weight, fields in self.by_field],
        )


@dataclass(frozen=True, eq=False)
class ContactExtent:
    """The contact region that a prior assumes, in terms of the hot face's nodes."""

    without_steel: Flags  # (nodes,)
    peak_candidates: FacePoints  # a sample of the nodes at which the peak flux may be
    spike_stds: Floats  # at each of those, the fraction of the flux that a short spike may add


@dataclass(frozen=True, eq=False)
class Lag:
    """How much warmer, in K, a changing mold is than its steady state at the present flux."""

    readings: Floats  # (frames, sensors): the lag at the sensors
    amplitudes: Floats  # (frames, patterns, modes): each flux mode's lag, in each pattern
    rises: Floats  # (modes, nodes): the hot face's steady response to each mode
    patterns: Floats  # (patterns, nodes): the fraction of that response that lags
    water: Floats  # (frames, time constants, 3): the lags of the water's inputs
    water_rises: Floats  # (time constants, 3, nodes): the hot face's response to those lags

    def on_face(self, rows: Integers) -> Floats:
        """Return the lag of the hot face, (rows, nodes), in K."""
        amplitudes, water = self.amplitudes[rows], self.water[rows]
        rises = amplitudes.reshape(-1, len(self.rises)) @ self.rises
        lag = np.einsum("fkn,kn->fn", rises.reshape(len(rows), *self.patterns.shape), self.patterns)
        return lag + np.tensordot(water, self.water_rises) if water.any() else lag


@dataclass(frozen=True, eq=False)
class Fit:
    """The estimate for some `rows` of a block of frames. Its arrays have one entry for each."""

    rows: Integers
    flux: Expansion  # W/m²
    chosen: dict[str, Any]  # parameters: each is one value, or an array or tuple over the rows
    variance: Variance | None = None
    extent: ContactExtent | None = None
    lag: Lag | None = None
    # The factor by which a measured total heat has scaled the flux, as a different h would.
    rescaled: Floats | None = None
    # The total heat in W from the sensors alone, if a measured total heat has changed the flux.
    heat_from_sensors: Floats | None = None
    warning: str | None = None  # for the user, about these estimates

    def floored(self, flux: Floats, points: FacePoints | None = None) -> Floats:
        """Set a negative flux to 0 where there is no steel, in place, and return the flux.

        The flux is given at the `points`, or without them on the nodes.
        """
        if self.extent and (outside := self.extent.without_steel).any():
            where = outside[points.nodes].any(axis=1) if points else outside
            np.maximum(flux, 0, out=flux, where=where)
        return flux


class FluxEstimator(Protocol):
    """The interface of all estimators. `moldfem/pipeline/estimators.py` registers them."""

    face_points: FacePoints  # where results are wanted
    parameters: dict[str, Any]  # for run.json: every option, with the defaults filled in

    def fit(self, frames: Observations) -> Iterator[Fit]:
        """Yield fits that cover every frame with a valid reading. None may use later frames."""

    def fit_log(self, blocks: Iterable[Observations]) -> Iterator[tuple[Observations, list[Fit]]]:
        """Yield the frames of a whole log in blocks, with fits that may use later frames."""
        return ((frames, list(self.fit(frames))) for frames in blocks)

    def flux(self, rises: Floats) -> Floats:
        """Return only the flux at `face_points`, in W/m², for one frame.

        The rises are (sensors,), in K. NaN leaves a sensor out.
        """
        fit = next(self.fit(Observations.of_rises(rises[None])), None)
        if not fit:
            return np.full(len(self.face_points.nodes), np.nan)
        return fit.floored(fit.flux.at(self.face_points), self.face_points)[0]
