"""Solves the direct problem for a given flux, and returns the sensors' readings."""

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
from moldfem.fem.boundary_data import flux_projector
from moldfem.fem.field import field_writer
from moldfem.fem.job import start_job
from moldfem.fem.mesh.formats.mesh_data import MeshFile
from moldfem.fem.nonlinear import VaryingConductivity
from moldfem.fem.problems import ConductionProblem
from moldfem.fem.runtime.parallel import Comm
from moldfem.fem.runtime.tasks import Progress
from moldfem.fem.stepping import Load, TimeStepper
from moldfem.frames import CASTING, Signals
from moldfem.tables.spelling import normalized

MAX_FRAMES = 1_000_000  # a longer run is refused
_STEP_TOLERANCE = 2e-5  # for one step's error, relative to the largest temperature difference
_MAX_FIELD_FILES = 50  # of a longer run, every n-th frame and the last one are written


@dataclass(frozen=True, eq=False)
class Solution:
    """A simulation's result. The readings have no noise or offset, and are in the case's unit."""

    times: Floats  # (frames,), s
    readings: Floats  # (frames, sensors)
    unheated: Floats  # the steady readings without a flux; valid only if a rise factor is not 1
    heat_in: float  # W, through the hot face and the known fluxes, at the last time
    heat_out: float  # W, into the water, at the last time
    channels: dict[str, Floats]  # SI units: water temperatures, level, width and speed, if logged


def _interval_count(duration: float | None, interval: float | None) -> int:
    """Return the number of output intervals, which is 0 for a steady run."""
    if duration is None and interval is None:
        return 0
    if duration is None or interval is None or not 0 < interval <= duration < math.inf:
        raise InputError(
            "a transient run needs --duration and --interval, in seconds, with the interval above "
            "0 and no longer than the duration. Give both."
        )
    if duration / interval > MAX_FRAMES:
        raise InputError(
            f"--duration divided by --interval exceeds the limit of {MAX_FRAMES:,} frames. "
            "Lengthen the interval."
        )
    return math.floor(duration / interval + 1e-9)


def _temperature_fields(
    problem: ConductionProblem, load: Load, count: int, interval: float
) -> Iterator[Floats]:
    """Yield the steady field at t = 0, and then the field after each of `count` intervals."""
    T = problem.solver.solve(load(0.0))
    N = VaryingConductivity(problem) if problem.case.is_nonlinear else None
    if N:
        T = N.iterate(lambda N_T: problem.solver.solve(load(0.0) - N_T), T)
    yield T
    if count:
        # Steady solutions at a few times show how large the temperature differences get. The
        # golden ratio spreads those times without a period.
        duration = count * interval
        loads = np.column_stack([load(t) for t in duration * np.modf(np.arange(8) * 0.618)[0]])
        face = problem.space.hot.read(problem.solver.solve(loads))
        span = np.clip(
            np.ptp(np.append(face, problem.boundary_data.water_temperatures()[0])), 1.0, 100.0
        )  # K
        problem.release_solver()
        # Never step over an event in the flux that lasts a second, or a fiftieth of a short run.
        max_step = min(max(1.0, duration / 20_000), duration / 50)
        with closing(TimeStepper(problem, load, N)) as stepper:
            yield from stepper.march(T, interval, count, max_step, _STEP_TOLERANCE * span)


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
    """Solve the direct problem: steady, or over `duration` with a frame every `interval` seconds.

    With `field_path`, the temperature field is also written there.
    """
    count = _interval_count(duration, interval)
    times = np.linspace(0, count * (interval or 0.0), count + 1)
    with start_job(case, comm, transient=count > 0, mesh=mesh) as job, ExitStack() as stack:
        problem, zero = job.problem, case.units.zero
        project = flux_projector(problem.space.surface)

        @lru_cache(maxsize=4)
        def load(t: float) -> Floats:
            return problem.direct_load(project(partial(flux, t=t)), t)

        write_field = stack.enter_context(field_writer(problem, field_path)) if field_path else None
        water_varies = any(
            circuit.follows_log and circuit.water.varies_in_time for circuit in case.cooling
        )
        readings, water, background = [], [], np.zeros((4, 1))
        if (case.sensors.rise_factor != 1).any():
            background = problem.space.sensors.read(
                problem.solver.solve(problem.background_loads())
            ).T
        for index, field in enumerate(_temperature_fields(problem, load, count, interval or 0.0)):
            readings.append(problem.space.sensors.read(field))
            water += (
                [problem.boundary_data.water_temperatures(times[index])[0]] if water_varies else []
            )
            if write_field and (
                index % math.ceil(len(times) / _MAX_FIELD_FILES) == 0 or index == count
            ):
                write_field(field, times[index])
            if progress and comm.rank == 0:
                progress(index, count + 1)
        hot_heat = (problem.hot_mass @ project(partial(flux, t=times[-1]))).sum()
        channels = dict(zip(("water_in", "water_out"), np.transpose(water)))
        if case.log_columns.keys() & CASTING:
            conditions = casting(case, flux, problem.summary.hot_positions.reshape(-1, 3), times)
            channels |= {
                name: values
                for name, values in zip(CASTING, conditions.T)
                if name in case.log_columns
            }
        return Solution(
            times=times,
            readings=np.array(readings) - zero,
            unheated=background[0]
            + (np.array(water) @ background[1:3] if water else background[3])
            - zero,
            heat_in=float(hot_heat) + problem.known_heat(times[-1]),
            heat_out=problem.heat_removed(field, times[-1]),
            channels=channels,
        )


def logged(
    case: Case, solution: Solution, noise: float, rng: np.random.Generator, is_plate_of_mold: bool
) -> dict[str, Floats]:
    """Return the columns that the instruments would log, with rise factors, offsets and noise."""
    gain_error = (case.sensors.rise_factor - 1) * (solution.readings - solution.unheated)
    readings = solution.readings + gain_error + case.sensors.offset
    columns = dict(zip(case.sensors.names, rng.normal(readings, noise).T))
    signals = Signals.of_case((), case.units, case.log_columns, case.log_scales)
    for name, values in solution.channels.items():
        heading = case.log_columns.get(name, name) if name in CASTING or is_plate_of_mold else name
        scale, shift = signals.conversions()[:, signals.names.index(name)]
        if name in signals.scaled and normalized(heading) == normalized(case.log_columns[name]):
            scale, shift = signals.scaled[name]
        columns[heading] = (values - shift) / scale
    return columns
