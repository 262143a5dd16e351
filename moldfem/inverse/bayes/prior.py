"""The prior: a Gaussian process in the depth under the level and the position along the slab.

    q = s Σ c_ab A_a(x, y) Z_b(z),        c_ab independent, of variance  fixed_ab + a² kernel_ab

Most A and Z are waves times the mean profile near the steel's edges. The others are deviations from
that profile. s is the frame's flux scale. `fixed` holds what is known of molds: the constant, a
trend, and those deviations. The evidence chooses the amplitude a and the kernel of what remains.

"Across" is the horizontal axis, with the functions A. "Along" is the casting direction z, with Z.
"""

import math
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from moldfem.arrays import Floats, Integers, shared
from moldfem.inverse.bayes import tuning
from moldfem.inverse.bayes.axis import Axis
from moldfem.inverse.bayes.edge_profiles import ProfileFamily, level_profiles, slab_edge_profiles
from moldfem.inverse.bayes.face_grid import FaceGrid
from moldfem.inverse.bayes.tensor import TensorBasis
from moldfem.model.contact import ContactRegion
from moldfem.model.model import Model
from moldfem.model.nearest import least_distances


class SteelBoundary(NamedTuple):
    """The level, or an edge of the slab."""

    profiles: ProfileFamily
    position: float  # its coordinate, m
    inward: int  # ±1: the direction in which the steel lies


@dataclass(frozen=True, eq=False)
class PriorTerms:
    """The terms A_a Z_b for one contact region. Their variances are relative to s²."""

    basis: TensorBasis
    readings: Floats  # (sensors, terms), K per W/m²
    totals: Floats  # (terms,), m²: the total heat per W/m²
    fixed: Floats  # (terms,)
    reference: Floats  # (terms,): the a² kernel that fills the gaps between sensors
    kernels: Floats  # (kernels, terms): the candidates, each of sum 1


