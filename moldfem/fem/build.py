"""Builds a model: all the solves that are done once, so that an estimate needs none.

The adjoint solves give S, the change of each reading with the flux at each hot node. The
sensitivity solves give Θ, the readings for each Gaussian basis function in Φ. Because a(T, v) is
symmetric, Θ = SΦ. This reciprocity checks the solves.
"""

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
from moldfem.fem.mesh.placement_checks import check_sensors_in_contact
from moldfem.fem.problems import ConductionProblem
from moldfem.fem.reduction import reduce_dynamics
from moldfem.fem.resistance_solves import make_resistances, solve_rise_parts
from moldfem.fem.runtime.parallel import collective_errors
from moldfem.fem.runtime.tasks import Checkpoints, Progress, Task, run_tasks
from moldfem.model.contact import ContactRegion, contact
from moldfem.model.gaussians import gaussians
from moldfem.model.migrations import FORMAT_VERSION
from moldfem.model.model import Background, Model, case_fingerprint, sensor_spacing
from moldfem.model.nearest import Projections, nearest_points
from moldfem.model.response import MAX_TRACES, ResponseData, flux_patterns
from moldfem.version import __version__

_RECIPROCITY_LIMIT = 1e-6  # the largest accepted difference between Θ and SΦ, relative to Θ
# Up to this product of sensors and unknowns, each basis function gets a solve, which takes about
# half a second in all. Beyond it, SΦ gives Θ, and a sample of the basis functions checks it.
FULL_BASIS_LIMIT = 5_000_000
_BASIS_SAMPLE_SIZE = 8


def _basis_to_solve(sensors: int, unknowns: int) -> Integers:
    """Return the indices of the basis functions that get a sensitivity solve."""
    count = sensors if sensors * unknowns <= FULL_BASIS_LIMIT else min(sensors, _BASIS_SAMPLE_SIZE)
    return np.linspace(0, sensors - 1, count).round().astype(int)


def _steady_tasks(
    problem: ConductionProblem, centres: Floats, eta: float, patterns: Floats
) -> list[Task]:
    """Return the solves of the steady model. Each task's function returns a row for each index."""
    space, sensors = problem.space, len(problem.case.sensors.names)
    background_loads = problem.background_loads()

    def basis(indices: Integers) -> Floats:
        """Return the rise at the sensors for each basis function: the columns of Θ."""
        phi = gaussians(space.surface.nodes, centres[indices], eta)
        return space.sensors.read(problem.sensitivity(phi)).T

    def adjoint(indices: Integers) -> Floats:
        """Return traces on the hot face for each sensor: (sensors, 2 or 3, hot nodes).

        They are λ, -h ∂λ/∂h and, unless there are many sensors, the rise for the flux q = λ.
        """
        fields = problem.adjoint(np.equal.outer(np.arange(sensors), indices) * 1.0)
        traces = [space.hot.read(fields), space.hot.read(problem.film_sensitivity(fields))]
        if sensors <= MAX_TRACES:
            traces.append(space.hot.read(problem.sensitivity(traces[0])))
        return np.transpose(traces, (2, 0, 1))

    def pattern(indices: Integers) -> Floats:
        """Return the rise at the hot nodes for each flux pattern."""
        return space.hot.read(problem.sensitivity(patterns[indices].T)).T

    def background(indices: Integers) -> Floats:
        """Return the temperature at the sensors and the hot nodes for each background load."""
        fields = problem.solver.solve(background_loads[:, indices])
        return np.vstack([space.sensors.read(fields), space.hot.read(fields)]).T

    return [
        Task("background", 4, background),
        Task("parts", 1, lambda _: solve_rise_parts(problem)[None]),
        Task("basis", len(centres), basis),
        Task("adjoint", sensors, adjoint),
        Task("pattern", len(patterns), pattern),
    ]


def _group_names(groups: tuple[str | int, ...]) -> str:
    return " + ".join(map(str, groups)) or "all"


def _facts(job: Job, projections: Projections, solver: str) -> dict[str, Any]:
    """Return the description of the mesh and the solves that is stored with the model."""
    import dolfinx  # not at the top, because mpi4py must be imported first

    case, summary = job.problem.case, job.problem.summary
    kinds = ["hot face"] + ["cooled"] * len(case.cooling) + ["known flux"] * len(case.known_fluxes)
    return {
        "box": summary.box.tolist(),
        "cells": [len(summary.material), summary.shape, summary.order],
        "volumes": [
            [_group_names(material.region.groups), volume]
            for material, volume in zip(case.materials, summary.volumes)
        ],
        "areas": [
            [kind, _group_names(boundary.groups), area]
            for kind, boundary, area in zip(kinds, case.boundaries, summary.areas)
        ],
        "coefficients": [circuit.heat_transfer_coefficient for circuit in case.cooling],
        "unknowns": job.problem.space.unknowns,
        "depths": [float(projections.distances.min()), float(projections.distances.max())],
        "solver": solver,
        "ranks": job.groups.comm.size,
        "groups": job.groups.count,
        "versions": {"moldfem": __version__, "dolfinx": dolfinx.__version__},
    }


