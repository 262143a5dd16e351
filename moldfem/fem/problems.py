"""The direct, sensitivity and adjoint problems of one mold, on one group of ranks."""

from collections.abc import Callable, Sequence
from typing import Any

from mpi4py import MPI

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from scipy import sparse

from moldfem.arrays import Floats, Sparse
from moldfem.case.case import Case, LinearWater
from moldfem.errors import InputError
from moldfem.fem import forms
from moldfem.fem.mesh.summary import MeshSummary
from moldfem.fem.runtime.coarse import interpolation
from moldfem.fem.runtime.jit import compiled
from moldfem.fem.runtime.parallel import Comm, collective_errors
from moldfem.fem.runtime.products import BoundaryMatrix
from moldfem.fem.runtime.solver import Solver
from moldfem.fem.space import Space
from moldfem.fem.stepping import Load, Nonlinear, Stepper


class ConductionProblem:
    """Fields are this rank's (rows,) of the unknowns, in K; fluxes are (hot nodes,), in W/m². The
    sensitivity and adjoint problems also take blocks of k columns.

    Creating one is collective on `job`; every method is collective on the space's group.
    """

    def __init__(
        self,
        case: Case,
        summary: MeshSummary,
        space: Space,
        job: Comm,
        solver: str,
        transient: bool,
    ) -> None:
        self.case, self.summary, self.space, self._solver_kind = case, summary, space, solver
        self._job = job
        functions, mesh = space.functions, space.functions.mesh
        dx, (hot, *others) = self._measures()
        self.dx = dx
        self._q = dolfinx.fem.Function(functions)
        self._cooled = [
            forms.Cooled(
                dolfinx.fem.Constant(mesh, float(part.heat_transfer_coefficient)),
                dolfinx.fem.Function(functions),
                ds,
            )
            for part, ds in zip(case.cooling, others)
        ]
        self._known = [
            forms.Known(dolfinx.fem.Function(functions), ds) for ds in others[len(case.cooling) :]
        ]
        T, v = ufl.TrialFunction(functions), ufl.TestFunction(functions)
        k = self.by_material([material.conductivity for material in case.materials])
        self.conduction = self._matrix(forms.conduction(T, v, k, dx, self._cooled))
        varying = [
            part._replace(h=dolfinx.fem.Constant(mesh, float(part.h.value) * on))
            for part, on in zip(self._cooled, case.varying_circuits)
        ]
        self.film = BoundaryMatrix(self._matrix(forms.film(T, v, varying)))
        self.hot_mass = self._between_hot_nodes(self._matrix(forms.sensitivity_load(T, v, hot)))
        self._direct_load = self.compiled(
            forms.direct_load(self._q, v, hot, self._cooled, self._known)
        )
        if case.is_nonlinear:
            self._field, self._k = dolfinx.fem.Function(functions), k.copy()
            self._conduction_load = self.compiled(forms.conduction(self._field, v, self._k, dx, []))
        self.storage = None
        if transient:
            rho_c = self.by_material([material.heat_capacity or 0.0 for material in case.materials])
            self.storage = self._matrix(forms.storage(T, v, rho_c, dx))
        coordinates = functions.tabulate_dof_coordinates()
        self._points = [coordinates[dofs] for dofs in space.boundary_dofs]
        self._solver: Solver | None = None

    def _measures(self) -> tuple[Any, list[Any]]:
        """Degrees are fixed here, because UFL's estimates grow on curved cells."""
        mesh = self.space.functions.mesh
        mesh.topology.create_connectivity(2, 3)
        degree = 2 * self.case.degree + (self.summary.order - 1)
        tagged = [(tag, pairs.ravel()) for tag, pairs in enumerate(self.space.boundary_facets)]
        metadata = {"quadrature_degree": degree}
        ds = ufl.Measure("ds", domain=mesh, subdomain_data=tagged, metadata=metadata)
        return ufl.Measure("dx", domain=mesh, metadata=metadata), [ds(tag) for tag, _ in tagged]

    def by_material(self, values: Sequence[float] | Floats) -> Any:
        cellwise = dolfinx.fem.functionspace(self.space.functions.mesh, ("DG", 0))
        field = dolfinx.fem.Function(cellwise)
        field.x.array[cellwise.dofmap.list[:, 0]] = np.array(values)[self.space.material]
        return field

    def compiled(self, form: Any) -> Any:
        """Collective on the job."""
        return compiled(form, self._job)

    def assemble(self, form: Any) -> Floats:
        load = dolfinx.fem.assemble_vector(form)
        load.scatter_reverse(dolfinx.la.InsertMode.add)
        return load.array[: self.space.owned].copy()

    def _matrix(self, form: Any) -> Any:
        matrix = dolfinx.fem.petsc.assemble_matrix(self.compiled(form))
        matrix.assemble()
        return matrix

    def new_solver(self, matrix: Any) -> Solver:
        def from_coarse_level() -> Any:
            points = self.space.functions.tabulate_dof_coordinates()[: self.space.owned]
            return interpolation(self.space.comm, points, sum(self.summary.volumes))

        return Solver(matrix, self._solver_kind, from_coarse_level)

    @property
    def solver(self) -> Solver:
        if self._solver is None:
            self._solver = self.new_solver(self.conduction)
        return self._solver

    def release_solver(self) -> None:
        if self._solver is not None:
            self._solver.close()
            self._solver = None

    def close(self) -> None:
        self.release_solver()
        for matrix in filter(None, (self.conduction, self.film, self.storage)):
            matrix.destroy()

    def direct(self, q: Floats) -> Floats:
        """T[q]: a(T, v) = ∫hot q v ds + the case's water and known fluxes."""
        return self.solver.solve(self.direct_load(q))

    def sensitivity(self, delta_q: Floats) -> Floats:
        """δT[δq]: a(δT, v) = ∫hot δq v ds."""
        return self.solver.solve(self.flux_load(delta_q))

    def adjoint(self, residuals: Floats) -> Floats:
        """λ: a(λ, v) = Σ r_i v(x_i), for r of shape (sensors,) or (sensors, k)."""
        return self.solver.solve(self.space.sensors.spread(residuals))

    def film_sensitivity(self, fields: Floats) -> Floats:
        """-h ∂T/∂h, for a field T whose load is free of h: a(F, v) = ∫cooled h T v ds."""
        return self.solver.solve(self.film @ fields)

    def stepper(self, load: Load, nonlinear: Nonlinear | None = None) -> Stepper:
        """For the transient direct problem."""
        return Stepper(self.conduction, self.storage, load, self.new_solver, nonlinear)

    def film_water_load(self) -> Floats:
        """∫cooled h T_water v ds, on the same walls as `film`."""
        self._q.x.array[:] = 0
        water = [
            own * on for own, on in zip(self._boundary_values(0.0)[0], self.case.varying_circuits)
        ]
        return self._assemble_load(water, [0.0] * len(self._known))

    def conduction_load(self, field: Floats, weights: Floats) -> Floats:
        """∫ k ∇T·∇v dx, with a weight for each material."""
        nominal = [material.conductivity for material in self.case.materials]
        self._k.x.array[:] = self.by_material(weights * nominal).x.array
        self._field.x.array[:] = self.function(field).x.array
        return self.assemble(self._conduction_load)

    def flux_load(self, flux: Floats) -> Floats:
        return self.space.hot.spread(self.hot_mass @ flux)

    def direct_load(self, q: Floats, t: float = 0.0) -> Floats:
        self._q.x.array[: self.space.owned] = self.space.hot.spread(q)
        self._q.x.scatter_forward()
        return self._assemble_load(*self._boundary_values(t))

    def _boundary_values(self, t: float) -> tuple[list[Floats], list[Floats]]:
        """The water's temperature on each circuit, and each known flux."""
        case, circuits = self.case, len(self.case.cooling)
        with collective_errors(self.space.comm):
            water = [part.water(points, t) for part, points in zip(case.cooling, self._points[1:])]
            known = [
                part.flux(points, t)
                for part, points in zip(case.known_fluxes, self._points[1 + circuits :])
            ]
            for part, values in zip(case.cooling, water):
                if (values < 0).any():
                    raise InputError(
                        f"{case.path}: {part.boundary.key}: its water is below absolute zero. "
                        "Check the temperature and temperature_unit."
                    )
        return water, known

    def _assemble_load(
        self, water: Sequence[Floats | float], known: Sequence[Floats | float]
    ) -> Floats:
        fields = [part.T_water for part in self._cooled] + [part.q for part in self._known]
        for field, dofs, values in zip(fields, self.space.boundary_dofs[1:], [*water, *known]):
            field.x.array[dofs] = values
        return self.assemble(self._direct_load)

    def _extremes(self, values: Floats) -> tuple[float, float]:
        low = self.space.comm.allreduce(float(values.min(initial=np.inf)), MPI.MIN)
        return low, self.space.comm.allreduce(float(values.max(initial=-np.inf)), MPI.MAX)

    def circuits(self, t: float = 0.0) -> tuple[tuple[float, float], ...]:
        """The inlet and outlet temperature of each circuit that follows the log."""
        return tuple(
            part.water.temperatures if isinstance(part.water, LinearWater) else self._extremes(own)
            for part, own in zip(self.case.cooling, self._boundary_values(t)[0])
            if part.follows_log
        )

    def _progress(self, index: int, temperature: Floats) -> Floats:
        """From 0 at the inlet to 1 at the outlet. Typed water enters where it is coldest."""
        water = self.case.cooling[index].water
        if isinstance(water, LinearWater):
            return water.progress(self._points[1 + index])
        low, high = self._extremes(temperature)
        return (
            (temperature - low) / (high - low)
            if high > low + 1e-9
            else np.full(len(temperature), 0.5)
        )

    def background_loads(self) -> Floats:
        """Four columns: all that no log changes; a unit inlet and a unit outlet temperature; and
        the case's own water, in the circuits that follow the log."""
        self._q.x.array[:] = 0
        water, known = self._boundary_values(0.0)
        logged = [part.follows_log for part in self.case.cooling]
        progress = [self._progress(index, values) for index, values in enumerate(water)]
        columns = [
            self._assemble_load([values * (not on) for values, on in zip(water, logged)], known)
        ]
        for shares in ([1 - share for share in progress], progress, water):
            columns.append(
                self._assemble_load([s * on for s, on in zip(shares, logged)], [0.0] * len(known))
            )
        return np.column_stack(columns)

    def known_heat(self, t: float = 0.0) -> float:
        """W that enter through the known fluxes."""
        self._q.x.array[:] = 0
        load = self._assemble_load([0.0] * len(self._cooled), self._boundary_values(t)[1])
        return float(self.space.comm.allreduce(load.sum()))

    def function(self, field: Floats) -> Any:
        function = dolfinx.fem.Function(self.space.functions)
        function.x.array[: self.space.owned] = field
        function.x.scatter_forward()
        return function

    def integrate(self, form: Any) -> float:
        """Collective on the job, as it may compile."""
        return float(
            self.space.comm.allreduce(dolfinx.fem.assemble_scalar(compiled(form, self._job)))
        )

    def heat_removed(self, field: Floats, t: float = 0.0) -> float:
        self._assemble_load(*self._boundary_values(t))
        return self.integrate(forms.heat_removed(self.function(field), self._cooled))

    def _between_hot_nodes(self, matrix: Any) -> Sparse:
        """A matrix of ∫hot … ds as (hot nodes, hot nodes), whole on every rank."""
        space, (starts, columns, values) = self.space, matrix.getValuesCSR()
        matrix.destroy()
        own = sparse.csr_array((values, columns, starts), shape=(space.owned, space.unknowns))
        parts = space.comm.allgather((space.hot.matrix @ own[space.hot.dofs])[:, space.hot_dofs])
        mass = sparse.csr_array(sum(parts[1:], parts[0]))
        # Nodes of a hot cell that share no hot facet couple only through round-off.
        facets = self.space.surface.facets
        incidence = self.space.surface.interpolation(np.arange(len(facets)), np.ones(facets.shape))
        pattern = sparse.coo_array(incidence.T @ incidence)
        return sparse.csr_array(
            (mass[pattern.row, pattern.col], (pattern.row, pattern.col)), shape=mass.shape
        )

    def projector(self) -> Callable[[Callable[[Floats], Floats]], Floats]:
        """A function that gives the nodal flux with the same load as a flux given by position,
        so that jumps and peaks between the nodes bring in the right heat."""
        from scipy.sparse.linalg import splu

        surface = self.space.surface
        rule = surface.quadrature(surface.degree + 3)
        weighted = sparse.csr_array(rule.values.T * rule.weights)
        mass = splu((weighted @ rule.values).tocsc(), permc_spec="MMD_AT_PLUS_A")

        def project(flux: Callable[[Floats], Floats]) -> Floats:
            flux(surface.nodes)  # refuses a pole on an edge, which no Gauss point meets
            return mass.solve(weighted @ flux(rule.points))

        return project
