"""The model of one plate: everything that an estimate needs, without FEniCSx."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from pathlib import Path
from typing import Any

import numpy as np

from moldfem.arrays import Floats, Integers, Sparse, shared
from moldfem.model.archive import write_archive
from moldfem.model.contact import ContactRegion
from moldfem.model.dynamics import Dynamics
from moldfem.model.gaussians import gaussians
from moldfem.model.nearest import Projections, least_distances, nearest_points, squared_distances
from moldfem.model.plant_settings import PlantSettings, Sensors
from moldfem.model.resistances import CooledWall, Resistances
from moldfem.model.response import ResponseData, SurfaceResponse
from moldfem.model.sensor_columns import level_columns
from moldfem.model.surface import Surface
from moldfem.model.systematic import Calibration, SystematicErrors, stated_errors
from moldfem.units import Units

CASE_WATER = np.array([0.0, 0.0, 1.0])  # the input of `Background` for the case's water
_COPPER_RHO_C_K = 1.2e9  # J² / (m⁴ K² s)


@dataclass(frozen=True, eq=False)
class Background:
    """The temperatures with no flux on the hot face: fixed + u @ water, in K.

    The input u is (0, 0, 1) for the water of the case, and (inlet, outlet, 0) for that of a log.
    """

    fixed: Floats  # (points,)
    water: Floats  # (3, points)

    def __call__(self, water: Floats) -> Floats:
        return self.fixed + water @ self.water

    @cached_property
    def nominal(self) -> Floats:
        """The temperatures for the water of the case."""
        return self.fixed + self.water[2]


@dataclass(frozen=True, eq=False)
class SolvedArrays:
    """The part of a model that only a build can change.

    It depends on the geometry, the materials, the boundary conditions and the sensors' positions.
    The names of these fields, and of the fields within them, are the keys of the model file.
    """

    problem_fingerprint: str  # a hash of all that the solves depend on
    geometry_digest: str | None  # a hash of the mesh's source files; None before format 3
    units: Units
    meniscus: float | None  # m
    cast_span: tuple[float, float] | None  # m
    eta: float | None  # 1/m, if the case gives it
    known_heat: float  # W that enter through the boundaries with a known flux
    circuits: Sequence[Sequence[float]]  # K: inlet and outlet of each circuit that follows a log
    mesh_warnings: tuple[str, ...]
    facts: dict[str, Any]  # what the build measured, for `info`; rbf also uses "reciprocity"
    surface: Surface
    mass: Sparse  # (nodes, nodes): ∫hot u v ds
    adjoint: Floats  # (sensors, nodes): each sensor's adjoint solution on the hot face
    theta: Floats  # (sensors, sensors), from the basis solves
    theta_eta: float  # 1/m: the shape parameter of `theta`
    reading_background: Background
    surface_background: Background
    response_data: ResponseData
    dynamics: Dynamics | None
    resistances: Resistances | None  # a file of format 1 has none


@dataclass(frozen=True, eq=False)
class Model(SolvedArrays):
    """The built model of one plate or tube. Get one from `build`, `calibrate` or `load_model`.

    Attributes:
        name: The name of the case.
        fingerprint: A SHA-256 hash of the mesh, the case's values and the calibration. Comments
            and formatting do not affect it.
        sensor_names: The sensors, in the order that arrays of readings follow.
    """

    settings: PlantSettings
    calibration: Calibration | None
    case_fingerprint: str  # the fingerprint without the calibration
    legacy_fingerprint: str | None  # what moldfem 1.0 and 1.1 computed instead, if that is known

    @property
    def name(self) -> str:
        return self.settings.name

    @property
    def sensor_names(self) -> tuple[str, ...]:
        return self.settings.sensors.names

    @property
    def fingerprint(self) -> str:
        return self.fingerprints[0]

    @cached_property
    def fingerprints(self) -> list[str]:
        """The fingerprint, and the one under which earlier releases knew the same model."""
        hashes = [self.case_fingerprint, self.legacy_fingerprint or self.case_fingerprint]
        return list(map(self.calibration.fingerprint, hashes)) if self.calibration else hashes

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file. A failure leaves no partial file.

        Args:
            path: The file to write, usually with the suffix .npz.

        Raises:
            InputError: The file cannot be written there.
        """
        write_archive(self, Path(path))

    def with_settings(self, settings: PlantSettings) -> "Model":
        """Return this model with other plant settings. The solved arrays are shared."""
        if settings.digest() == self.settings.digest():
            return replace(self, settings=settings)
        fingerprint = case_fingerprint(self.problem_fingerprint, settings)
        return replace(
            self, settings=settings, case_fingerprint=fingerprint, legacy_fingerprint=None
        )

    @cached_property
    def sensors(self) -> Sensors:
        """The sensor list, with the calibrated noise, offsets and rise factors if there are any."""
        if not self.calibration:
            return self.settings.sensors
        noise, offset, factor = self.calibration.sensor_values
        return replace(self.settings.sensors, noise=noise, offset=offset, rise_factor=factor)

    @property
    def htc_factor(self) -> float:
        """The calibrated heat transfer coefficient divided by that of the case."""
        return self.calibration.htc_factor if self.calibration else 1.0

    @property
    def water_offset(self) -> float:
        """The calibrated error of the water's logged rise, in K."""
        return (self.calibration and self.calibration.water_offset) or 0.0

    @cached_property
    def systematic_errors(self) -> SystematicErrors:
        if self.calibration:
            return self.calibration.systematic_errors
        return stated_errors(self.settings.uncertainty, self.resistances, len(self.sensor_names))

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings about values in the case that are probably input errors."""
        return (*self.settings.warnings, *self.mesh_warnings)

    @property
    def nominal_water(self) -> Sequence[float]:
        """The inlet and outlet temperature, in K, with which those of a log are compared."""
        return self.circuits[0]

    @cached_property
    def cooled_wall(self) -> CooledWall | None:
        """The hottest wall behind each node, among the circuits whose pressure is known."""
        walls = self.resistances.walls if self.resistances else {}
        known = [wall for index, wall in walls.items() if self.settings.pressures[int(index)]]
        return reduce(CooledWall.hotter, known) if known else None

    @cached_property
    def sensitivity(self) -> Floats:
        """S, (sensors, nodes): the change of each reading per unit flux at each node."""
        return np.ascontiguousarray((self.mass @ self.adjoint.T).T)

    def rises(self, flux: Floats) -> Floats:
        """Return S q, (fields, sensors), without the memory that S takes."""
        return (self.mass @ flux.T).T @ self.adjoint.T

    @cached_property
    def weights(self) -> Floats:
        """The nodes' areas in m²: the total heat of a nodal flux q is weights @ q."""
        return self.mass @ np.ones(len(self.surface.nodes))

    @cached_property
    def area(self) -> float:
        return float(self.weights.sum())

    @cached_property
    def projections(self) -> Projections:
        """Each sensor's nearest point on the hot face."""
        return nearest_points(self.surface, self.sensors.positions)

    @cached_property
    def sensor_distances(self) -> Floats:
        """The distance from each node to the nearest sensor projection, in m."""
        return least_distances(self.surface.nodes, self.projections.positions)

    @property
    def contact_region(self) -> ContactRegion:
        """Where the steel touches the hot face, according to the case."""
        return ContactRegion.of(self.meniscus, self.cast_span)

    @cached_property
    def response(self) -> SurfaceResponse:
        make = partial(SurfaceResponse, self.surface, self.mass, self.adjoint, self.response_data)
        return shared(make, (self.surface.nodes, self.adjoint, self.response_data.rises))

    @cached_property
    def level_columns(self) -> list[Integers]:
        """The sensors of each column that measures the level, if the case asks for that."""
        if not self.settings.level_from_sensors or self.meniscus is None:
            return []
        return level_columns(self.sensors.positions, self.meniscus)

    @cached_property
    def thermal_time(self) -> float:
        """The plate's slowest time constant in s, if it is of copper: about 0.4 ρ c k R².

        R is the hot face's rise per unit of a uniform flux. A steady model knows that too.
        """
        resistance = np.median(self.response(np.ones((len(self.weights), 1))))
        return float(0.4 * _COPPER_RHO_C_K * resistance**2)

    @cached_property
    def spacing(self) -> float:
        return sensor_spacing(self.projections.positions, self.surface.extent)

    def basis(self, eta: float) -> Floats:
        """Return Φ, (nodes, sensors): the paper's Gaussian around each sensor projection."""
        return gaussians(self.surface.nodes, self.projections.positions, eta)


def case_fingerprint(problem_fingerprint: str, settings: PlantSettings) -> str:
    return hashlib.sha256((problem_fingerprint + settings.digest()).encode()).hexdigest()


def sensor_spacing(projections: Floats, extent: float) -> float:
    """Return the median distance, in m, from a sensor projection to its fourth nearest one."""
    sample = projections[:: 1 + len(projections) // 300]
    distances = np.sort(np.sqrt(squared_distances(sample, projections)), axis=1)
    spacing = float(np.median(distances[:, min(4, len(projections) - 1)]))
    return spacing if spacing > 1e-6 * extent else extent / 4
