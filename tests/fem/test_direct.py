"""Compares the direct problem with exact solutions and published values."""

import dataclasses

import meshio
import numpy as np
import pytest
import ufl

import moldfem
from moldfem.fem.job import start_job
from moldfem.fem.runtime.parallel import world

from support import COARSE, PAPER_FLUX, cli, read_numbers, shipped, succeeds, write_points
from truth.cube import cube_flux, cube_temperature
from truth.plate import Plate, paper_flux

CUBE_FLUX = "-3*(10*x + 15)"


@pytest.mark.parametrize("hexahedra", [0, 1])
@pytest.mark.parametrize("degree", [2, 3])
def test_quadratic_solution_is_read_exactly(tmp_path, degree, hexahedra):
    path = shipped(
        "analytical",
        tmp_path,
        ("degree = 2", f"degree = {degree}"),
        mesh=f"parameters = {{ n = 3, hexahedra = {hexahedra} }}",
    )
    case = moldfem.load_case(path)
    exact = cube_temperature(*case.sensors.positions.T)
    assert moldfem.simulate(case, CUBE_FLUX).readings[0] == pytest.approx(exact, abs=1e-8)
    model = moldfem.build(case)
    x, y, z = model.surface.nodes.T
    assert model.sensitivity @ cube_flux(x, z) + model.reading_background.nominal == pytest.approx(
        exact, abs=1e-8
    )
    face = model.response(cube_flux(x, z)[:, None])[:, 0] + model.surface_background.nominal
    assert face == pytest.approx(cube_temperature(x, y, z), abs=0.02)


@pytest.mark.parametrize("hexahedra", [0, 1])
def test_degree_one_converges_at_order_two(tmp_path, hexahedra):
    case = moldfem.load_case(shipped("analytical", tmp_path, ("degree = 2", "degree = 1")))
    sizes, errors = [6, 12, 24], []
    for n in sizes:
        with start_job(
            dataclasses.replace(case, mesh_parameters={"n": n, "hexahedra": hexahedra}), world()
        ) as job:
            problem = job.problem
            x, _, z = problem.space.surface.nodes.T
            field = problem.function(problem.direct(cube_flux(x, z)))
            exact = cube_temperature(*ufl.SpatialCoordinate(field.function_space.mesh))
            errors.append(problem.integrate((field - exact) ** 2 * problem.dx(degree=4)) ** 0.5)
    assert -np.polyfit(np.log(sizes), np.log(errors), 1)[0] == pytest.approx(2, abs=0.1)


def test_series_solution_gives_the_published_range(plate_readings):
    assert (plate_readings.min(), plate_readings.max()) == pytest.approx(
        (422.6111, 506.5247), abs=1e-4
    )


def test_shipped_industrial_plate_matches_the_series_solution(plate_file, plate, plate_readings):
    simulated = moldfem.simulate(moldfem.load_case(plate_file.with_name("case.toml")), PAPER_FLUX)
    assert simulated.readings[0] == pytest.approx(plate_readings, abs=0.005)
    assert (simulated.heat_in, simulated.heat_out) == pytest.approx((1.328e6, 1.328e6), rel=1e-9)
    x, _, z = plate.surface.nodes.T
    assert plate.sensitivity @ paper_flux(x, z) + plate.reading_background.nominal == pytest.approx(
        plate_readings, abs=0.005
    )


def test_basis_and_adjoint_solves_are_reciprocal(plate):
    assert plate.theta == pytest.approx(plate.sensitivity @ plate.basis(0.3), rel=1e-11)
    assert 0 < plate.facts["reciprocity"] < 1e-12


def test_heat_balances_with_known_fluxes(tmp_path):
    case = moldfem.load_case(shipped("analytical", tmp_path, mesh="parameters = { n = 3 }"))
    result = moldfem.simulate(case, "100")
    known = -30 + 45 - 15
    assert (result.heat_in, result.heat_out) == pytest.approx((100 + known, 100 + known))


def test_a_flux_jump_between_nodes_gives_the_exact_heat(coarse_case):
    result = moldfem.simulate(moldfem.load_case(coarse_case), "where(z < 1.0, 1e6, 0)")
    assert result.heat_out == pytest.approx(2e6, rel=1e-9)


