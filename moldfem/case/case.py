"""A case once it has been read and checked: SI units and kelvin throughout."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from moldfem.arrays import Floats
from moldfem.case import schema
from moldfem.case.expressions import Expression
from moldfem.coolant import FlowLaw
from moldfem.grade import Grade
from moldfem.tables.point_lists import PointList
from moldfem.uncertainty import Uncertainty
from moldfem.units import Units


@dataclass(frozen=True)
class Selection:
    """Physical groups by name or number, and the key that asked for them."""

    groups: tuple[str | int, ...]
    key: str


def selection(groups: schema.Groups | None, *path: str | int) -> Selection:
    listed = [] if groups is None else groups if isinstance(groups, list) else [groups]
    return Selection(tuple(listed), schema.key_at(path))


@dataclass(frozen=True)
class Material:
    region: Selection  # no groups: the whole mesh
    conductivity: float  # k₀, of the linear model
    heat_capacity: float | None  # density times specific heat, J/(m³ K)
    table: tuple[tuple[float, float], ...] = ()  # T and k, if it varies

    def conductivity_at(self, temperatures: Floats) -> Floats:
        return np.interp(temperatures, *np.transpose(self.table or [(0, self.conductivity)]))


@dataclass(frozen=True)
class LinearWater:
    """Water that warms linearly in z from inlet to outlet, and stays as it is beyond them."""

    heights: tuple[float, float]
    temperatures: tuple[float, float]
    varies_in_time = False

    def progress(self, points: Floats) -> Floats:
        """0 at the inlet, 1 at the outlet."""
        inlet, outlet = self.heights
        return np.clip((points[:, 2] - inlet) / (outlet - inlet), 0, 1)

    def __call__(self, points: Floats, t: float = 0.0) -> Floats:
        inlet, outlet = self.temperatures
        return inlet + (outlet - inlet) * self.progress(points)


@dataclass(frozen=True)
class Cooling:
    boundary: Selection
    heat_transfer_coefficient: float
    water: LinearWater | Expression
    follows_log: bool  # whether a log's water columns override this circuit
    flow_law: FlowLaw | None = None
    pressure: float | None = None  # Pa


@dataclass(frozen=True)
class KnownFlux:
    boundary: Selection
    flux: Expression


@dataclass(frozen=True)
class Case:
    """A mold as `load_case` read it."""

    path: Path
    text: str
    solved_inputs: dict[str, Any]  # the values that the solves depend on, by their keys
    name: str
    units: Units
    mesh_file: Path
    geometry_digest: str  # a hash of the mesh file and the files that it includes
    mesh_parameters: dict[str, float]
    degree: int
    materials: tuple[Material, ...]
    hot_face: Selection
    meniscus: float | None
    cast_span: tuple[float, float] | None
    cooling: tuple[Cooling, ...]
    known_fluxes: tuple[KnownFlux, ...]
    sensors: PointList
    total_heat_noise: float  # relative
    uncertainty: Uncertainty
    grade: Grade | None
    eta: float | None
    log_columns: dict[str, str]
    log_scales: dict[str, Sequence[float]]  # the scale and the offset, as typed

    @property
    def boundaries(self) -> tuple[Selection, ...]:
        """Every boundary with a condition: the hot face, the cooled ones, the known fluxes."""
        others = [part.boundary for part in self.cooling] + [k.boundary for k in self.known_fluxes]
        return (self.hot_face, *others)

    @property
    def is_nonlinear(self) -> bool:
        return any(material.table for material in self.materials)

    @property
    def varying_circuits(self) -> list[bool]:
        """Whose h follows the flow and a calibration: those with a flow, else all."""
        metered = [part.flow_law is not None for part in self.cooling]
        return metered if any(metered) else [True] * len(metered)

    @property
    def inputs(self) -> tuple[Path, ...]:
        return (self.path, self.mesh_file, self.sensors.path)
