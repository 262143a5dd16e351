"""The API that needs FEniCSx. Each function is collective, and every rank gets the result."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from moldfem.api.readings import ordered_readings
from moldfem.arrays import Floats
from moldfem.case.case import Case
from moldfem.case.expressions import Expression
from moldfem.case.mold_case import MoldCase, require_case
from moldfem.errors import InputError
from moldfem.fem.runtime.requirements import require_fenicsx
from moldfem.model.describe import build_warnings
from moldfem.model.mold_model import plate_models
from moldfem.pipeline.settings import Settings
from moldfem.plate_naming import PlateNaming


@dataclass(frozen=True, eq=False)
class Simulation:
    """Exact temperatures at the sensors, in the case's unit, with no noise and no offset."""

    times: Floats  # (frames,), s
    readings: Floats  # (frames, sensors)
    heat_in: float  # W at the last time, through the hot face and the known fluxes
    heat_out: float  # W at the last time, into the water


@dataclass(frozen=True, eq=False)
class AlifanovResult:
    nodes: Floats  # (nodes, 3) of the hot face, in the case's unit
    iterates: Floats  # (iterations + 1, nodes), W/m²; the first is 0
    history: Floats  # J at each iterate, K²
    stopped_by: str

    @property
    def flux(self) -> Floats:
        return self.iterates[-1]


def _communicator(comm: Any) -> Any:
    require_fenicsx()
    from moldfem.fem.runtime.parallel import world

    return world() if comm is None else comm


def build(
    case: Case | MoldCase, *, groups: int | None = None, transient: bool = False, comm: Any = None
) -> Any:
    """A `Model`, or for a mold file a `MoldModel`. `comm` is an mpi4py communicator, by default the
    world."""
    require_case(case)
    comm = _communicator(comm)
    from moldfem.fem.runtime.parallel import broadcast
    from moldfem.fem.whole_mold import Options, build_plates

    model = broadcast(comm, build_plates(case, comm, groups, transient, Options()))
    for name, plate in plate_models(model).items() if comm.rank == 0 else ():
        for warning in build_warnings(plate):
            warnings.warn(PlateNaming.of(case).message(name, warning), stacklevel=2)
    return model


def simulate(
    case: Case | MoldCase,
    flux: str | float,
    *,
    duration: float | None = None,
    interval: float | None = None,
    comm: Any = None,
) -> Simulation:
    """Solve the direct problem for a flux expression: steady, or from rest over `duration`
    seconds."""
    require_case(case)
    comm = _communicator(comm)
    from moldfem.fem.whole_mold import Options, simulate_plates

    each = simulate_plates(
        case,
        lambda own: Expression.parse(flux, "flux", own.units),
        comm,
        (duration, interval),
        Options(),
    )
    heat_in, heat_out = np.sum([(own.heat_in, own.heat_out) for own in each], axis=0).tolist()
    return Simulation(each[0].times, np.hstack([own.readings for own in each]), heat_in, heat_out)


def alifanov(
    case: Case,
    readings: Mapping[str, float] | ArrayLike,
    *,
    tolerance: float | None = None,
    relative_change: float | None = None,
    max_iterations: int | None = None,
    total_heat: float | None = None,
    total_heat_weight: float | None = None,
    comm: Any = None,
) -> AlifanovResult:
    """Algorithm 1 of the paper, with a real direct, adjoint and sensitivity solve in each step."""
    require_case(case)
    comm = _communicator(comm)
    from moldfem.fem.job import start_job
    from moldfem.fem.operator import SolvingOperator
    from moldfem.inverse.paper.cgm import Cost, Stops, conjugate_gradients
    from moldfem.inverse.paper.misfit import reading_weights

    Settings(  # checks the options
        method="cgm",
        tolerance=tolerance,
        relative_change=relative_change,
        max_iterations=max_iterations,
        total_heat_weight=total_heat_weight,
    )
    if bool(total_heat_weight) and (total_heat is None or not np.isfinite(total_heat)):
        raise InputError("total_heat_weight needs a measured total heat. Give total_heat, in W.")
    if isinstance(case, MoldCase):
        raise InputError("alifanov() takes one case. Give it one of the mold's plates.")
    if case.is_nonlinear:
        raise InputError(
            "alifanov() solves the linear problem. Give each conductivity as a number."
        )
    kelvin = ordered_readings(readings, case.sensors.names) + case.units.zero - case.sensors.offset
    valid = np.isfinite(kelvin)
    if not valid.any():
        raise InputError("every reading is missing. Give at least one.")
    noise, balance = case.sensors.noise, (total_heat or 0.0, total_heat_weight or 0.0)
    with start_job(case, comm) as job:
        operator, factors = SolvingOperator(job.problem), case.sensors.rise_factor
        if (factors != 1).any():
            kelvin += (1 / factors - 1) * (kelvin - operator.direct(0 * operator.uniform))
        cost = Cost(np.where(valid, kelvin, 0), reading_weights(noise) ** 2 * valid, *balance)
        descent = conjugate_gradients(
            operator, cost, Stops.of(noise, tolerance, relative_change, max_iterations)
        )
        nodes = case.units.as_drawn(job.problem.space.surface.nodes)
    return AlifanovResult(
        nodes, np.array(descent.iterates), np.array(descent.history), descent.stopped_by
    )
