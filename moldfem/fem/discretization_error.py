"""Estimates the discretization error at the sensors, for `build --check-mesh`.

The readings for a typical flux are computed twice: with the case's elements, and one degree higher.
"""

import dataclasses
from functools import partial

import numpy as np

from moldfem.arrays import Floats
from moldfem.case.case import Case
from moldfem.fem.boundary_data import flux_projector
from moldfem.fem.job import start_job
from moldfem.fem.mesh.formats.mesh_data import MeshFile
from moldfem.fem.runtime.parallel import Comm
from moldfem.model.contact import ContactRegion, contact


def _typical_flux(case: Case, top: float, points: Floats) -> Floats:
    """Return a flux of 2 MW/m² at the meniscus, which falls with the square root of the depth.

    If the case has no meniscus, the depth is measured from `top`, the top of the hot face.
    """
    depth = np.maximum((top if case.meniscus is None else case.meniscus) - points[:, 2], 0)
    region = ContactRegion.of(case.meniscus, case.cast_span)
    return 2e6 * contact(points, region) / np.sqrt(1 + depth / 0.15)


def estimate_mesh_error(
    case: Case, comm: Comm, mesh: MeshFile | None = None
) -> tuple[float, float, str]:
    """Return the error in K, its ratio to the noise, and the name of the sensor.

    The sensor is the one for which that ratio is largest.
    """
    readings = []
    for degree in (case.degree, case.degree + 1):
        with start_job(dataclasses.replace(case, degree=degree), comm, mesh=mesh) as job:
            problem = job.problem
            flux = partial(_typical_flux, case, problem.space.surface.nodes[:, 2].max())
            readings.append(
                problem.space.sensors.read(
                    problem.direct(flux_projector(problem.space.surface)(flux))
                )
            )
    errors = np.abs(readings[1] - readings[0])
    ratios = errors / case.sensors.noise
    return float(errors[ratios.argmax()]), float(ratios.max()), case.sensors.names[ratios.argmax()]
