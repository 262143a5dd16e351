"""The solvers of large builds, on meshes that are small enough to factor as well."""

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
    """The hot face's adjoint for equal sources, the solver's name, and its iterations."""

    def solve(path):
        case = moldfem.load_case(path)
        with monkeypatch.context() as patch:
            patch.setattr("moldfem.fem.job.choose_plan", lambda *_: Plan(1, "icc"))
            with start_job(case, world()) as job:
                mold = job.problem
                trace = mold.space.hot.read(mold.adjoint(np.ones(len(case.sensors.names))))
                return trace, mold.solver.name, mold.solver._ksp.getIterationNumber()

    return solve


def by_cholesky(path):
    return moldfem.build(moldfem.load_case(path)).adjoint.sum(axis=0)


@pytest.mark.parametrize(("iterations", "used"), [(150, "icc"), (2, "gamg")])
def test_incomplete_cholesky_gives_way_to_multigrid(
    coarse_case, monkeypatch, by_icc, iterations, used
):
    monkeypatch.setattr("moldfem.fem.runtime.solver.ICC_ITERATIONS", iterations)
    found, name, _ = by_icc(edit(coarse_case, ("degree = 2", "degree = 1")))
    assert found == pytest.approx(by_cholesky(coarse_case), abs=1e-8 * found.max())
    assert name == f"cg with {used}"


def test_the_coarse_level_keeps_the_iterations_from_growing_with_the_mesh(tmp_path, by_icc):
    """Without it they double with each halving of the cells."""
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
    found, solver, _ = by_icc(case)
    assert solver == "cg with icc"
    assert found == pytest.approx(by_cholesky(case), abs=1e-7 * found.max())


def test_two_levels_on_two_ranks(coarse_case, tmp_path):
    file = tmp_path / "icc.npz"
    said = succeeds(
        python("-c", WITH_ICC, "build", coarse_case, "--transient", "-o", file, ranks=2)
    )
    assert "cg with icc; 2 rank(s) in 1 group(s)" in said.stdout
    found = moldfem.load_model(file)
    expected = moldfem.build(moldfem.load_case(coarse_case), transient=True)
    assert found.adjoint == pytest.approx(expected.adjoint, abs=1e-8 * expected.adjoint.max())
    residues = expected.dynamics.adjoint
    assert found.dynamics.adjoint == pytest.approx(residues, abs=1e-7 * residues.max())


def test_a_sample_of_the_basis_gives_the_same_theta_and_still_checks_it(coarse_case, monkeypatch):
    case = moldfem.load_case(coarse_case)
    whole = moldfem.build(case)
    monkeypatch.setattr("moldfem.fem.build.WHOLE_BASIS_UP_TO", 0)
    assert moldfem.build(case).theta == pytest.approx(whole.theta, abs=1e-12 * whole.theta.max())
    monkeypatch.setattr(
        "moldfem.fem.problems.ConductionProblem.adjoint",
        lambda mold, sources: 1.001 * mold.solver.solve(mold.space.sensors.spread(sources)),
    )
    with pytest.raises(moldfem.SolverError, match=r"disagree by 1\.0e-03"):
        moldfem.build(case)
