"""All that is learnt from the whole mesh, on one rank, before it is partitioned."""

from dataclasses import dataclass

from mpi4py import MPI  # noqa: F401

import basix
import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.case.case import Case
from moldfem.case.fingerprints import legacy_fingerprint, problem_fingerprint
from moldfem.case.input_checks import is_mold
from moldfem.fem.mesh import checks, placement_checks
from moldfem.fem.mesh.cells import Cells
from moldfem.fem.mesh.formats.mesh_data import MeshFile
from moldfem.fem.mesh.locate import locate_sensors
from moldfem.fem.mesh.regions import assign_boundaries, assign_materials


@dataclass(frozen=True, eq=False)
class MeshSummary:
    """What every rank needs to know, with cells and facets numbered as in `Cells`."""

    shape: str
    order: int
    material: Integers  # by cell
    boundaries: list[Integers]  # the facets of each of `Case.boundaries`
    hot_positions: Floats  # (hot facets, nodes a facet, 3)
    sensor_cells: Integers
    sensor_references: Floats
    volumes: list[float]  # m³, by material
    areas: list[float]  # m², by boundary
    box: Floats  # (2, 3)
    unknowns: int  # an estimate, for planning
    layers: float  # likewise: how many unknowns thick the metal is
    fingerprint: str
    legacy_fingerprint: str
    warnings: tuple[str, ...]


def _count_unknowns(cells: Cells, outer: int, degree: int) -> int:
    """Lagrange nodes, with the edges counted by Euler's formula."""
    corners = len(basix.geometry(basix.CellType[cells.shape]))
    vertices, count = len(np.unique(cells.nodes[:, :corners])), len(cells.nodes)
    faces = (count * cells.sides + outer) // 2
    edges, inner = vertices + faces - count - 1, degree - 1
    if cells.shape == "tetrahedron":
        return vertices + edges * inner + faces * (degree == 3)
    return vertices + edges * inner + faces * inner**2 + count * inner**3


def summarize(case: Case, mesh: MeshFile) -> tuple[Cells, MeshSummary]:
    cells, material, entity = assign_materials(case, mesh)
    checks.check_size(case, cells)
    checks.check_orientation(case, cells, entity)
    boundaries, across = assign_boundaries(case, mesh, cells)
    cooled = np.concatenate(boundaries[1 : 1 + len(case.cooling)])
    checks.check_pieces(case, cells, across, cooled, entity)
    outer = np.flatnonzero(across < 0)
    # Rounded, so that a node on x = 0 has no stray 1e-17 that hides a pole in an expression.
    hot_positions = cells.facet_positions(boundaries[0], case.degree).round(13)
    used, renumbered = np.unique(cells.nodes, return_inverse=True)
    compact = Cells(
        cells.points[used], renumbered.reshape(cells.nodes.shape), cells.shape, cells.order
    )
    box = np.array([compact.points.min(axis=0), compact.points.max(axis=0)])
    placement_checks.check_contact_zone(case, hot_positions.reshape(-1, 3))
    placement_checks.check_water_ends(case, hot_positions.reshape(-1, 3), box)
    placement_checks.check_sensor_unit(case, box)
    sensor_cells, sensor_references = locate_sensors(case, cells, outer, cooled)
    areas = [
        float(cells.surface(facets).quadrature(cells.order + 1).weights.sum())
        for facets in boundaries
    ]
    odd = placement_checks.cautions(case, cells, boundaries, areas, material[sensor_cells])
    unknowns = _count_unknowns(cells, len(outer), case.degree)
    on_boundary = len(outer) * case.degree**2 // (2 if cells.shape == "tetrahedron" else 1)
    mesh_arrays = (compact.points, compact.nodes, material, *boundaries)
    return compact, MeshSummary(
        shape=cells.shape,
        order=cells.order,
        material=material.astype(np.int16),
        boundaries=boundaries,
        hot_positions=hot_positions,
        sensor_cells=sensor_cells,
        sensor_references=sensor_references,
        volumes=np.bincount(material, np.abs(cells.jacobians[0])).tolist(),
        areas=areas,
        box=box,
        unknowns=unknowns,
        layers=max(1.0, 2 * unknowns / on_boundary),
        fingerprint=problem_fingerprint(case, *mesh_arrays),
        legacy_fingerprint=legacy_fingerprint(case, *mesh_arrays),
        warnings=tuple(odd) if is_mold(case) else (),
    )
