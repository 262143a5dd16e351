"""Compares the iterative solvers for large builds with Cholesky, on small meshes."""

import numpy as np
import pytest

import moldfem
from moldfem.fem.job import start_job
from moldfem.fem.runtime.parallel import world
from moldfem.fem.runtime.plan import Plan

from support import edit, python, shipped, succeeds

WITH_ICC = """
from moldfem.cli import main
from moldfem.fem import job
from moldfem.fem.runtime.plan import Plan
job.choose_plan = lambda *_: Plan(1, "icc")
main()
"""


@pytest.fixture
def by_icc(monkeypatch):
    """A function that solves the adjoint problem for equal sources, with incomplete Cholesky.

    It returns the solution on the hot face, the solver's name and the number of iterations.
    """

    def solve(path):
        case = moldfem.load_case(path)
        with monkeypatch.context() as patch:
            patch.setattr("moldfem.fem.job.choose_plan", lambda *_: Plan(1, "icc"))
            with start_job(case, world()) as job:
                problem = job.problem
                trace = problem.space.hot.read(problem.adjoint(np.ones(len(case.sensors.names))))
                return trace, problem.solver.name, problem.solver._ksp.getIterationNumber()

    return solve


def by_cholesky(path):
    return moldfem.build(moldfem.load_case(path)).adjoint.sum(axis=0)


@pytest.mark.parametrize(("iterations", "used"), [(150, "icc"), (2, "multigrid")])
def test_incomplete_cholesky_falls_back_to_multigrid(
    coarse_case, monkeypatch, by_icc, iterations, used
):
    monkeypatch.setattr("moldfem.fem.runtime.solver.ICC_ITERATIONS", iterations)
    actual, name, _ = by_icc(edit(coarse_case, ("degree = 2", "degree = 1")))
    assert actual == pytest.approx(by_cholesky(coarse_case), abs=1e-8 * actual.max())
    from petsc4py import PETSc  # only after mpi4py

    multigrid = "hypre" if PETSc.Sys.hasExternalPackage("hypre") else "gamg"
    assert name == f"cg with {used}".replace("multigrid", multigrid)


def test_the_coarse_level_keeps_the_iterations_from_growing_with_the_mesh(tmp_path, by_icc):
    """Without a coarse level, the iterations double each time the cell size is halved."""
    counts = []
    for scale in (1, 2):
        mesh = f"parameters = {{ nx = {30 * scale}, ny = {6 * scale}, nz = {18 * scale} }}"
        case = shipped("industrial", tmp_path / str(scale), ("degree = 2", "degree = 1"), mesh=mesh)
        counts.append(by_icc(case)[2])
    assert counts[1] <= counts[0] + 1 <= 10


@pytest.mark.parametrize(
    ("name", "mesh"), [("billet", ""), ("industrial", "parameters = { nx = 2, ny = 8, nz = 60 }")]
)
def test_boxes_that_are_empty_or_smaller_than_the_cells(tmp_path, by_icc, name, mesh):
    case = shipped(name, tmp_path, mesh=mesh)
    actual, solver, _ = by_icc(case)
    assert solver == "cg with icc"
    assert actual == pytest.approx(by_cholesky(case), abs=1e-7 * actual.max())


@pytest.mark.long
def test_two_levels_on_two_ranks(coarse_case, tmp_path):
    file = tmp_path / "icc.npz"
    result = succeeds(
        python("-c", WITH_ICC, "build", coarse_case, "--transient", "-o", file, ranks=2)
    )
    assert "cg with icc; 2 rank(s) in 1 group(s)" in result.stdout
    actual = moldfem.load_model(file)
    expected = moldfem.build(moldfem.load_case(coarse_case), transient=True)
    assert actual.adjoint == pytest.approx(expected.adjoint, abs=1e-8 * expected.adjoint.max())
    residues = expected.dynamics.adjoint
    assert actual.dynamics.adjoint == pytest.approx(residues, abs=1e-7 * residues.max())


def test_a_sample_of_the_basis_gives_the_same_theta_and_still_checks_it(coarse_case, monkeypatch):
    case = moldfem.load_case(coarse_case)
    full = moldfem.build(case)
    monkeypatch.setattr("moldfem.fem.build.FULL_BASIS_LIMIT", 0)
    assert moldfem.build(case).theta == pytest.approx(full.theta, abs=1e-12 * full.theta.max())
    monkeypatch.setattr(
        "moldfem.fem.problems.ConductionProblem.adjoint",
        lambda problem, sources: (
            1.001 * problem.solver.solve(problem.space.sensors.read_transpose(sources))
        ),
    )
    with pytest.raises(moldfem.SolverError, match=r"disagree by 1\.0e-03"):
        moldfem.build(case)
