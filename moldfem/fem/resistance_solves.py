"""How a rise is shared between the water's film and the materials; see `model/resistances.py`.

With T the rise for a uniform flux, each part solves a sensitivity problem:

    a(F, v) = film(T, v),        a(F₂, v) = film(F, v),        a(C, v) = ∫material k ∇T·∇v dx.

F is -h ∂T/∂h, C is -k ∂T/∂k, and at h₀ / (1 + δ) the rise is T + δ F + δ² (F₂ - F) + O(δ³).
"""

import numpy as np
from scipy.spatial import KDTree

from moldfem.arrays import Floats, Integers
from moldfem.case.case import Case
from moldfem.fem.problems import ConductionProblem
from moldfem.model.resistances import CooledWall, Resistances, RiseFractions


def _on_the_wall(problem: ConductionProblem, dofs: Integers, fields: Floats) -> Floats:
    """Return the fields, (nodes, fields), at the wall's hottest point behind each hot node."""
    space = problem.space
    dofs = np.unique(dofs[dofs < space.owned])
    points = np.round(space.functions.tabulate_dof_coordinates()[dofs], 9)
    local_rows = np.column_stack([KDTree(space.surface.nodes).query(points)[1], fields[dofs]])
    rows = np.vstack(space.comm.allgather(local_rows))
    rows = rows[np.argsort(-rows[:, 1])]
    nodes, hottest = np.unique(rows[:, 0].astype(int), return_index=True)
    values = np.zeros((len(space.surface.nodes), fields.shape[1]))
    values[nodes] = rows[hottest, 1:]
    return values


def solve_parts(problem: ConductionProblem) -> Floats:
    """Rows for T, F, F₂, the film's part with no flux, and each C. Each runs over the sensors, the
    hot nodes and each wall behind them, and ends with a mean rise of where that part arises."""
    space, solve, materials = problem.space, problem.solver.solve, problem.case.materials
    rise = problem.sensitivity(np.ones(len(space.surface.nodes)))
    film = problem.film_sensitivity(rise)
    unheated = problem.film @ problem.direct(np.zeros(len(space.surface.nodes)))
    fields = [
        rise,
        film,
        problem.film_sensitivity(film),
        solve(unheated - problem.film_water_load()),
    ]
    means = [0.0] * len(fields)
    for own in np.eye(len(materials)) if problem.case.is_nonlinear else ():
        load = problem.conduction_load(rise, own)
        fields.append(solve(load))
        means.append(space.comm.allreduce(load @ rise**2) / space.comm.allreduce(2 * load @ rise))
    columns = np.column_stack(fields)
    # Every circuit gets its wall, so that a pressure can be given later without a new solve.
    circuits = space.boundary_dofs[1 : 1 + len(problem.case.cooling)]
    walls = [_on_the_wall(problem, dofs, columns) for dofs in circuits]
    return np.vstack([space.sensors.read(columns), space.hot.read(columns), *walls, means]).T


def _shares(parts: Floats) -> RiseFractions:
    rise, film, second, unheated = parts[:4]
    rise = np.where(rise > 0, rise, np.inf)
    curvature = np.clip(1 - second / np.where(film > 0, film, np.inf), -0.2, 1)
    return RiseFractions(film / rise, curvature, unheated, parts[4:] / rise)


def resistances(case: Case, parts: Floats, film_adjoint: Floats) -> Resistances:
    count, nodes = film_adjoint.shape
    order = np.argsort(parts[4:, -1])
    starts = count + nodes * np.arange(1 + len(case.cooling))
    sensors, face, *walls = np.hsplit(parts[[0, 1, 2, 3, *(4 + order)], :-1], starts)
    tables = [
        [[t, k / own.conductivity] for t, k in own.table or [(0, own.conductivity)]]
        for own in (case.materials[index] for index in order)
    ]
    return Resistances(
        film_adjoint.astype(np.float32),
        _shares(sensors),
        _shares(face),
        {str(i): CooledWall(wall[0] / face[0], _shares(wall)) for i, wall in enumerate(walls)},
        tables,
        next((part.flow_law for part in case.cooling if part.flow_law), None),
    )
