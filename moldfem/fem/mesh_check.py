"""Whether the mesh is fine enough: the readings of a typical flux, against one degree higher."""

import dataclasses
from collections.abc import Callable

import numpy as np

from moldfem.arrays import Floats
from moldfem.case.case import Case
from moldfem.fem.job import start_job
from moldfem.fem.mesh.formats.mesh_data import MeshFile
from moldfem.fem.runtime.parallel import Comm
from moldfem.model.contact import ContactRegion, contact


def typical_flux(case: Case, top: float) -> Callable[[Floats], Floats]:
    """2 MW/m² at the meniscus, or at the top of the face, falling as the root of the depth."""

    def flux(points: Floats) -> Floats:
        depth = np.maximum((top if case.meniscus is None else case.meniscus) - points[:, 2], 0)
        return (
            2e6
            * contact(points, ContactRegion.of(case.meniscus, case.cast_span))
            / np.sqrt(1 + depth / 0.15)
        )

    return flux


def check_mesh(case: Case, comm: Comm, mesh: MeshFile | None = None) -> tuple[float, float, str]:
    """For the sensor that fares worst against its noise: the change in K, that ratio, its name."""
    readings = []
    for degree in (case.degree, case.degree + 1):
        with start_job(dataclasses.replace(case, degree=degree), comm, mesh=mesh) as job:
            problem = job.problem
            flux = problem.projector()(typical_flux(case, problem.space.surface.nodes[:, 2].max()))
            readings.append(problem.space.sensors.read(problem.direct(flux)))
    change = np.abs(readings[1] - readings[0])
    worst = int((change / case.sensors.noise).argmax())
    return (
        float(change[worst]),
        float(change[worst] / case.sensors.noise[worst]),
        case.sensors.names[worst],
    )
