"""What every estimator takes and gives. A result is plain data, and outlives its estimator."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from moldfem.arrays import Flags, Floats, Integers, group_rows, members
from moldfem.inverse.cache import Cache
from moldfem.inverse.modes import Expansion, Modes
from moldfem.model.face_points import FacePoints
from moldfem.model.model import Model
from moldfem.observations import Observations


@dataclass(frozen=True, eq=False)
class EstimatorInputs:
    """What every estimator is made from."""

    model: Model
    noise: Floats  # (sensors,), K
    face_points: FacePoints  # where results are wanted
    cache: Cache  # for factorizations, within a bound on memory


@dataclass(frozen=True, eq=False)
class Variance:
    """Of each frame's flux: Σ weights @ modes² + Σ weight × fields²."""

    total: Floats  # (frames,), W²: of the total heat
    by_mode: Sequence[tuple[Floats, Modes]]  # weights are (frames, modes)
    by_field: Sequence[tuple[Floats, Expansion]]  # weights are (frames,), for k fields a frame

    def at(self, face_points: FacePoints, rows: Integers | slice = slice(None)) -> Floats:
        """(rows, points), (W/m²)²"""
        variance = sum(
            weights[rows] @ modes.squares(face_points) for weights, modes in self.by_mode
        )
        for weight, fields in self.by_field:
            values = fields[rows].at(face_points)
            variance += weight[rows, None] * np.einsum("fkp,fkp->fp", values, values)
        return np.maximum(variance, 0)

    def times(self, factors: Floats) -> "Variance":
        by_mode = [(factors[:, None] * weights, modes) for weights, modes in self.by_mode]
        by_field = [(factors * weight, fields) for weight, fields in self.by_field]
        return Variance(factors * self.total, by_mode, by_field)


@dataclass(frozen=True, eq=False)
class Extent:
    """Of the steel that a prior assumes."""

    dry: Flags  # (nodes,): where there is none
    peak_candidates: FacePoints  # nodes that stand for all where the peak may be


@dataclass(frozen=True, eq=False)
class Lag:
    """The K by which a changing mold is warmer than it would be once settled."""

    readings: Floats  # (frames, sensors)
    amplitudes: Floats  # (frames, patterns, modes)
    rises: Floats  # (modes, nodes): the hot face's steady response to each mode
    shares: Floats  # (patterns, nodes): how much of that lags
    water: Floats  # (frames, lags, 3)
    water_rises: Floats  # (lags, 3, nodes)

    def on_face(self, rows: Integers) -> Floats:
        """(rows, nodes)"""
        amplitudes, water = self.amplitudes[rows], self.water[rows]
        rises = amplitudes.reshape(-1, len(self.rises)) @ self.rises
        lag = np.einsum("fkn,kn->fn", rises.reshape(len(rows), *self.shares.shape), self.shares)
        return lag + np.tensordot(water, self.water_rises) if water.any() else lag


@dataclass(frozen=True, eq=False)
class Fit:
    """The estimate for some `rows` of a block of frames. Its parts run over those rows."""

    rows: Integers
    flux: Expansion  # W/m²
    chosen: dict[str, Any]  # parameters: one value, or an array or tuple of one a row
    variance: Variance | None = None
    extent: Extent | None = None
    lag: Lag | None = None
    rescaled: Floats | None = None  # by which a measured total has raised the flux, as by another h
    warning: str | None = None  # for the user, about these estimates

    def floored(self, flux: Floats, face_points: FacePoints | None = None) -> Floats:
        """A flux on the nodes or at some places, with none negative where there is no steel."""
        if self.extent and self.extent.dry.any():
            dry = self.extent.dry[face_points.nodes].any(axis=1) if face_points else self.extent.dry
            np.maximum(flux, 0, out=flux, where=dry)
        return flux


class FluxEstimator(Protocol):
    """The interface of all estimators. `moldfem/pipeline/estimators.py` registers them."""

    face_points: FacePoints  # where results are wanted
    parameters: dict[str, Any]  # for run.json: every option, with the defaults filled in

    def fit(self, frames: Observations) -> Iterator[Fit]:
        """Fits that cover every frame with a live sensor, with no look at later frames."""
        ...

    def fit_log(self, blocks: Iterable[Observations]) -> Iterator[tuple[Observations, list[Fit]]]:
        """For a whole log, where later frames may help: its frames in blocks, with their fits."""
        return ((frames, list(self.fit(frames))) for frames in blocks)

    def flux(self, rises: Floats) -> Floats:
        """Only the flux at the places, for one frame's (sensors,) rises. NaN leaves one out."""
        fit = next(self.fit(Observations.of_rises(rises[None])), None)
        if not fit:
            return np.full(len(self.face_points.nodes), np.nan)
        return fit.floored(fit.flux.at(self.face_points), self.face_points)[0]


def by_pattern(present: Flags, sensors: int) -> Iterator[tuple[Integers, Flags]]:
    """The frames that share each pattern of measurements, if any of its sensors is live."""
    first, kind = group_rows(present)
    for row, rows in zip(first, members(kind)):
        if present[row, :sensors].any():
            yield rows, present[row]
