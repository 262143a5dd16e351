"""The prior: a Gaussian process in the depth under the level and the place along the slab.

    q = s Σ c_ab A_a(x, y) Z_b(z),        c_ab independent, of variance  fixed_ab + a² kernel_ab

Most A and Z are waves times the mean shape of the steel's ends; the others are departures from
those shapes. s is the frame's flux scale. `fixed` holds what is known of molds: the constant, a
trend, and those departures. The amplitude a and the kernel of the rest are left to the evidence.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from moldfem.arrays import Floats, Integers, Sparse
from moldfem.inverse.bayes.axis import Axis
from moldfem.inverse.bayes.edge_profiles import Shape, inside_an_edge, under_the_level
from moldfem.inverse.bayes.tensor import Tensor
from moldfem.model.contact import ContactRegion
from moldfem.model.face_points import FacePoints
from moldfem.model.model import Model
from moldfem.model.nearest import farthest_points

DENSE = 300  # sensors
_OVERSAMPLING = 2.5  # waves for each row or column of sensors
_MOST_TERMS = 1800
_MOST_GRID_POINTS, _MOST_HEIGHTS = 20_000, 100
# Standard deviations, as shares of the flux scale.
_TREND, _SMOOTH, _ROUGH = 0.1, 0.035, 0.03
_UNEVEN = 0.3  # of the meniscus's shape: how much it differs along the face
_UNEVEN_LENGTH, _UNEVEN_TERMS = 0.3, 8  # m, and the most waves and departures for it
_SLACK = 0.001  # m: the steel ends so near where it is said to
_STEPS = np.array([1.0, 2.0, 2.0])  # an edge matters less than the level


class Kernel(NamedTuple):
    order: float  # Matérn's ν; infinite for a Gaussian
    across: float  # correlation lengths, m
    along: float


class End(NamedTuple):
    shape: Shape
    place: float  # its coordinate, m
    inward: int  # the direction in which the steel lies


@dataclass(frozen=True, eq=False)
class Terms:
    """The prior's terms for one place of the steel."""

    tensor: Tensor
    readings: Floats  # (sensors, terms), K per W/m²
    totals: Floats  # (terms,), m²
    fixed: Floats  # (terms,)
    reference: Floats  # (terms,): the a² kernel that fills the gaps between sensors
    kernels: Floats  # (kernels, terms), each of sum 1


