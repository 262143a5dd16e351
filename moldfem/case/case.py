"""A case after it has been read and checked. All values are in SI units and kelvin."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from moldfem.alarm_limits import AlarmLimits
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
    """Physical groups of the mesh, by name or number, and the case's key that lists them."""

    groups: tuple[str | int, ...]
    key: str


def selection(groups: schema.Groups | None, *path: str | int) -> Selection:
    """Return the selection for the value of the key at `path`."""
    listed = [] if groups is None else groups if isinstance(groups, list) else [groups]
    return Selection(tuple(listed), schema.key_at(path))


@dataclass(frozen=True)
class Material:
    """One [[material]] table."""

    region: Selection  # without groups, it is the whole mesh
    conductivity: float  # W/(m K): k₀, which the linear model uses
    heat_capacity: float | None  # density times specific heat, J/(m³ K)
    table: tuple[tuple[float, float], ...] = ()  # rows of T and k, if k depends on the temperature

    def conductivity_at(self, temperatures: Floats) -> Floats:
        return np.interp(temperatures, *np.transpose(self.table or [(0, self.conductivity)]))


@dataclass(frozen=True)
class LinearWater:
    """Water that warms linearly in z from the inlet to the outlet, and is constant beyond them."""

    heights: tuple[float, float]  # m: the z of the inlet and of the outlet
    temperatures: tuple[float, float]  # K: at the inlet and at the outlet
    varies_in_time = False

    def progress(self, points: Floats) -> Floats:
        """Return the relative position of each point: 0 at the inlet, and 1 at the outlet."""
        inlet, outlet = self.heights
        return np.clip((points[:, 2] - inlet) / (outlet - inlet), 0, 1)

    def __call__(self, points: Floats, t: float = 0.0) -> Floats:
        inlet, outlet = self.temperatures
        return inlet + (outlet - inlet) * self.progress(points)


@dataclass(frozen=True)
class Cooling:
    """One [[cooling]] table: a water circuit and the boundary that it cools."""

    boundary: Selection
    heat_transfer_coefficient: float  # W/(m² K)
    water: LinearWater | Expression
    follows_log: bool  # whether a log's water columns override this circuit
    flow_law: FlowLaw | None = None
    pressure: float | None = None  # Pa


@dataclass(frozen=True)
class KnownFlux:
    """One [[known_flux]] table."""

    boundary: Selection
    flux: Expression


@dataclass(frozen=True)
class Case:
    """The checked contents of a case file, which describes one plate or tube.

    Get one from `load_case`, and pass it to `build`, `simulate` or `alifanov`. Its attributes are
    internal, and may change between releases. They are in SI units and kelvin.
    """

    source: str  # its file, and its plate if the file has several: the start of each message
    inputs: tuple[Path, ...]  # the files that it was read from
    text: str  # all its tables as TOML, including those that it shares with other plates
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
    level_from_sensors: bool
    cooling: tuple[Cooling, ...]
    known_fluxes: tuple[KnownFlux, ...]
    sensors: PointList
    total_heat_noise: float  # relative to the measured total heat
    uncertainty: Uncertainty
    grade: Grade | None
    grades: dict[str, Grade]  # by the names in the log
    alarm_limits: AlarmLimits
    eta: float | None
    log_columns: dict[str, str]
    log_scales: dict[str, Sequence[float]]  # the scale and the offset, as given in the case

    @property
    def boundaries(self) -> tuple[Selection, ...]:
        """Every boundary with a condition: the hot face, the cooled ones, the known fluxes."""
        return (
            self.hot_face,
            *(circuit.boundary for circuit in self.cooling),
            *(known.boundary for known in self.known_fluxes),
        )

    @property
    def is_nonlinear(self) -> bool:
        return any(material.table for material in self.materials)

    @property
    def varying_circuits(self) -> list[bool]:
        """Whether each circuit's h follows the logged flow and the calibration.

        This is true for the circuits that have a flow, or for all if none has one.
        """
        has_flow = [circuit.flow_law is not None for circuit in self.cooling]
        return has_flow if any(has_flow) else [True] * len(has_flow)
