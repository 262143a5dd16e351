"""The direct problem for a given flux: readings, and the temperature field on request."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from moldfem.arrays import Floats
from moldfem.case.case import Case
from moldfem.case.expressions import Expression
from moldfem.case.simulated_casting import casting
from moldfem.errors import InputError
from moldfem.fem.field import FieldWriter
from moldfem.fem.job import start_job
from moldfem.fem.mesh.formats.mesh_data import MeshFile
from moldfem.fem.nonlinear import VaryingConductivity
from moldfem.fem.problems import ConductionProblem
from moldfem.fem.runtime.parallel import Comm
from moldfem.fem.runtime.tasks import Progress
from moldfem.fem.stepping import Load
from moldfem.frames import CASTING, Signals
from moldfem.tables.spelling import normalized

MAX_FRAMES = 1_000_000
_TOLERANCE = 2e-5  # a step's error, as a share of the largest temperature difference
_MOST_FIELDS = 50


@dataclass(frozen=True, eq=False)
class Solution:
    """Exact readings, with no noise and no offset, in the case's temperature unit."""

    times: Floats  # (frames,), s
    readings: Floats  # (frames, sensors)
    idle: Floats  # what they would be, settled, with no flux; only where a rise factor needs it
    heat_in: float  # W, through the hot face and the known fluxes, at the last time
    heat_out: float  # W, into the water, at the last time
    channels: dict[str, Floats]  # SI and kelvin: water that changes, and what [log] asks for


def _frame_count(duration: float | None, interval: float | None) -> int:
    if duration is None and interval is None:
        return 0
    if duration is None or interval is None or not 0 < interval <= duration < math.inf:
        raise InputError(
            "a transient run needs --duration and --interval, in seconds, with the interval above "
            "0 and no longer than the duration. Give both."
        )
    if duration / interval > MAX_FRAMES:
        raise InputError(
            f"--duration over --interval is past the limit of {MAX_FRAMES:,} frames. Lengthen the "
            "interval."
        )
    return math.floor(duration / interval + 1e-9)


def _fields(
    problem: ConductionProblem, load: Load, count: int, interval: float
) -> Iterator[Floats]:
    field = problem.solver.solve(load(0.0))
    nonlinear = VaryingConductivity(problem) if problem.case.is_nonlinear else None
    if nonlinear:
        field = nonlinear.settle(lambda term: problem.solver.solve(load(0.0) - term), field)
    yield field
    if count:
        # The steady states along the way tell how large a temperature difference is in play.
        duration = count * interval
        times = duration * np.modf(np.arange(8) * 0.618)[0]
        states = problem.space.hot.read(
            problem.solver.solve(np.column_stack([load(t) for t in times]))
        )
        span = np.clip(np.ptp(np.append(states, problem.circuits()[0])), 1.0, 100.0)
        problem.release_solver()
        # No event in the flux that lasts a second, or a fiftieth of a short run, is stepped over.
        longest = min(max(1.0, duration / 20_000), duration / 50)
        with closing(problem.stepper(load, nonlinear)) as stepper:
            yield from stepper.march(
                field, interval, count, longest, problem.space.error_norm, _TOLERANCE * span
            )


def simulate_case(
    case: Case,
    flux: Expression,
    comm: Comm,
    duration: float | None = None,
    interval: float | None = None,
    field_path: Path | None = None,
    progress: Progress | None = None,
    mesh: MeshFile | None = None,
) -> Solution:
    count = _frame_count(duration, interval)
    times = np.linspace(0, count * (interval or 0.0), count + 1)
    with start_job(case, comm, transient=count > 0, mesh=mesh) as job, ExitStack() as stack:
        problem, zero = job.problem, case.units.zero
        project = problem.projector()

        @lru_cache(maxsize=4)
        def load(t: float) -> Floats:
            return problem.direct_load(project(partial(flux, t=t)), t)

        writer = stack.enter_context(FieldWriter(problem, field_path)) if field_path else None
        varying = any(part.follows_log and part.water.varies_in_time for part in case.cooling)
        readings, water, idle = [], [], np.zeros((4, 1))
        if (case.sensors.rise_factor != 1).any():
            idle = problem.space.sensors.read(problem.solver.solve(problem.background_loads())).T
        for index, field in enumerate(_fields(problem, load, count, interval or 0.0)):
            readings.append(problem.space.sensors.read(field))
            water += [problem.circuits(times[index])[0]] if varying else []
            if writer and (index % -(-len(times) // _MOST_FIELDS) == 0 or index == count):
                writer.add(field, times[index])
            if progress and comm.rank == 0:
                progress(index, count + 1)
        hot_heat = (problem.hot_mass @ project(partial(flux, t=times[-1]))).sum()
        channels = dict(zip(("water_in", "water_out"), np.transpose(water)))
        if case.log_columns.keys() & CASTING:
            steel = casting(case, flux, problem.summary.hot_positions.reshape(-1, 3), times)
            channels |= {n: own for n, own in zip(CASTING, steel.T) if n in case.log_columns}
        return Solution(
            times=times,
            readings=np.array(readings) - zero,
            idle=idle[0] + (np.array(water) @ idle[1:3] if water else idle[3]) - zero,
            heat_in=float(hot_heat) + problem.known_heat(times[-1]),
            heat_out=problem.heat_removed(field, times[-1]),
            channels=channels,
        )


def logged(
    case: Case, solution: Solution, noise: float, rng: np.random.Generator, of_a_mold: bool
) -> dict[str, Floats]:
    """The columns as the instruments would log them: with rise factors, offsets and noise."""
    missed = (case.sensors.rise_factor - 1) * (solution.readings - solution.idle)
    readings = solution.readings + missed + case.sensors.offset
    columns = dict(zip(case.sensors.names, rng.normal(readings, noise).T))
    signals = Signals.of_case((), case.units, case.log_columns, case.log_scales)
    for name, values in solution.channels.items():
        heading = case.log_columns.get(name, name) if name in CASTING or of_a_mold else name
        scale, shift = signals.conversions()[:, signals.names.index(name)]
        if name in signals.scaled and normalized(heading) == normalized(case.log_columns[name]):
            scale, shift = signals.scaled[name]
        columns[heading] = (values - shift) / scale
    return columns