def _pitches(projections: Floats, spacing: float) -> Floats:
    """The usual distance from a sensor to the next beside it, and to the next above or below."""
    offsets = np.abs(projections[:: 1 + len(projections) // 200, None] - projections)
    across, along = np.hypot(offsets[..., 0], offsets[..., 1]), offsets[..., 2]
    nearest = [
        np.min(own, axis=1, where=own > other + 1e-4, initial=np.inf)
        for own, other in ((across, along), (along, across))
    ]
    pitches = np.array([np.sort(own)[len(own) // 3] for own in nearest])
    return np.where(np.isfinite(pitches), pitches, spacing)


def _stencil(matrix: Sparse) -> FacePoints:
    counts = np.diff(matrix.indptr)
    used = np.arange(counts.max()) < counts[:, None]
    stencil = FacePoints(np.zeros(used.shape, int), np.zeros(used.shape))
    stencil.nodes[used], stencil.weights[used] = matrix.indices, matrix.data
    return stencil


def _both(across: Sparse, along: Sparse) -> Sparse:
    """From the two grids' product to some points, given each grid's interpolation to them."""
    one, other = _stencil(across), _stencil(along)
    columns = one.nodes[:, :, None] * along.shape[1] + other.nodes[:, None]
    weights = one.weights[:, :, None] * other.weights[:, None]
    entries = (weights.ravel(), columns.ravel(), np.arange(0, columns.size + 1, columns[0].size))
    matrix = sparse.csr_array(entries, shape=(len(columns), across.shape[1] * along.shape[1]))
    matrix.eliminate_zeros()
    return matrix


def _functions(axis: Axis, ends: list[End]) -> tuple[Floats, Floats]:
    """A or Z on the grid, as sampled and as projected."""

    def at(points: Floats, waves: Floats) -> Floats:
        shapes = [shape((points[:, 0] - end) * inward) for shape, end, inward in ends]
        mean = np.prod([own[:, :1] for own in shapes], axis=0)
        return np.hstack([mean * waves, *(own[:, 1:] for own in shapes)])

    sampled = at(axis.grid, axis.waves)
    return sampled, axis.projected(sampled, at(axis.samples, axis.to_samples @ axis.waves))


class Prior:
    def __init__(self, model: Model, spacing: float | None = None) -> None:
        """Its lengths follow the sensors' spacing in m, which is the model's unless given."""
        self.model, nodes, count = model, model.surface.nodes, len(model.sensor_names)
        # Each step of the steel costs a factorization. Many sensors see for themselves where it is.
        self.step = 0.012 if count > DENSE else 0.003
        self._origin = np.nan_to_num(model.contact_region, posinf=0, neginf=0)
        pitches = (
            np.full(2, spacing) if spacing else _pitches(model.projections.positions, model.spacing)
        )
        rule, spacing = model.surface.quadrature(5), spacing or model.spacing
        finest = _OVERSAMPLING * np.pi / np.minimum(pitches, spacing)
        finest = np.minimum(finest, 3 * np.sqrt(_MOST_TERMS * np.pi / model.area))
        self.along = Axis(nodes[:, 2:], rule.points[:, 2:], rule.weights, _MOST_HEIGHTS, finest[1])
        most = min(600, _MOST_GRID_POINTS // len(self.along.grid))
        self.across = Axis(nodes[:, :2], rule.points[:, :2], rule.weights, most, finest[0])
        self._to_nodes = _both(self.across.to_nodes, self.along.to_nodes)
        self._stencils = (_stencil(self.across.to_nodes), _stencil(self.along.to_nodes))
        loads = (rule.values.T * rule.weights) @ _both(self.across.to_points, self.along.to_points)
        # The readings, then the total heat, of a unit flux at each point of the grid.
        self._measurements = np.empty((count + 1, loads.shape[1]))
        self._measurements[-1] = loads.sum(axis=0)
        for rows in np.array_split(np.arange(count), 1 + count // 64):
            self._measurements[rows] = model.adjoint[rows] @ loads

        self.spread_nodes = farthest_points(nodes, 32)[0]
        gaps = np.maximum(pitches, spacing)
        lengths = [np.geomspace(0.35 * gap, max(model.surface.extent, gap), 6) for gap in gaps]
        self.kernels = np.array(list(product((np.inf, 1.5), *lengths)))  # each row a `Kernel`
        self._spectra = np.array([self._spectrum(Kernel(*own)) for own in self.kernels])
        # Smooth swells; and spots and streaks in either direction.
        stretched = 1.5 * gaps * np.array([[1, 1], [1, 30], [30, 1]])
        self._reference = _SMOOTH**2 * self._spectrum(Kernel(np.inf, *1.4 * gaps))
        self._reference += _ROUGH**2 * sum(self._spectrum(Kernel(2, *own)) for own in stretched)

    def _spectrum(self, kernel: Kernel) -> Floats:
        """(waves across, waves along)"""
        across, along = self.across.wavenumbers, self.along.wavenumbers
        squared = np.add.outer((across * kernel.across) ** 2, (along * kernel.along) ** 2)
        if np.isinf(kernel.order):
            density = np.exp(-np.minimum(squared / 2, 60))
        else:
            density = (1 + squared / (2 * kernel.order)) ** -(kernel.order + 1)
        return density / density.sum()

    def rounded(self, contact_region: Floats) -> Floats:
        """(frames, 3), to whole steps from the case's."""
        steps = self.step * _STEPS
        return self._origin + np.rint((contact_region - self._origin) / steps) * steps

    def _fixed(self, shape: tuple[int, int]) -> Floats:
        (across, along), fixed = self._reference.shape, np.zeros(shape)
        degree = np.add.outer(self.across.degrees, self.along.degrees)
        fixed[:across, :along] = _TREND**2 * 0.5 ** (degree - 1.0) * (degree <= 2)
        if shape[1] > along:  # the meniscus's shapes take the place of a trend along z
            fixed[:, 1:along] *= 0.1
            uneven = (1 + (self.across.wavenumbers[:_UNEVEN_TERMS] * _UNEVEN_LENGTH) ** 2 / 5) ** -3
            uneven *= _UNEVEN**2 / uneven.sum()
            fixed[: len(uneven), along : along + _UNEVEN_TERMS] = uneven[:, None]
            fixed[0, along:] = 1
        fixed[across:, : min(along, 3)] = np.array([1, 0.1, 0.03])[:along]
        fixed[0, 0] = 1
        return fixed

    def measure_locally(self, across: Floats, along: Floats) -> tuple[Floats, Floats]:
        """The readings, (terms, sensors), and totals of every product of these functions, which
        are 0 on most of their grids."""
        a, b = (np.flatnonzero(own.any(axis=1)) for own in (across, along))
        points = np.add.outer(a * len(along), b).ravel()
        measured = np.kron(across[a], along[b]).T @ self._measurements.take(points, axis=1).T
        return measured[:, :-1], measured[:, -1]

    def _ends(self, contact_region: ContactRegion) -> tuple[list[End], list[End]]:
        """Along z, and across. An end that is not on the face may only say that it is covered."""
        slack, nodes = self.step / 2 * _STEPS + _SLACK, self.model.surface.nodes
        shape = under_the_level(
            math.hypot(slack[0], 3**0.5 * self.model.settings.uncertainty.level)
        )
        if contact_region.level > nodes[:, 2].max() - 1e-6:
            shape = shape.flattened()
        level = [End(shape, contact_region.level, -1)] if contact_region.level < np.inf else []
        edges = [
            End(inside_an_edge(slack[1]), *own)
            for own in ((contact_region.left, 1), (contact_region.right, -1))
        ]
        return level, [e for e in edges if ((nodes[:, 0] - e.place) * e.inward).min() < -1e-6]

    def terms(self, contact_region: ContactRegion) -> Terms:
        level, edges = self._ends(contact_region)
        across, across_projected = _functions(self.across, edges)
        along, along_projected = _functions(self.along, level)
        fixed = self._fixed((across.shape[1], along.shape[1]))
        a, b = self._reference.shape
        variances = np.zeros((1 + len(self.kernels), *fixed.shape))
        variances[0, :a, :b], variances[1:, :a, :b] = self._reference, self._spectra
        variances, fixed = variances.reshape(len(variances), -1), fixed.ravel()
        kept = _largest(fixed + variances[0])
        measured = np.empty((len(self._measurements), len(kept)))
        for rows in range(0, len(measured), 256):
            block = self._measurements[rows : rows + 256]
            table = (block.reshape(-1, len(along)) @ along_projected).reshape(
                len(block), len(across), -1
            )
            measured[rows : rows + 256] = (across_projected.T @ table).reshape(len(block), -1)[
                :, kept
            ]
        tensor = Tensor(across, along, kept, self._to_nodes, self._stencils)
        return Terms(
            tensor,
            measured[:-1],
            measured[-1],
            fixed[kept],
            variances[0, kept],
            variances[1:, kept],
        )


def _largest(variances: Floats) -> Integers:
    """In their own order, so the constant comes first."""
    order = np.argsort(-variances, kind="stable")[:_MOST_TERMS]
    return np.sort(order[variances[order] > 0])
