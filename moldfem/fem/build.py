"""The offline phase: every solve that a model needs."""

import dataclasses
import hashlib
import os
from pathlib import Path
from typing import Any

import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.case.settings_of_case import plant_settings
from moldfem.errors import SolverError
from moldfem.fem.job import Job
from moldfem.fem.mesh.placement_checks import check_steel
from moldfem.fem.problems import ConductionProblem
from moldfem.fem.reduction import reduce_dynamics
from moldfem.fem.resistance_solves import resistances, solve_parts
from moldfem.fem.runtime.parallel import collective_errors
from moldfem.fem.runtime.tasks import Checkpoints, Progress, Task, run_tasks
from moldfem.model.contact import ContactRegion, contact
from moldfem.model.gaussians import gaussians
from moldfem.model.migrations import FORMAT_VERSION
from moldfem.model.model import Background, Model, case_fingerprint, sensor_spacing
from moldfem.model.nearest import Projections, nearest_points
from moldfem.model.response import MOST_TRACES, ResponseData, flux_patterns
from moldfem.version import __version__

_RECIPROCITY_LIMIT = 1e-6
WHOLE_BASIS_UP_TO = 5_000_000  # sensors × unknowns: about half a second of solves
_SAMPLE = 8


def _solved_basis(sensors: int, unknowns: int) -> Integers:
    """The basis functions that get a solve. Θ = SΦ gives the rest, and these check it."""
    count = sensors if sensors * unknowns <= WHOLE_BASIS_UP_TO else min(sensors, _SAMPLE)
    return np.linspace(0, sensors - 1, count).round().astype(int)


def _steady_tasks(
    problem: ConductionProblem, centres: Floats, eta: float, patterns: Floats
) -> list[Task]:
    space, sensors = problem.space, len(problem.case.sensors.names)
    background_loads = problem.background_loads()

    def basis(indices: Integers) -> Floats:
        phi = gaussians(space.surface.nodes, centres[indices], eta)
        return space.sensors.read(problem.sensitivity(phi)).T

    def adjoint(indices: Integers) -> Floats:
        fields = problem.adjoint(np.equal.outer(np.arange(sensors), indices) * 1.0)
        traces = [space.hot.read(own) for own in (fields, problem.film_sensitivity(fields))]
        if sensors <= MOST_TRACES:
            traces.append(space.hot.read(problem.sensitivity(traces[0])))
        return np.transpose(traces, (2, 0, 1))

    def pattern(indices: Integers) -> Floats:
        return space.hot.read(problem.sensitivity(patterns[indices].T)).T

    def background(indices: Integers) -> Floats:
        fields = problem.solver.solve(background_loads[:, indices])
        return np.vstack([space.sensors.read(fields), space.hot.read(fields)]).T

    return [
        Task("background", 4, background),
        Task("parts", 1, lambda _: solve_parts(problem)[None]),
        Task("basis", len(centres), basis),
        Task("adjoint", sensors, adjoint),
        Task("pattern", len(patterns), pattern),
    ]


def _facts(job: Job, projections: Projections, solver: str) -> dict[str, Any]:
    import dolfinx

    case, summary = job.problem.case, job.problem.summary
    kinds = ["hot face"] + ["cooled"] * len(case.cooling) + ["known flux"] * len(case.known_fluxes)

    def named(groups: tuple[str | int, ...]) -> str:
        return " + ".join(map(str, groups)) or "all"

    return {
        "box": summary.box.tolist(),
        "cells": [len(summary.material), summary.shape, summary.order],
        "volumes": [[named(m.region.groups), v] for m, v in zip(case.materials, summary.volumes)],
        "areas": [
            [kind, named(b.groups), a] for kind, b, a in zip(kinds, case.boundaries, summary.areas)
        ],
        "coefficients": [part.heat_transfer_coefficient for part in case.cooling],
        "unknowns": job.problem.space.unknowns,
        "depths": [float(projections.distances.min()), float(projections.distances.max())],
        "solver": solver,
        "ranks": job.groups.comm.size,
        "groups": job.groups.count,
        "versions": {"moldfem": __version__, "dolfinx": dolfinx.__version__},
    }


