"""Model order reduction: builds the state-space model of `moldfem.model.dynamics`.

The Laplace transform of C dT/dt + A T = b is (A + s C) T = b. The reduced model matches its
solution at s = 0, and at s = 1 / τ for each of a few time constants τ. Its error is measured
against the full model, after a ramp of a reference flux.
"""

import math
from contextlib import closing

import numpy as np
from scipy.linalg import eigh_tridiagonal

from moldfem.arrays import Floats
from moldfem.fem.job import Job
from moldfem.fem.problems import ConductionProblem
from moldfem.fem.runtime.parallel import collective_errors
from moldfem.fem.runtime.products import multiply
from moldfem.fem.runtime.tasks import Checkpoints, Progress, Task, block_size, run_tasks
from moldfem.model.dynamics import Dynamics, residues, step_factors
from moldfem.model.model import Model

_TIME_CONSTANT_RATIO = 3.0  # between neighbours at most, unless that needs more than _MAX_LAGS
_MAX_LAGS = 16  # each time constant costs one factorization
_RAMP_FRAMES = 24  # at which the two models are compared; the ramp lasts for the first two
_RAMP_TOLERANCE = 2e-5  # of the rise: a further mode of the full model changes it by less
_MAX_MODES = 150  # if these do not reach the tolerance, the stated errors include what is left


def _slowest_time_constant(problem: ConductionProblem) -> float:
    """Return the largest eigenvalue τ of C v = τ A v, in s, by inverse iteration."""
    v, comm = np.ones(problem.space.local_size), problem.space.comm
    for _ in range(12):
        Cv = multiply(problem.C, v)
        w = problem.solver.solve(Cv)
        tau = comm.allreduce(float(Cv @ w)) / comm.allreduce(float(Cv @ v))
        v = w / tau
    return float(tau)


def _time_constants(problem: ConductionProblem, sensor_depth: float) -> Floats:
    """Return time constants from the slowest mode's to a tenth of a sensor's diffusion time."""
    materials, volumes = problem.case.materials, problem.summary.volumes
    capacity = sum((m.heat_capacity or 0) * volume for m, volume in zip(materials, volumes))
    diffusivity = sum(m.conductivity * volume for m, volume in zip(materials, volumes)) / capacity
    thickness = sum(volumes) / problem.summary.areas[0]
    slowest = float(f"{_slowest_time_constant(problem):.3g}")
    fastest = min(
        0.1 * np.clip(sensor_depth, thickness / 10, thickness / 3) ** 2 / diffusivity, slowest / 16
    )
    count = min(_MAX_LAGS, 1 + math.ceil(math.log(slowest / fastest, _TIME_CONSTANT_RATIO)))
    return np.geomspace(slowest, fastest, count)


def _outputs(problem: ConductionProblem, fields: Floats) -> Floats:
    """Return the values at the hot nodes and then at the sensors, with a row for each field."""
    return np.concatenate([problem.space.hot.read(fields), problem.space.sensors.read(fields)]).T


def _shifted_responses(problem: ConductionProblem, s: float, reference_flux: Floats) -> Floats:
    """Solve with A + s C, and return the `_outputs`.

    The rows are for each sensor's adjoint load, the three water loads, and the reference flux.
    """
    space, count = problem.space, len(problem.case.sensors.names)
    blocks = np.array_split(np.eye(count), math.ceil(count / block_size(space.unknowns)), axis=1)
    problem.release_solver()
    matrix = problem.shifted_matrix(s)
    with closing(problem.new_solver(matrix)) as solver:
        rows = [_outputs(problem, solver.solve(space.sensors.read_transpose(r))) for r in blocks]
        loads = [problem.background_loads()[:, 1:], problem.sensitivity_load(reference_flux)]
        rows.append(_outputs(problem, solver.solve(np.column_stack(loads))))
    matrix.destroy()
    return np.vstack(rows)


