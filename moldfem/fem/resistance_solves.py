"""Splits the temperature rise into the parts of the water film and of each material.

`model/resistances.py` uses these parts to correct for another h, and for a conductivity that varies
with temperature. With T the rise for a uniform flux, each part solves a sensitivity problem:

    a(F, v) = film(T, v),        a(F₂, v) = film(F, v),        a(C, v) = ∫material k ∇T·∇v dx.

F is -h ∂T/∂h, and C is -k ∂T/∂k. At h = h₀ / (1 + δ), the rise is T + δ F + δ² (F₂ - F) + O(δ³).
"""

import numpy as np
from scipy.spatial import KDTree

from moldfem.arrays import Floats, Integers
from moldfem.case.case import Case
from moldfem.fem.problems import ConductionProblem
from moldfem.model.resistances import CooledWall, Resistances, RiseFractions


def _at_hottest_wall_points(problem: ConductionProblem, dofs: Integers, fields: Floats) -> Floats:
    """Return the values (hot nodes, fields) at a wall's hottest point behind each hot node.

    A point of the wall is behind the hot node that is nearest to it. The first field decides which
    point is hottest. A hot node with no point behind it gets zeros.
    """
    space = problem.space
    # Ghosts count too, because a point's owner may have no facet of the wall.
    fields = np.column_stack([problem.function(field).x.array for field in fields.T])
    points = np.round(space.V.tabulate_dof_coordinates()[dofs], 9)
    local_rows = np.column_stack([KDTree(space.surface.nodes).query(points)[1], fields[dofs]])
    rows = np.vstack(space.comm.allgather(local_rows))
    rows = rows[np.argsort(-rows[:, 1])]
    nodes, hottest = np.unique(rows[:, 0].astype(int), return_index=True)
    values = np.zeros((len(space.surface.nodes), fields.shape[1]))
    values[nodes] = rows[hottest, 1:]
    return values


def solve_rise_parts(problem: ConductionProblem) -> Floats:
    """Return a row for each of T, F, F₂, the film's part without a flux, and each material's C.

    Only a nonlinear case has rows for C. The columns are the sensors, the hot nodes, and each
    circuit's wall behind the hot nodes. A last column has the mean rise in each C's material.
    """
    space, solve, materials = problem.space, problem.solver.solve, problem.case.materials
    uniform = np.ones(len(space.surface.nodes))
    # A block of two loads costs hardly more than one load.
    T, unheated = solve(
        np.column_stack([problem.sensitivity_load(uniform), problem.direct_load(0 * uniform)])
    ).T
    F, unheated_film = solve(
        np.column_stack([problem.film @ T, problem.film @ unheated - problem.film_water_load()])
    ).T
    fields = [T, F, problem.film_sensitivity(F), unheated_film]
    mean_rises = [0.0] * len(fields)
    for weights in np.eye(len(materials)) if problem.case.is_nonlinear else ():
        load = problem.material_load(T, weights)
        fields.append(solve(load))
        # This is the mean of T in the material, weighted by k |∇T|².
        mean_rises.append(space.comm.allreduce(load @ T**2) / space.comm.allreduce(2 * load @ T))
    columns = np.column_stack(fields)
    # Every circuit gets its wall, so that a pressure can be given later without a new solve.
    walls = [
        _at_hottest_wall_points(problem, dofs, columns)
        for dofs in space.boundary_dofs[1 : 1 + len(problem.case.cooling)]
    ]
    return np.vstack([space.sensors.read(columns), space.hot.read(columns), *walls, mean_rises]).T


def _fractions(parts: Floats) -> RiseFractions:
    T, F, F_2, unheated = parts[:4]
    T = np.where(T > 0, T, np.inf)  # where there is no rise, the fractions are 0
    return RiseFractions(
        film=F / T,
        curvature=np.clip(1 - F_2 / np.where(F > 0, F, np.inf), -0.2, 1),
        unheated=unheated,
        materials=parts[4:] / T,
    )


def make_resistances(case: Case, parts: Floats, film_adjoint: Floats) -> Resistances:
    """Return the model's `Resistances`, from the result of `solve_rise_parts`.

    `film_adjoint` (sensors, hot nodes) is -h ∂λ/∂h on the hot face.
    """
    sensor_count, node_count = film_adjoint.shape
    coldest_first = np.argsort(parts[4:, -1])
    starts = sensor_count + node_count * np.arange(1 + len(case.cooling))
    sensors, face, *walls = np.hsplit(parts[[0, 1, 2, 3, *(4 + coldest_first)], :-1], starts)
    return Resistances(
        film_adjoint=film_adjoint.astype(np.float32),
        sensors=_fractions(sensors),
        face=_fractions(face),
        walls={
            str(index): CooledWall(wall[0] / face[0], _fractions(wall))
            for index, wall in enumerate(walls)
        },
        conductivities=[
            [
                [T, k / material.conductivity]
                for T, k in material.table or [(0, material.conductivity)]
            ]
            for material in (case.materials[index] for index in coldest_first)
        ],
        flow_law=next((circuit.flow_law for circuit in case.cooling if circuit.flow_law), None),
    )
