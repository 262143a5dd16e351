"""The part of the API that needs FEniCSx.

Under MPI, all ranks must call each function together, and every rank gets the result.
"""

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
    """The result of `simulate`.

    Attributes:
        times: (frames,), in seconds. A steady simulation has one frame.
        readings: (frames, sensors): the exact temperatures at the sensors, in the case's unit. They
            include no noise, offset or rise factor.
        heat_in: The heat that enters through the hot face and the known fluxes at the last time, in
            W.
        heat_out: The heat that leaves into the water at the last time, in W.
    """

    times: Floats
    readings: Floats
    heat_in: float
    heat_out: float


@dataclass(frozen=True, eq=False)
class AlifanovResult:
    """The result of `alifanov`.

    Attributes:
        nodes: (nodes, 3): the nodes of the hot face, in the drawing's axes and the case's unit.
        flux: (nodes,): the estimated flux in W/m², which is the last iterate.
        iterates: (iterations + 1, nodes): the flux at each iteration, in W/m². The first is 0.
        history: (iterations + 1,): the cost J of each iterate, in K².
        stopped_by: The criterion that ended the iteration: "tolerance", "discrepancy", "relative
            change", "iteration limit" or "zero gradient".
    """

    nodes: Floats
    iterates: Floats
    history: Floats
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
    """Do the solves that estimates need, and return the model.

    Warnings about likely input errors are issued through the `warnings` module.

    Args:
        case: A `Case` or a `MoldCase`, from `load_case`.
        groups: The number of groups of MPI ranks that solve in parallel. The default is as many as
            fit in memory.
        transient: Whether to also build the state-space model that transient estimates need. Every
            material must then have a density and a specific heat.
        comm: An mpi4py communicator. The default is `MPI.COMM_WORLD`. All its ranks must call this
            function, and all get the result.

    Returns:
        A `Model`, or a `MoldModel` for a `MoldCase`.

    Raises:
        InputError: FEniCSx is not installed, or the mesh, the case or an argument is not valid.
        SolverError: A solve failed or did not converge.
    """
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
    """Solve the direct problem for a given flux, and return the sensors' temperatures.

    Args:
        case: A `Case` or a `MoldCase`, from `load_case`. The sensors of a mold run through its
            plates in order.
        flux: The flux into the hot face, in W/m². It is a number, or an expression in x, y and z
            (the case's length unit) and t (seconds).
        duration: The length of a transient simulation, in seconds. It starts from the steady state
            at t = 0. Without it, the problem is steady.
        interval: The seconds between frames. Give it together with `duration`, or give neither.
        comm: An mpi4py communicator. The default is `MPI.COMM_WORLD`. All its ranks must call this
            function, and all get the result.

    Returns:
        A `Simulation`.

    Raises:
        InputError: FEniCSx is not installed, or the mesh, the case, the expression or a time is not
            valid.
        SolverError: A solve failed or did not converge.
    """
    require_case(case)
    comm = _communicator(comm)
    from moldfem.fem.whole_mold import Options, simulate_plates

    solutions = simulate_plates(
        case,
        lambda plate: Expression.parse(flux, "flux", plate.units),
        comm,
        (duration, interval),
        Options(),
    )
    heat_in, heat_out = np.sum(
        [(solution.heat_in, solution.heat_out) for solution in solutions], axis=0
    ).tolist()
    return Simulation(
        solutions[0].times,
        np.hstack([solution.readings for solution in solutions]),
        heat_in,
        heat_out,
    )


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
    """Estimate the flux of one frame by Alifanov's conjugate gradient method.

    This is Algorithm 1 of the paper, with a real direct, adjoint and sensitivity solve in each
    iteration. Without `tolerance` and `relative_change`, the discrepancy principle ends it.

    Args:
        case: A `Case` whose conductivities are constant.
        readings: The temperatures in the case's unit, in the order of the sensor list with NaN for
            a missing one, or as a mapping by name.
        tolerance: Stop when the cost J is below this value, in K².
        relative_change: Stop when J changes by less than this fraction.
        max_iterations: The iteration limit, 200 by default.
        total_heat: The measured total heat, in W. It is used only with `total_heat_weight`.
        total_heat_weight: The weight of the measured total heat in the cost, in K²/W².
        comm: An mpi4py communicator. The default is `MPI.COMM_WORLD`. All its ranks must call this
            function, and all get the result.

    Returns:
        An `AlifanovResult`.

    Raises:
        InputError: FEniCSx is not installed, the case is a mold or has a conductivity table, the
            readings do not fit the sensors or are all missing, or an option is not valid.
        SolverError: A solve failed or did not converge.
    """
    require_case(case)
    comm = _communicator(comm)
    from moldfem.fem.job import start_job
    from moldfem.fem.operator import SolvingOperator
    from moldfem.inverse.paper.cgm import Cost, Stops, conjugate_gradients
    from moldfem.inverse.paper.misfit import reading_weights

    Settings(  # only to check the options
        method="cgm",
        tolerance=tolerance,
        relative_change=relative_change,
        max_iterations=max_iterations,
        total_heat_weight=total_heat_weight,
    )
    if total_heat_weight and (total_heat is None or not np.isfinite(total_heat)):
        raise InputError("total_heat_weight needs a measured total heat. Give total_heat, in W.")
    if isinstance(case, MoldCase):
        raise InputError("alifanov() takes one case. Load the case file of one plate.")
    if case.is_nonlinear:
        raise InputError(
            "alifanov() solves the linear problem. Give each conductivity as a number."
        )
    kelvin = ordered_readings(readings, case.sensors.names) + case.units.zero - case.sensors.offset
    valid = np.isfinite(kelvin)
    if not valid.any():
        raise InputError("every reading is missing. Give at least one.")
    with start_job(case, comm) as job:
        operator, rise_factors = SolvingOperator(job.problem), case.sensors.rise_factor
        if (rise_factors != 1).any():
            kelvin += (1 / rise_factors - 1) * (kelvin - operator.direct(0 * operator.uniform))
        cost = Cost(
            np.where(valid, kelvin, 0),
            reading_weights(case.sensors.noise) ** 2 * valid,
            total_heat or 0.0,
            total_heat_weight or 0.0,
        )
        descent = conjugate_gradients(
            operator, cost, Stops.of(case.sensors.noise, tolerance, relative_change, max_iterations)
        )
        nodes = case.units.as_drawn(job.problem.space.surface.nodes)
    return AlifanovResult(
        nodes=nodes,
        iterates=np.array(descent.iterates),
        history=np.array(descent.history),
        stopped_by=descent.stopped_by,
    )