def _full_ramp_response(problem: ConductionProblem, steady: Floats, ramp_time: float) -> Floats:
    """Return the full model's `_outputs` in each frame during and after the ramp.

    With M = A⁻¹C, the model is M dT/dt + T = u(t) `steady`. Lanczos's method finds the modes of M
    that this field excites, and needs no further factorization. Each mode is a first-order lag.
    """
    comm, basis, field = problem.space.comm, np.empty((0, len(steady))), steady
    diagonal: list[float] = []  # of the Lanczos matrix, whose other entries are the norms
    outputs, norms, response = [], [], np.zeros(1)
    for _ in range(_MAX_MODES):
        Cv = multiply(problem.C, field)
        norms.append(math.sqrt(max(comm.allreduce(float(Cv @ field)), 0)))
        if diagonal and norms[-1] < 1e-9 * diagonal[0]:  # the field excites no further mode
            break
        basis = np.vstack([basis, field / norms[-1]])
        outputs.append(_outputs(problem, basis[-1]))
        field = problem.solver.solve(Cv / norms[-1])
        overlaps = comm.allreduce(basis @ multiply(problem.C, field))
        field -= overlaps @ basis
        diagonal.append(overlaps[-1])
        taus, modes = eigh_tridiagonal(diagonal, norms[1:])
        u, lags = _ramp_states(np.maximum(taus, 1e-12), ramp_time)
        before, response = response, norms[0] * ((u[:, None] + lags) * modes[0]) @ modes.T @ outputs
        if np.abs(response - before).max() < _RAMP_TOLERANCE * np.abs(response).max():
            break
    return response


def _ramp_states(time_constants: Floats, ramp_time: float) -> tuple[Floats, Floats]:
    """Return the input u (frames,) and the lags e (frames, lags) for the ramp."""
    u = np.minimum(np.arange(1, _RAMP_FRAMES + 1) / 2, 1)
    decay, gain = step_factors(time_constants, ramp_time / 2)
    lags = [np.zeros(len(time_constants))]
    for change in np.diff(u, prepend=0):
        lags.append(decay * lags[-1] - gain * change)
    return u, np.array(lags[1:])


def reduce_dynamics(
    job: Job,
    steady: Model | None,
    sensor_depth: float,
    contact: Floats,
    checkpoints: Checkpoints | None,
    progress: Progress | None,
) -> Dynamics | None:
    """Return the state-space model on rank 0, which alone passes the `steady` model.

    `sensor_depth` is the smallest distance from a sensor to the hot face, in m. `contact` is 1 at
    the hot nodes that the steel touches, and falls to 0 elsewhere.
    """
    problem, space = job.problem, job.problem.space
    reference_flux = contact + 0.01  # so that the nodes above the meniscus also get warmer
    with collective_errors(job.groups.comm):
        taus = _time_constants(problem, sensor_depth)
        steady_field = problem.sensitivity(reference_flux)
        face, readings = space.hot.read(steady_field), space.sensors.read(steady_field)
    taus = job.groups.comm.bcast(taus)
    ramp_time = 10 * taus[-1]
    tasks = [
        Task("ramp", 1, lambda _: _full_ramp_response(problem, steady_field, ramp_time)[None]),
        Task(
            "shift",
            count=len(taus),
            run=lambda lag: _shifted_responses(problem, 1 / taus[lag[0]], reference_flux)[None],
            one_by_one=True,
        ),
    ]
    rows = run_tasks(job.groups, tasks, space.unknowns, checkpoints, progress)
    if steady is None:
        return None

    sensors, nodes = steady.adjoint.shape
    on_face, at_sensors = rows["shift"][:, :, :nodes], rows["shift"][:, :, nodes:]
    adjoint = residues(taus, steady.adjoint, on_face[:, :sensors])
    face_residues = residues(taus, face, on_face[:, -1])

    u, lags = _ramp_states(taus, ramp_time)
    reduced_readings = np.outer(u, readings) + lags @ (adjoint @ (steady.mass @ reference_flux))
    reduced_face = np.outer(u, face) + lags @ face_residues
    full_face, full_readings = np.hsplit(rows["ramp"][0], [nodes])
    return Dynamics(
        time_constants=taus,
        adjoint=adjoint,
        water_readings=residues(taus, steady.reading_background.water, at_sensors[:, sensors:-1]),
        water_surface=residues(taus, steady.surface_background.water, on_face[:, sensors:-1]),
        surface_shares=face_residues / face,
        reading_error=float(np.abs(reduced_readings - full_readings).max() / readings.max()),
        surface_error=float(np.abs(reduced_face - full_face).max() / face.max()),
    )
