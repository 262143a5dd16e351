"""Checks the whole mesh on one rank, and collects what all ranks need to know about it."""

from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.case.case import Case
from moldfem.case.fingerprints import legacy_fingerprint, problem_fingerprint
from moldfem.case.input_checks import is_realistic
from moldfem.fem.mesh import checks, placement_checks
from moldfem.fem.mesh.cells import Cells, lagrange
from moldfem.fem.mesh.formats.mesh_data import MeshFile
from moldfem.fem.mesh.locate import locate_sensors
from moldfem.fem.mesh.regions import assign_boundaries, assign_materials


@dataclass(frozen=True, eq=False)
class MeshSummary:
    """Facts about the unpartitioned mesh. Cells and facets are numbered as in `Cells`."""

    shape: str
    order: int  # of the geometry
    material: Integers  # the index of each cell's material
    boundaries: list[Integers]  # the facets of each of `Case.boundaries`
    hot_positions: Floats  # (hot facets, nodes per facet, 3)
    sensor_cells: Integers
    sensor_references: Floats  # (sensors, 3): the reference coordinates in those cells
    volumes: list[float]  # m³, by material
    areas: list[float]  # m², by boundary
    box: Floats  # (2, 3): the lowest and the highest corner of the bounding box
    unknowns: int  # an estimate, for planning
    layers: float  # an estimate of the metal's thickness, counted in unknowns
    fingerprint: str
    legacy_fingerprint: str
    warnings: tuple[str, ...]


def _count_unknowns(cells: Cells, outer_facets: int, degree: int) -> int:
    """Estimate the number of Lagrange nodes. Euler's formula gives the number of edges."""
    corners = lagrange(cells.shape, 1).dim
    vertices, count = len(np.unique(cells.nodes[:, :corners])), len(cells.nodes)
    faces = (count * cells.sides + outer_facets) // 2
    edges, inner = vertices + faces - count - 1, degree - 1
    if cells.shape == "tetrahedron":
        return vertices + edges * inner + faces * (degree == 3)
    return vertices + edges * inner + faces * inner**2 + count * inner**3


def summarize(case: Case, mesh: MeshFile) -> tuple[Cells, MeshSummary]:
    """Check the mesh against the case. Return its cells, without unused points, and a summary."""
    cells, material, entity = assign_materials(case, mesh)
    checks.check_size(case, cells)
    checks.check_orientation(case, cells, entity)
    boundaries, twin = assign_boundaries(case, mesh, cells)
    cooled = np.concatenate(boundaries[1 : 1 + len(case.cooling)])
    checks.check_connectivity(case, cells, twin, cooled, entity)
    outer = np.flatnonzero(twin < 0)
    # Round, because x = 1e-17 in place of x = 0 would hide a singularity in a flux expression.
    hot_positions = cells.facet_positions(boundaries[0], case.degree).round(13)
    used, renumbered = np.unique(cells.nodes, return_inverse=True)
    compact = Cells(
        cells.points[used], renumbered.reshape(cells.nodes.shape), cells.shape, cells.order
    )
    box = np.array([compact.points.min(axis=0), compact.points.max(axis=0)])
    placement_checks.check_contact_region(case, hot_positions.reshape(-1, 3))
    placement_checks.check_water_ends(case, hot_positions.reshape(-1, 3), box)
    placement_checks.check_sensor_unit(case, box)
    sensor_cells, sensor_references = locate_sensors(case, cells, outer, cooled)
    areas = [
        float(cells.surface(facets).quadrature(cells.order + 1).weights.sum())
        for facets in boundaries
    ]
    warnings = placement_checks.input_warnings(
        case, cells, boundaries, areas, material[sensor_cells]
    )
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
        warnings=tuple(warnings) if is_realistic(case) else (),
    )