def test_nafems_t4(tmp_path):
    """The NAFEMS benchmark T4: steady conduction in a plate with convection."""
    shipped("analytical", tmp_path)
    (tmp_path / "cube.geo").write_text(
        (tmp_path / "cube.geo")
        .read_text()
        .replace("{1, 0, 0}", "{0.6, 0, 0}")
        .replace(
            "{0, 1, 0} { Surface{hot[1]}; Layers{n}", "{0, 0.1, 0} { Surface{hot[1]}; Layers{1}"
        )
    )
    write_points(tmp_path / "sensors.csv", [(0.6, 0.05, 0.2)])
    (tmp_path / "case.toml").write_text(
        """length_unit = "m"
        temperature_unit = "C"
        mesh = { file = "cube.geo", parameters = { n = 40 } }
        material = [{ conductivity = 52 }]
        hot_face = { boundary = "left" }
        sensors = { file = "sensors.csv" }
        cooling = [
            { boundary = "bottom", heat_transfer_coefficient = 1e12, temperature = 100 },
            { boundary = ["right", "top"], heat_transfer_coefficient = 750, temperature = 0 },
        ]"""
    )
    assert moldfem.simulate(moldfem.load_case(tmp_path / "case.toml"), 0).readings[
        0, 0
    ] == pytest.approx(18.3, abs=0.05)


def test_millimetres_and_celsius_describe_the_same_mold(tmp_path):
    si = moldfem.load_case(shipped("industrial", tmp_path / "si", mesh=COARSE))
    changes = [
        ('"m"', '"mm"'),
        ('"K"', '"C"'),
        ("z = 1.2", "z = 1200"),
        ("303.0", "29.85"),
        ("312.6", "39.45"),
    ]
    mesh = COARSE.replace("{", "{ width = 2000, thickness = 100, height = 1200,")
    path = shipped("industrial", tmp_path / "plant", *changes, mesh=mesh)
    write_points(path.with_name("sensors.csv"), 1000 * si.sensors.positions)
    plant = moldfem.load_case(path)
    kelvin = moldfem.simulate(si, PAPER_FLUX).readings[0]
    celsius = moldfem.simulate(plant, "1e5*(5 + 2*z/1000 - 2*(x/1000 - 1)^2)").readings[0]
    assert celsius == pytest.approx(kelvin - 273.15, abs=1e-8)
    for settings in (moldfem.Settings(), moldfem.Settings(method="rbf", rank=7)):
        first = moldfem.Estimator(moldfem.build(si), settings).estimate(
            kelvin, water_in=305, water_out=311
        )
        second = moldfem.Estimator(moldfem.build(plant), settings).estimate(
            celsius, water_in=31.85, water_out=37.85
        )
        assert second.flux == pytest.approx(first.flux, rel=1e-6)
        assert second.surface_temperature == pytest.approx(
            first.surface_temperature - 273.15, abs=1e-3
        )


@pytest.mark.parametrize(("ranks", "hexahedra", "degree"), [(1, 0, 2), (2, 1, 2), (1, 0, 3)])
def test_field_file_holds_the_exact_solution(tmp_path, ranks, hexahedra, degree):
    case = shipped(
        "analytical",
        tmp_path,
        ("degree = 2", f"degree = {degree}"),
        mesh=f"parameters = {{ n = 2, hexahedra = {hexahedra} }}",
    )
    succeeds(
        cli(
            "simulate",
            case,
            "--flux",
            CUBE_FLUX,
            "-o",
            tmp_path / "log.csv",
            "--field",
            tmp_path / "T.pvd",
            ranks=ranks,
        )
    )
    assert "T.0000.vtu" in (tmp_path / "T.pvd").read_text()
    grid = meshio.read(tmp_path / "T.0000.vtu")
    assert grid.point_data["temperature"] == pytest.approx(
        cube_temperature(*grid.points.T), abs=1e-8
    )
    corners = grid.points[grid.cells[0].data]
    edges = corners[:, [1, 3, 4] if hexahedra else [1, 2, 3]] - corners[:, :1]
    assert np.abs(np.linalg.det(edges)).sum() / (1 if hexahedra else 6) == pytest.approx(1)


def test_simulated_noise_is_seeded_and_off_by_default(tmp_path):
    case = shipped("industrial", tmp_path, mesh="parameters = { nx = 22, nz = 11 }")
    logs = []
    for options in ([], ["--noise", 2, "--seed", 1], ["--noise", 2, "--seed", 1]):
        succeeds(cli("simulate", case, "--flux", PAPER_FLUX, "-o", tmp_path / "log.csv", *options))
        logs.append(read_numbers(tmp_path / "log.csv")[0])
    assert logs[0] == pytest.approx(
        Plate().temperature(paper_flux, moldfem.load_case(case).sensors.positions), abs=0.02
    )
    assert (logs[1] == logs[2]).all()
    assert np.std(logs[1] - logs[0]) == pytest.approx(2, rel=0.2)