def _sensor_pitches(projections: Floats, spacing: float) -> Floats:
    """Return the typical distance to the next sensor across and along, (2,), in m.

    `spacing` is used for an axis on which the sensors have no neighbours.
    """
    offsets = np.abs(projections[:: 1 + len(projections) // 200, None] - projections)
    across, along = np.hypot(offsets[..., 0], offsets[..., 1]), offsets[..., 2]
    nearest = [
        np.min(on_axis, axis=1, where=on_axis > off_axis + 1e-4, initial=np.inf)
        for on_axis, off_axis in ((across, along), (along, across))
    ]
    pitches = np.array([np.sort(distances)[len(distances) // 3] for distances in nearest])
    return np.where(np.isfinite(pitches), pitches, spacing)


def _axis_functions(axis: Axis, boundaries: list[SteelBoundary]) -> tuple[Floats, Floats]:
    """Return A or Z, (grid, functions), first as point values and then as L² projections."""

    def evaluate(points: Floats, waves: Floats) -> Floats:
        tables = [
            profiles((points[:, 0] - position) * inward)
            for profiles, position, inward in boundaries
        ]
        mean = np.prod([table[:, :1] for table in tables], axis=0)
        return np.hstack([mean * waves, *(table[:, 1:] for table in tables)])

    on_grid = evaluate(axis.grid, axis.waves)
    return on_grid, axis.project(on_grid, evaluate(axis.samples, axis.to_samples @ axis.waves))


def _largest_terms(variances: Floats) -> Integers:
    """Return the indices of the largest variances, in rising order so the constant is first."""
    order = np.argsort(-variances, kind="stable")[: tuning.MAX_TERMS]
    return np.sort(order[variances[order] > 0])


class Prior:
    """The part of one plate's prior that does not depend on the contact region.

    Each row of `kernels` is a candidate: Matérn's order ν, which is infinite for a Gaussian kernel,
    and the correlation lengths across and along, in m. Levels are rounded to `step`, in m.
    """

    def __init__(self, model: Model, spacing: float | None = None) -> None:
        """The lengths follow the sensors' `spacing` in m, which is the model's unless given."""
        self.model, count = model, len(model.sensor_names)
        is_dense = count > tuning.MAX_SPARSE_SENSORS
        self.step = tuning.DENSE_LEVEL_STEP if is_dense else tuning.LEVEL_STEP  # m
        self._origin = np.nan_to_num(model.contact_region, posinf=0, neginf=0)
        self._x_range = np.percentile(model.surface.nodes[:, 0], [0, 100])
        pitches = (
            np.full(2, spacing)
            if spacing
            else _sensor_pitches(model.projections.positions, model.spacing)
        )
        spacing = spacing or model.spacing
        wavenumbers = np.minimum(
            tuning.OVERSAMPLING * np.pi / np.minimum(pitches, spacing),
            3 * np.sqrt(tuning.MAX_TERMS * np.pi / model.area),
        )
        make = partial(FaceGrid, model, *wavenumbers)
        self._grid = shared(make, (model.surface.nodes, model.adjoint), *wavenumbers)
        self.across, self.along = self._grid.across, self._grid.along
        self.spread_nodes = self._grid.spread_nodes
        gaps = np.maximum(pitches, spacing)
        lengths = [
            np.geomspace(
                tuning.SHORTEST_LENGTH * gap,
                max(model.surface.extent, gap),
                tuning.LENGTHS_PER_AXIS,
            )
            for gap in gaps
        ]
        self.kernels = np.array(list(product((np.inf, 1.5), *lengths)))
        self._spectra = np.array([self._spectral_density(*kernel) for kernel in self.kernels])
        # The reference kernel has smooth variations, and also spots and streaks in either axis.
        self._reference = tuning.SMOOTH_STD**2 * self._spectral_density(
            np.inf, *tuning.SMOOTH_LENGTH * gaps
        )
        self._reference += tuning.ROUGH_STD**2 * sum(
            self._spectral_density(2, *rough_lengths)
            for rough_lengths in tuning.ROUGH_LENGTH * gaps * tuning.ROUGH_ELONGATIONS
        )
        # Without this, the profiles explain a hump further down by large swings near the level.
        self._humps = tuning.HUMP_STD**2 * self._spectral_density(1.5, *tuning.HUMP_LENGTHS)

    def _spectral_density(self, order: float, length_across: float, length_along: float) -> Floats:
        """Return a kernel's variances, (waves across, waves along), normalized to a sum of 1."""
        squared = np.add.outer(
            (self.across.wavenumbers * length_across) ** 2,
            (self.along.wavenumbers * length_along) ** 2,
        )
        if np.isinf(order):
            density = np.exp(-np.minimum(squared / 2, 60))
        else:
            density = (1 + squared / (2 * order)) ** -(order + 1)
        return density / density.sum()

    def round_regions(self, regions: Floats) -> Floats:
        """Return contact regions, (frames, 3), rounded to whole steps from that of the case."""
        steps = self.step * tuning.STEP_FACTORS
        level, left, right = (self._origin + np.rint((regions - self._origin) / steps) * steps).T
        # Edges beyond the face, as on a narrow plate, are all alike.
        left = np.where(left < self._x_range[0], -np.inf, left)
        return np.column_stack([level, left, np.where(right > self._x_range[1], np.inf, right)])

    def _fixed_variances(self, shape: tuple[int, int]) -> Floats:
        """Return fixed_ab. On each axis the waves come first, and then the profiles' deviations."""
        (across, along), fixed = self._reference.shape, np.zeros(shape)  # the numbers of waves
        degree = np.add.outer(self.across.degrees, self.along.degrees)
        fixed[:across, :along] = tuning.TREND_STD**2 * 0.5 ** (degree - 1.0) * (degree <= 2)
        if shape[1] > along:  # the meniscus's profiles take the place of a trend along z
            fixed[:, 1:along] *= 0.1
            scaled = self.across.wavenumbers[: tuning.UNEVEN_TERMS] * tuning.UNEVEN_LENGTH
            uneven = (1 + scaled**2 / 5) ** -3
            uneven *= tuning.UNEVEN_STD**2 / uneven.sum()
            fixed[: len(uneven), along : along + tuning.UNEVEN_TERMS] = uneven[:, None]
            fixed[0, along:] = 1
        fixed[across:, : min(along, 3)] = np.array([1, 0.1, 0.03])[:along]
        fixed[0, 0] = 1
        return fixed

    def measure_local_terms(self, across: Floats, along: Floats) -> tuple[Floats, Floats]:
        """Return the readings, (terms, sensors), and total heats of all products A_a Z_b.

        The functions are the columns of `across` and `along`, and are 0 on most of their grids.
        """
        a, b = (np.flatnonzero(functions.any(axis=1)) for functions in (across, along))
        points = np.add.outer(a * len(along), b).ravel()
        measured = np.kron(across[a], along[b]).T @ self._grid.measurements.take(points, axis=1).T
        return measured[:, :-1], measured[:, -1]

    def _boundaries(self, region: ContactRegion) -> tuple[list[SteelBoundary], list[SteelBoundary]]:
        """Return the boundaries along and across.

        A level or an edge that is not on the face may only mean that steel covers the face. Such
        a level gets a flat mean profile, and such an edge is left out.
        """
        tolerances = self.step / 2 * tuning.STEP_FACTORS + tuning.POSITION_TOLERANCE
        x, _, z = self.model.surface.nodes.T
        profiles = level_profiles(
            math.hypot(tolerances[0], 3**0.5 * self.model.settings.uncertainty.level)
        )
        if region.level > z.max() - 1e-6:
            profiles = profiles.with_flat_mean()
        level = [SteelBoundary(profiles, region.level, -1)] if region.level < np.inf else []
        return level, [
            SteelBoundary(slab_edge_profiles(tolerances[1]), position, inward)
            for position, inward in ((region.left, 1), (region.right, -1))
            if ((x - position) * inward).min() < -1e-6
        ]

    def mean_loads(self, region: ContactRegion) -> Floats:
        """Return the load vector of the prior's mean at a flux scale of 1 W/m², (nodes,), in W."""
        level, edges = self._boundaries(region)
        _, across = _axis_functions(self.across, edges)
        _, along = _axis_functions(self.along, level)
        return self._grid.loads @ np.outer(across[:, 0], along[:, 0]).ravel()

    def terms(self, region: ContactRegion) -> PriorTerms:
        """Return the most important terms for this contact region."""
        level, edges = self._boundaries(region)
        across, across_projected = _axis_functions(self.across, edges)
        along, along_projected = _axis_functions(self.along, level)
        fixed = self._fixed_variances((across.shape[1], along.shape[1]))
        a, b = self._reference.shape
        variances = np.zeros((1 + len(self.kernels), *fixed.shape))
        variances[0, :a, :b], variances[1:, :a, :b] = self._reference, self._spectra
        variances[0, :a, :b] += self._humps if level else 0
        variances, fixed = variances.reshape(len(variances), -1), fixed.ravel()
        used = _largest_terms(fixed + variances[0])
        measured = np.empty((len(self._grid.measurements), len(used)))
        for start in range(0, len(measured), 256):  # in blocks, to save memory
            block = self._grid.measurements[start : start + 256]
            table = block.reshape(-1, len(along)) @ along_projected
            table = across_projected.T @ table.reshape(len(block), len(across), -1)
            measured[start : start + 256] = table.reshape(len(block), -1)[:, used]
        return PriorTerms(
            basis=TensorBasis(across, along, used, self._grid.to_nodes, self._grid.stencils),
            readings=measured[:-1],
            totals=measured[-1],
            fixed=fixed[used],
            reference=variances[0, used],
            kernels=variances[1:, used],
        )

    def extrapolation_std(self, sensors: Integers, region: ContactRegion) -> Floats:
        """Return the standard deviation far from these sensors, (nodes,), relative to the flux.

        A kernel that is fitted among the sensors says little about the flux far from all of them:
        three rows near the top that agree do not make the flux uniform further down. So the prior
        has one more term, with a random amplitude. It is 0 among the sensors, and grows with the
        distance from them. It hardly changes the readings, but it does change the total heat.
        """
        model, distances = self.model, self.model.sensor_distances
        if len(sensors) < len(model.sensor_names):
            distances = least_distances(model.surface.nodes, model.projections.positions[sensors])
        beyond = np.maximum(distances - tuning.EXTRAPOLATION_START * model.spacing, 0)
        limit = (
            tuning.EXTRAPOLATION_STD
            if np.isinf(region.level)
            else tuning.EXTRAPOLATION_STD_WITH_LEVEL
        )
        return limit * -np.expm1(-beyond / (tuning.EXTRAPOLATION_LENGTH * model.surface.extent))