def _check_reciprocity(solved: Floats, by_adjoint: Floats) -> float:
    """Return the relative difference between Θ and SΦ, or raise `SolverError` if it is large.

    The two are independent results, because their solves share no right-hand side.
    """
    residual = float(np.abs(solved - by_adjoint).max() / max(np.abs(solved).max(), 1e-300))
    if not residual < _RECIPROCITY_LIMIT:
        raise SolverError(
            f"the basis and adjoint solves disagree by {residual:.1e}, so the model was not "
            "written. Tighten or remove the -moldfem_ options in PETSC_OPTIONS."
        )
    return residual


def build_model(
    job: Job,
    transient: bool,
    checkpoint_folder: Path | None = None,
    progress: Progress | None = None,
) -> Model | None:
    """Do all solves, and return the model on rank 0 and None on the other ranks.

    Finished blocks of solves are saved in `checkpoint_folder`, and a later build resumes from them.
    """
    problem, case, surface = job.problem, job.problem.case, job.problem.space.surface
    sensors = len(case.sensors.names)
    projections = nearest_points(surface, case.sensors.positions)
    with collective_errors(job.groups.comm):
        check_sensors_in_contact(case, surface.nodes, projections.positions)
    eta = case.eta or 0.25 / sensor_spacing(projections.positions, surface.extent)
    patterns = flux_patterns(
        surface, contact(surface.nodes, ContactRegion.of(case.meniscus, case.cast_span))
    )
    key = repr(
        (problem.summary.fingerprint, __version__, FORMAT_VERSION, os.environ.get("PETSC_OPTIONS"))
    )
    checkpoints = (
        Checkpoints(checkpoint_folder, hashlib.sha256(key.encode()).hexdigest()[:16])
        if checkpoint_folder
        else None
    )
    solved = _basis_to_solve(sensors, problem.space.unknowns)
    tasks = _steady_tasks(problem, projections.positions[solved], eta, patterns)
    known_heat, circuits = problem.known_heat(), problem.boundary_data.water_temperatures()
    with collective_errors(job.groups.comm):
        solver = problem.solver.name  # this also sets the solver up, which may fail
    rows = run_tasks(job.groups, tasks, problem.space.unknowns, checkpoints, progress)

    model = None
    with collective_errors(job.groups.comm):
        if job.groups.comm.rank == 0:
            adjoint = rows["adjoint"][:, 0].copy()
            theta = adjoint @ (
                problem.hot_mass @ gaussians(surface.nodes, projections.positions, eta)
            )
            facts = _facts(job, projections, solver)
            facts["reciprocity"] = _check_reciprocity(rows["basis"].T, theta[:, solved])
            if len(solved) == sensors:
                theta = rows["basis"].T.copy()
            readings, face = np.hsplit(rows["background"], [sensors])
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
                mass=problem.hot_mass,
                adjoint=adjoint,
                theta=theta,
                theta_eta=eta,
                reading_background=Background(readings[0], readings[1:]),
                surface_background=Background(face[0], face[1:]),
                response_data=ResponseData(
                    patterns=patterns,
                    rises=rows["pattern"],
                    trace_rises=rows["adjoint"][:, 2:].reshape(-1, len(surface.nodes)),
                    spreading_length=_spreading_length(problem, rows["pattern"][0]),
                ),
                dynamics=None,
                resistances=make_resistances(case, rows["parts"][0], rows["adjoint"][:, 1]),
                settings=(settings := plant_settings(case, circuits)),
                calibration=None,
                case_fingerprint=case_fingerprint(problem.summary.fingerprint, settings),
                legacy_fingerprint=problem.summary.legacy_fingerprint,
            )
    if transient:
        dynamics = reduce_dynamics(
            job,
            steady=model,
            sensor_depth=float(projections.distances.min()),
            contact=patterns[1],
            checkpoints=checkpoints,
            progress=progress,
        )
        model = model and dataclasses.replace(model, dynamics=dynamics)
    if model and checkpoints and checkpoints.resumed:
        model.facts["resumed"] = checkpoints.resumed
    return model


def _spreading_length(problem: ConductionProblem, unit_rise: Floats) -> float:
    """Return roughly how far heat spreads along the hot face, in m.

    As for a fin, this is proportional to √(k t R). Here t is the thickness of the metal, and R is
    its thermal resistance, the mean rise for a unit flux.
    """
    conductance = sum(
        material.conductivity * volume
        for material, volume in zip(problem.case.materials, problem.summary.volumes)
    )
    return float(0.64 * np.sqrt(conductance / problem.summary.areas[0] * unit_rise.mean()))