def _check_reciprocity(solved: Floats, by_adjoint: Floats) -> float:
    """Θ = SΦ ties the basis solves to the adjoint solves, which share no right-hand side."""
    residual = float(np.abs(solved - by_adjoint).max() / max(np.abs(solved).max(), 1e-300))
    if not residual < _RECIPROCITY_LIMIT:
        raise SolverError(
            f"the basis and adjoint solves disagree by {residual:.1e}, so the model was not "
            "written. Tighten or remove the -moldfem_ options in PETSC_OPTIONS."
        )
    return residual


def build_model(
    job: Job, transient: bool, folder: Path | None = None, progress: Progress | None = None
) -> Model | None:
    """The model, on rank 0. Finished blocks are saved in `folder`, and resumed from there."""
    problem, case, surface = job.problem, job.problem.case, job.problem.space.surface
    count = len(case.sensors.names)
    projections = nearest_points(surface, case.sensors.positions)
    with collective_errors(job.groups.comm):
        check_steel(case, surface.nodes, projections.positions)
    eta = case.eta or 0.25 / sensor_spacing(projections.positions, surface.extent)
    patterns = flux_patterns(
        surface, contact(surface.nodes, ContactRegion.of(case.meniscus, case.cast_span))
    )
    key = repr(
        (problem.summary.fingerprint, __version__, FORMAT_VERSION, os.environ.get("PETSC_OPTIONS"))
    )
    checkpoints = (
        Checkpoints(folder, hashlib.sha256(key.encode()).hexdigest()[:16]) if folder else None
    )
    solved = _solved_basis(count, problem.space.unknowns)
    tasks = _steady_tasks(problem, projections.positions[solved], eta, patterns)
    mass, known_heat, circuits = problem.hot_mass, problem.known_heat(), problem.circuits()
    with collective_errors(job.groups.comm):
        solver = problem.solver.name
    rows = run_tasks(job.groups, tasks, problem.space.unknowns, checkpoints, progress)
    model = None
    with collective_errors(job.groups.comm):
        if job.groups.comm.rank == 0:
            adjoint = rows["adjoint"][:, 0].copy()
            theta = adjoint @ (mass @ gaussians(surface.nodes, projections.positions, eta))
            facts = _facts(job, projections, solver)
            facts["reciprocity"] = _check_reciprocity(rows["basis"].T, theta[:, solved])
            if len(solved) == count:
                theta = rows["basis"].T.copy()
            length = _spreading_length(problem, rows["pattern"][0])
            readings, face = np.hsplit(rows["background"], [count])
            trace_rises = rows["adjoint"][:, 2:].reshape(-1, len(surface.nodes))
            model = Model(
                problem_fingerprint=problem.summary.fingerprint,
                geometry_digest=case.geometry_digest,
                units=case.units,
                meniscus=case.meniscus,
                cast_span=case.cast_span,
                eta=case.eta,
                known_heat=known_heat,
                circuits=circuits,
                mesh_warnings=problem.summary.warnings,
                facts=facts,
                surface=surface,
                mass=mass,
                adjoint=adjoint,
                theta=theta,
                theta_eta=eta,
                reading_background=Background(readings[0], readings[1:]),
                surface_background=Background(face[0], face[1:]),
                response_data=ResponseData(patterns, rows["pattern"], trace_rises, length),
                dynamics=None,
                resistances=resistances(case, rows["parts"][0], rows["adjoint"][:, 1]),
                settings=(settings := plant_settings(case, circuits)),
                calibration=None,
                case_fingerprint=case_fingerprint(problem.summary.fingerprint, settings),
                legacy_fingerprint=problem.summary.legacy_fingerprint,
            )
    if transient:
        dynamics = reduce_dynamics(
            job, model, float(projections.distances.min()), patterns[1], checkpoints, progress
        )
        model = model and dataclasses.replace(model, dynamics=dynamics)
    if model and checkpoints and checkpoints.resumed:
        model.facts["resumed"] = checkpoints.resumed
    return model


def _spreading_length(problem: ConductionProblem, unit_rise: Floats) -> float:
    """A fin's √(k t R), with t the metal behind the hot face and R its thermal resistance."""
    conductance = sum(
        m.conductivity * v for m, v in zip(problem.case.materials, problem.summary.volumes)
    )
    return float(0.64 * np.sqrt(conductance / problem.summary.areas[0] * unit_rise.mean()))
