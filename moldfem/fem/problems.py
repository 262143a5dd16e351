"""The direct, sensitivity and adjoint problems of one mold. `forms.py` states their equations."""

from collections.abc import Sequence
from typing import Any

from mpi4py import MPI  # noqa: F401 (it must be loaded before DOLFINx)

import numpy as np
import ufl
from dolfinx import fem, la
from dolfinx.fem import petsc
from scipy import sparse

from moldfem.arrays import Floats, Sparse
from moldfem.case.case import Case
from moldfem.fem import forms
from moldfem.fem.boundary_data import BoundaryData
from moldfem.fem.mesh.summary import MeshSummary
from moldfem.fem.runtime.coarse import interpolation
from moldfem.fem.runtime.jit import compiled
from moldfem.fem.runtime.parallel import Comm
from moldfem.fem.runtime.products import BoundaryMatrix
from moldfem.fem.runtime.solver import Solver
from moldfem.fem.space import Space


class ConductionProblem:
    """Heat conduction in one mold, discretized on one group of ranks.

    A field is an array (rows,) of this rank's unknowns, in K, and a load has the same shape. A flux
    is an array (hot nodes,), in W/m². The sensitivity and adjoint problems also take blocks of k
    columns.

    The constructor is collective on `job_comm`, because it compiles forms. Every method is
    collective on the space's group.

    Attributes:
        A: The matrix of a(T, v).
        C: The matrix of ∫ ρc T v dx, or None if the problem is not transient.
        film: The matrix of ∫ h T v ds on the walls whose h may vary (`Case.varying_circuits`).
        hot_mass: The matrix of ∫hot q v ds, (hot nodes, hot nodes), complete on every rank.
    """

    def __init__(
        self,
        case: Case,
        summary: MeshSummary,
        space: Space,
        job_comm: Comm,
        solver_kind: str,
        transient: bool,
    ) -> None:
        self.case, self.summary, self.space = case, summary, space
        self._job_comm, self._solver_kind = job_comm, solver_kind
        self._solver: Solver | None = None
        V, circuit_count = space.V, len(case.cooling)
        self.dx, (ds_hot, *ds_others) = self._measures()

        # The boundary data. `_assemble_load` sets the values of the functions.
        self._q = fem.Function(V)
        self._cooled = [
            forms.RobinBoundary(
                h=fem.Constant(V.mesh, float(circuit.heat_transfer_coefficient)),
                T_water=fem.Function(V),
                ds=ds,
            )
            for circuit, ds in zip(case.cooling, ds_others)
        ]
        self._known = [
            forms.NeumannBoundary(q=fem.Function(V), ds=ds) for ds in ds_others[circuit_count:]
        ]
        self.boundary_data = BoundaryData(case, space)

        # The direct problem, a(T, v) = L(v).
        T, v = ufl.TrialFunction(V), ufl.TestFunction(V)
        k = self.by_material([material.conductivity for material in case.materials])
        self.A = self._matrix(forms.conduction(T, v, k, self.dx, self._cooled))
        self._L = self.compile(forms.direct_load(self._q, v, ds_hot, self._cooled, self._known))

        # The loads of the sensitivity problems, for a change of q, of h and of k.
        self.hot_mass = self._on_hot_nodes(self._matrix(forms.sensitivity_load(T, v, ds_hot)))
        varying_walls = [
            wall._replace(h=fem.Constant(V.mesh, float(wall.h.value) if varies else 0.0))
            for wall, varies in zip(self._cooled, case.varying_circuits)
        ]
        self.film = BoundaryMatrix(self._matrix(forms.film(T, v, varying_walls)))
        if case.is_nonlinear:
            self._T, self._k = fem.Function(V), k.copy()
            self._material_load = self.compile(forms.conduction(self._T, v, self._k, self.dx, []))

        # The transient problem, C dT/dt + A T = L.
        rho_c = [material.heat_capacity or 0.0 for material in case.materials]
        self.C: Any = (
            self._matrix(forms.storage(T, v, self.by_material(rho_c), self.dx))
            if transient
            else None
        )

    # The three problems

    def direct(self, q: Floats) -> Floats:
        """Return T with a(T, v) = ∫hot q v ds + ∫cooled h T_water v ds + ∫known q_known v ds."""
        return self.solver.solve(self.direct_load(q))

    def sensitivity(self, delta_q: Floats) -> Floats:
        """Return δT with a(δT, v) = ∫hot δq v ds."""
        return self.solver.solve(self.sensitivity_load(delta_q))

    def adjoint(self, residuals: Floats) -> Floats:
        """Return λ with a(λ, v) = Σ r_i v(x_i), for residuals r (sensors,) or (sensors, k)."""
        return self.solver.solve(self.space.sensors.read_transpose(residuals))

    def film_sensitivity(self, T: Floats) -> Floats:
        """Return F with a(F, v) = ∫cooled h T v ds. F is -h ∂T/∂h if T's load contains no h."""
        return self.solver.solve(self.film @ T)

    # Loads

    def direct_load(self, q: Floats, t: float = 0.0) -> Floats:
        """Return the load of the direct problem, with the case's boundary data at time t."""
        return self._assemble_load(
            *self.boundary_data.values(t), q=self.space.hot.read_transpose(q)
        )

    def sensitivity_load(self, delta_q: Floats) -> Floats:
        """Return the load ∫hot δq v ds."""
        return self.space.hot.read_transpose(self.hot_mass @ delta_q)

    def film_water_load(self) -> Floats:
        """Return the load ∫ h T_water v ds on the same walls as `film`."""
        return self._water_load(self.boundary_data.values(0.0)[0], self.case.varying_circuits)

    def material_load(self, T: Floats, weights: Floats) -> Floats:
        """Return the load ∫ w k ∇T·∇v dx, with a weight w for each material (nonlinear cases)."""
        k = [material.conductivity for material in self.case.materials]
        self._k.x.array[:] = self.by_material(weights * k).x.array
        self._T.x.array[:] = self.function(T).x.array
        return self.assemble(self._material_load)

    def background_loads(self) -> Floats:
        """Return the loads (rows, 4) whose solutions make up the temperature without a flux.

        The first is all that a log cannot change: the known fluxes, and the water of the circuits
        that do not follow the log. The others are for the circuits that do: 1 K at the inlet, 1 K
        at the outlet, and the water temperature that the case gives.
        """
        water, known = self.boundary_data.values(0.0)
        follows_log = [circuit.follows_log for circuit in self.case.cooling]
        fixed_water = [0.0 if follows else T_water for T_water, follows in zip(water, follows_log)]
        outlet = [self.boundary_data.path_fraction(i, T_water) for i, T_water in enumerate(water)]
        inlet = [1 - fraction for fraction in outlet]
        logged = [self._water_load(profile, follows_log) for profile in (inlet, outlet, water)]
        return np.column_stack([self._assemble_load(fixed_water, known), *logged])

    def _water_load(self, water: Sequence[Floats], selected: Sequence[bool]) -> Floats:
        """Return the load ∫ h T_water v ds of the selected circuits."""
        return self._assemble_load(
            [T_water if is_selected else 0.0 for T_water, is_selected in zip(water, selected)],
            known=[0.0] * len(self._known),
        )

    def _assemble_load(
        self,
        water: Sequence[Floats | float],
        known: Sequence[Floats | float],
        q: Floats | float = 0.0,
    ) -> Floats:
        """Set each T_water, each q_known and q (as a field), and return the load L(v)."""
        self._q.x.array[: self.space.local_size] = q
        self._q.x.scatter_forward()
        data = [wall.T_water for wall in self._cooled] + [boundary.q for boundary in self._known]
        for function, dofs, values in zip(data, self.space.boundary_dofs[1:], [*water, *known]):
            function.x.array[dofs] = values
        return self.assemble(self._L)

    # Heat flows

    def known_heat(self, t: float = 0.0) -> float:
        """Return the heat flow that enters through the known fluxes, in W."""
        load = self._assemble_load([0.0] * len(self._cooled), self.boundary_data.values(t)[1])
        return float(self.space.comm.allreduce(load.sum()))

    def heat_removed(self, T: Floats, t: float = 0.0) -> float:
        """Return the heat flow into the water, in W. This is collective on the whole job."""
        self._assemble_load(*self.boundary_data.values(t))  # sets T_water
        return self.integrate(forms.heat_removed(self.function(T), self._cooled))

    # Assembly

    def _measures(self) -> tuple[Any, list[Any]]:
        """Return dx, and the ds of each of `Case.boundaries`."""
        mesh = self.space.V.mesh
        mesh.topology.create_connectivity(2, 3)
        # The degree is fixed here, because UFL's estimate grows on curved cells.
        metadata = {"quadrature_degree": 2 * self.case.degree + (self.summary.order - 1)}
        tagged = [(tag, pairs.ravel()) for tag, pairs in enumerate(self.space.boundary_facets)]
        ds = ufl.Measure("ds", domain=mesh, subdomain_data=tagged, metadata=metadata)
        return ufl.Measure("dx", domain=mesh, metadata=metadata), [ds(tag) for tag, _ in tagged]

    def by_material(self, values: Sequence[float] | Floats) -> Any:
        """Return the DOLFINx function that has one constant value in each material."""
        function = fem.Function(fem.functionspace(self.space.V.mesh, ("DG", 0)))
        cell_dofs = function.function_space.dofmap.list[:, 0]
        function.x.array[cell_dofs] = np.array(values)[self.space.material]
        return function

    def function(self, field: Floats) -> Any:
        """Return a field as a DOLFINx function, with its ghost values."""
        function = fem.Function(self.space.V)
        function.x.array[: self.space.local_size] = field
        function.x.scatter_forward()
        return function

    def compile(self, form: Any) -> Any:
        """Return the compiled form. This is collective on the whole job."""
        return compiled(form, self._job_comm)

    def assemble(self, compiled_form: Any) -> Floats:
        """Return this rank's rows of the load of a linear form."""
        load = fem.assemble_vector(compiled_form)
        load.scatter_reverse(la.InsertMode.add)
        return load.array[: self.space.local_size].copy()

    def integrate(self, form: Any) -> float:
        """Return the value of a scalar form. This is collective on the whole job."""
        return float(self.space.comm.allreduce(fem.assemble_scalar(self.compile(form))))

    def _matrix(self, form: Any) -> Any:
        matrix = petsc.assemble_matrix(self.compile(form))
        matrix.assemble()
        return matrix

    def _on_hot_nodes(self, matrix: Any) -> Sparse:
        """Return the PETSc matrix of a hot face integral as (hot nodes, hot nodes); destroy it."""
        space, (starts, columns, values) = self.space, matrix.getValuesCSR()
        matrix.destroy()
        rows = sparse.csr_array((values, columns, starts), shape=(space.local_size, space.unknowns))
        parts = space.comm.allgather((space.hot.matrix @ rows[space.hot.dofs])[:, space.hot_dofs])
        mass = sparse.csr_array(sum(parts[1:], parts[0]))
        # Keep only the entries of nodes that share a hot facet. The others are rounding errors.
        facets = space.surface.facets
        incidence = space.surface.interpolation(np.arange(len(facets)), np.ones(facets.shape))
        pattern = sparse.coo_array(incidence.T @ incidence)
        return sparse.csr_array(
            (mass[pattern.row, pattern.col], (pattern.row, pattern.col)), shape=mass.shape
        )

    # Linear solvers

    @property
    def solver(self) -> Solver:
        """The solver for A. It is set up at its first use."""
        self._solver = self._solver or self.new_solver(self.A)
        return self._solver

    def new_solver(self, matrix: Any) -> Solver:
        """Return a solver for any matrix on this space. The caller must close it."""
        return Solver(matrix, self._solver_kind, self._coarse_interpolation)

    def _coarse_interpolation(self) -> Any:
        points = self.space.V.tabulate_dof_coordinates()[: self.space.local_size]
        return interpolation(self.space.comm, points, sum(self.summary.volumes))

    def shifted_matrix(self, s: float) -> Any:
        """Return the new PETSc matrix A + s C. The caller must destroy it."""
        matrix = self.A.copy()
        matrix.axpy(s, self.C, matrix.Structure.SUBSET_NONZERO_PATTERN)
        return matrix

    def release_solver(self) -> None:
        """Free the factorization of A, to make room for another one."""
        if self._solver is not None:
            self._solver.close()
            self._solver = None

    def close(self) -> None:
        """Free the solver and the PETSc matrices."""
        self.release_solver()
        for matrix in filter(None, (self.A, self.film, self.C)):
            matrix.destroy()
