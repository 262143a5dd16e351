"""Writes the mesh's surface with its boundary conditions and sensors, for `build --regions`."""

from pathlib import Path

import numpy as np

from moldfem.case.case import Case
from moldfem.fem.mesh.formats.mesh_data import MeshFile
from moldfem.fem.mesh.regions import assign_boundaries, assign_materials
from moldfem.files import replacing

LEGEND = "condition 0 is adiabatic, 1 hot, 2 cooled, 3 a known flux, and 4 a sensor"


def write_regions(path: Path, case: Case, mesh: MeshFile) -> None:
    """Write the VTK file. The sensors are not checked, so that a misplaced one can be seen."""
    import meshio

    cells, material, _ = assign_materials(case, mesh)
    boundaries, twin = assign_boundaries(case, mesh, cells)
    condition, outer = np.zeros(len(twin), np.int32), np.flatnonzero(twin < 0)
    for facets, kind in zip(
        boundaries, [1] + [2] * len(case.cooling) + [3] * len(case.known_fluxes)
    ):
        condition[facets] = kind
    used, corners = np.unique(cells.facet_corners()[outer], return_inverse=True)
    corners, count = corners.reshape(len(outer), -1), len(case.sensors.names)
    surface = ("triangle", corners) if corners.shape[1] == 3 else ("quad", corners[:, [0, 1, 3, 2]])
    points = case.units.as_drawn(np.vstack([cells.points[used], case.sensors.positions]))
    fields = {
        "condition": [condition[outer], np.full(count, 4, np.int32)],
        "material": [1 + material[outer // cells.sides], np.zeros(count, int)],
    }
    sensors = ("vertex", len(used) + np.arange(count)[:, None])
    with replacing(path) as scratch:
        meshio.vtu.write(scratch, meshio.Mesh(points, [surface, sensors], cell_data=fields))
