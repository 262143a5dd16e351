"""The mesh's outside as the case understands it, for ParaView."""

from pathlib import Path

import numpy as np

from moldfem.case.case import Case
from moldfem.fem.mesh.formats.mesh_data import MeshFile
from moldfem.fem.mesh.regions import assign_boundaries, assign_materials
from moldfem.files import replacing

LEGEND = "condition 0 is adiabatic, 1 hot, 2 cooled, 3 a known flux, and 4 a sensor"


def write_regions(path: Path, case: Case, mesh: MeshFile) -> None:
    """Before the sensors are located, so that it shows one that is astray."""
    import meshio

    cells, material, _ = assign_materials(case, mesh)
    boundaries, across = assign_boundaries(case, mesh, cells)
    condition, outer = np.zeros(len(across), np.int32), np.flatnonzero(across < 0)
    for facets, kind in zip(
        boundaries, [1] + [2] * len(case.cooling) + [3] * len(case.known_fluxes)
    ):
        condition[facets] = kind
    used, corners = np.unique(cells.facet_corners()[outer], return_inverse=True)
    corners, count = corners.reshape(len(outer), -1), len(case.sensors.names)
    skin = ("triangle", corners) if corners.shape[1] == 3 else ("quad", corners[:, [0, 1, 3, 2]])
    points = case.units.as_drawn(np.vstack([cells.points[used], case.sensors.positions]))
    fields = {
        "condition": [condition[outer], np.full(count, 4, np.int32)],
        "material": [1 + material[outer // cells.sides], np.zeros(count, int)],
    }
    sensors = ("vertex", len(used) + np.arange(count)[:, None])
    with replacing(path) as scratch:
        meshio.vtu.write(scratch, meshio.Mesh(points, [skin, sensors], cell_data=fields))
