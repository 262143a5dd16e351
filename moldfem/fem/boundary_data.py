"""The boundary data at the nodes: the water's temperatures, the known fluxes, and a given flux."""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np
from scipy import sparse

from moldfem.arrays import Floats
from moldfem.case.case import Case, LinearWater
from moldfem.errors import InputError
from moldfem.fem.runtime.parallel import collective_errors
from moldfem.fem.space import Space
from moldfem.model.surface import Surface


class BoundaryData:
    """Evaluates the case's data at this rank's nodes. Every method is collective on the group."""

    def __init__(self, case: Case, space: Space) -> None:
        self.case, self.space = case, space
        coordinates, circuit_count = space.V.tabulate_dof_coordinates(), len(case.cooling)
        points = [coordinates[dofs] for dofs in space.boundary_dofs[1:]]
        self._cooled_points, self._known_points = points[:circuit_count], points[circuit_count:]

    def values(self, t: float) -> tuple[list[Floats], list[Floats]]:
        """Return T_water at the nodes of each circuit, and q_known at those of each known flux."""
        case = self.case
        with collective_errors(self.space.comm):
            water = [circuit.water(x, t) for circuit, x in zip(case.cooling, self._cooled_points)]
            known = [entry.flux(x, t) for entry, x in zip(case.known_fluxes, self._known_points)]
            for circuit, T_water in zip(case.cooling, water):
                if (T_water < 0).any():
                    raise InputError(
                        f"{case.source}: {circuit.boundary.key}: its water is below absolute zero. "
                        "Check the temperature and temperature_unit."
                    )
        return water, known

    def water_temperatures(self, t: float = 0.0) -> tuple[tuple[float, float], ...]:
        """Return the inlet and outlet temperature of each circuit that follows the log."""
        return tuple(
            circuit.water.temperatures
            if isinstance(circuit.water, LinearWater)
            else self._global_range(T_water)
            for circuit, T_water in zip(self.case.cooling, self.values(t)[0])
            if circuit.follows_log
        )

    def path_fraction(self, index: int, T_water: Floats) -> Floats:
        """Return each node's position along a circuit, from 0 at the inlet to 1 at the outlet.

        If the case gives the water temperature as an expression, the inlet is its coldest point.
        """
        if isinstance(water := self.case.cooling[index].water, LinearWater):
            return water.progress(self._cooled_points[index])
        low, high = self._global_range(T_water)
        return (T_water - low) / (high - low) if high > low + 1e-9 else np.full(len(T_water), 0.5)

    def _global_range(self, values: Floats) -> tuple[float, float]:
        return (
            self.space.comm.allreduce(float(values.min(initial=np.inf)), MPI.MIN),
            self.space.comm.allreduce(float(values.max(initial=-np.inf)), MPI.MAX),
        )


def flux_projector(surface: Surface) -> Callable[[Callable[[Floats], Floats]], Floats]:
    """Return the L² projection from a flux q(x) to its values at the hot nodes.

    The projected flux has the same load as q(x). So a jump or a peak between the nodes still
    brings in the right heat.
    """
    from scipy.sparse.linalg import splu

    rule = surface.quadrature(surface.degree + 3)
    weighted = sparse.csr_array(rule.values.T * rule.weights)
    mass = splu((weighted @ rule.values).tocsc(), permc_spec="MMD_AT_PLUS_A")

    def project(flux: Callable[[Floats], Floats]) -> Floats:
        flux(surface.nodes)  # raises for a singularity on an edge, where no Gauss point lies
        return mass.solve(weighted @ flux(rule.points))

    return project
