"""Builds the state-space model of `moldfem.model.dynamics` from solves with A + s C."""

import math
from contextlib import closing

import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.fem.job import Job
from moldfem.fem.problems import ConductionProblem
from moldfem.fem.runtime.parallel import collective_errors
from moldfem.fem.runtime.products import multiply
from moldfem.fem.runtime.tasks import Checkpoints, Progress, Task, block_size, run_tasks
from moldfem.fem.stepping import shifted_matrix
from moldfem.model.dynamics import Dynamics, residues, step_factors
from moldfem.model.model import Model

_RATIO = 3.0  # between neighbouring time constants
_MOST_LAGS = 16
_CHECK_FRAMES = 24


def _slowest_time_constant(problem: ConductionProblem) -> float:
    """The largest τ with C v = τ A v, in seconds."""
    field, comm = np.ones(problem.space.owned), problem.space.comm
    for _ in range(12):  # inverse iteration
        stored = multiply(problem.storage, field)
        grown = problem.solver.solve(stored)
        constant = comm.allreduce(float(stored @ grown)) / comm.allreduce(float(stored @ field))
        field = grown / constant
    return float(constant)


def _time_constants(problem: ConductionProblem, depth: float) -> Floats:
    """From the slowest mode down to a tenth of the time that heat takes to reach a sensor."""
    materials, volumes = problem.case.materials, problem.summary.volumes
    capacity = sum((m.heat_capacity or 0) * v for m, v in zip(materials, volumes))
    diffusivity = sum(m.conductivity * v for m, v in zip(materials, volumes)) / capacity
    thickness = sum(volumes) / problem.summary.areas[0]
    slowest = float(f"{_slowest_time_constant(problem):.3g}")
    fastest = min(
        0.1 * np.clip(depth, thickness / 10, thickness / 3) ** 2 / diffusivity, slowest / 16
    )
    count = min(_MOST_LAGS, 1 + math.ceil(math.log(slowest / fastest, _RATIO)))
    return np.geomspace(slowest, fastest, count)


def _shifted_responses(problem: ConductionProblem, shift: float, reference: Floats) -> Floats:
    """Rows over (hot nodes, sensors): each adjoint, the three waters, and the reference flux."""
    space, count = problem.space, len(problem.case.sensors.names)
    matrix = shifted_matrix(problem.conduction, problem.storage, shift)
    with closing(problem.new_solver(matrix)) as solver:

        def respond(loads: Floats) -> Floats:
            fields = solver.solve(loads)
            return np.vstack([space.hot.read(fields), space.sensors.read(fields)]).T

        blocks = np.array_split(np.eye(count), -(-count // block_size(space.unknowns)), axis=1)
        rows = [respond(space.sensors.spread(block)) for block in blocks]
        rows.append(
            respond(
                np.column_stack([problem.background_loads()[:, 1:], problem.flux_load(reference)])
            )
        )
    matrix.destroy()
    return np.vstack(rows)


def _ramp_response(
    problem: ConductionProblem, reference: Floats, ramp: float, scale: float
) -> Floats:
    """The full model, stepped through a ramp of the reference flux and what follows it."""
    load, space = problem.flux_load(reference), problem.space
    with closing(problem.stepper(lambda t: load * min(t / ramp, 1))) as stepper:
        fields = stepper.march(
            np.zeros(space.owned), ramp / 2, _CHECK_FRAMES, ramp / 4, space.error_norm, 5e-5 * scale
        )
        return np.array(
            [np.concatenate([space.hot.read(f), space.sensors.read(f)]) for f in fields]
        )


def _ramp_lags(time_constants: Floats, ramp: float) -> tuple[Floats, Floats]:
    levels = np.minimum(np.arange(1, _CHECK_FRAMES + 1) / 2, 1)
    decay, gain = step_factors(time_constants, ramp / 2)
    lags = [np.zeros(len(time_constants))]
    for change in np.diff(levels, prepend=0):
        lags.append(decay * lags[-1] - gain * change)
    return levels, np.array(lags[1:])


def reduce_dynamics(
    job: Job,
    steady: Model | None,
    depth: float,
    contact: Floats,
    checkpoints: Checkpoints | None,
    progress: Progress | None,
) -> Dynamics | None:
    """`steady` is given, and the result returned, on rank 0."""
    problem, space = job.problem, job.problem.space
    reference = contact + 0.01  # above the meniscus too, every node gets some rise
    with collective_errors(job.groups.comm):
        time_constants = _time_constants(problem, depth)
        settled = problem.sensitivity(reference)
        face, readings = space.hot.read(settled), space.sensors.read(settled)
    time_constants = job.groups.comm.bcast(time_constants)
    problem.release_solver()
    ramp = 10 * time_constants[-1]

    def shifted(indices: Integers) -> Floats:
        return _shifted_responses(problem, 1 / time_constants[indices[0]], reference)[None]

    def check(_: Integers) -> Floats:
        return _ramp_response(problem, reference, ramp, readings.max())[None]

    tasks = [Task("ramp", 1, check), Task("shift", len(time_constants), shifted, one_by_one=True)]
    rows = run_tasks(job.groups, tasks, space.unknowns, checkpoints, progress)
    if steady is None:
        return None
    count, nodes = steady.adjoint.shape
    on_face, at_sensors = rows["shift"][:, :, :nodes], rows["shift"][:, :, nodes:]
    adjoint = residues(time_constants, steady.adjoint, on_face[:, :count])
    face_residues = residues(time_constants, face, on_face[:, -1])
    levels, lags = _ramp_lags(time_constants, ramp)
    full_face, full_readings = np.hsplit(rows["ramp"][0], [nodes])
    reading_miss = (
        np.outer(levels, readings) + lags @ (adjoint @ (steady.mass @ reference)) - full_readings
    )
    face_miss = np.outer(levels, face) + lags @ face_residues - full_face
    return Dynamics(
        time_constants=time_constants,
        adjoint=adjoint,
        water_readings=residues(
            time_constants, steady.reading_background.water, at_sensors[:, count:-1]
        ),
        water_surface=residues(
            time_constants, steady.surface_background.water, on_face[:, count:-1]
        ),
        surface_shares=face_residues / face,
        reading_error=float(np.abs(reading_miss).max() / readings.max()),
        surface_error=float(np.abs(face_miss).max() / face.max()),
    )
