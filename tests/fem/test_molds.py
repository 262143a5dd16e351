"""Tests of the shipped tubes against exact solutions, the funnel's shape, and --check-mesh."""

import meshio
import numpy as np
import pytest

import moldfem
from moldfem.model.chart import make_chart

from support import (
    cli,
    edit,
    hot_face,
    l2_error,
    noisy,
    read_numbers,
    refused,
    shipped,
    succeeds,
    write_log,
    write_points,
)
from truth.plate import Plate
from truth.tube import Tube

MODES = [(2e6, 0, 0), (3e5, 1, 0), (-5e5, 0, 1), (2e5, 2, 2)]
FLUX = "2e6 + 3e5*cos(atan2(y, x)) - 5e5*cos(pi*z/800) + 2e5*cos(2*atan2(y, x))*cos(2*pi*z/800)"
# Edits of the case that the exact solution needs: no meniscus, and a uniform water temperature.
SIMPLIFIED = [("meniscus = 700.0", ""), ("37.0", "30.0")]


@pytest.fixture(scope="module")
def tube_file(built):
    return built("tube", lambda folder: shipped("billet", folder, *SIMPLIFIED))


@pytest.mark.parametrize("cells", ["", "Mesh.SecondOrderIncomplete = 1;"], ids=["hex27", "hex20"])
def test_tube_readings(tmp_path, cells):
    case = moldfem.load_case(shipped("billet", tmp_path, *SIMPLIFIED))
    edit(case.mesh_file, ("Mesh.ElementOrder", f"{cells}Mesh.ElementOrder"))
    assert moldfem.simulate(case, FLUX).readings[0] == pytest.approx(
        30 + Tube().rise(MODES, case.sensors.positions), abs=0.05
    )


def test_curved_hexahedra_across_a_seam(tmp_path):
    """Across the seam of a full circle, the mean of two parameters lies on the opposite side."""
    path = shipped("billet", tmp_path, *SIMPLIFIED)
    (tmp_path / "billet.geo").write_text("""SetFactory("OpenCASCADE");
        Disk(1) = {0, 0, 0, 80}; Disk(2) = {0, 0, 0, 84}; Disk(3) = {0, 0, 0, 94};
        BooleanDifference(4) = {Surface{3}; Delete;}{Surface{2};};
        BooleanDifference(5) = {Surface{2}; Delete;}{Surface{1}; Delete;};
        Coherence; Transfinite Curve{:} = 65; Recombine Surface{:};
        Mesh.RecombinationAlgorithm = 3; Mesh.ElementOrder = 2;
        Extrude {0, 0, 800} { Surface{4, 5}; Layers{12}; Recombine; }
        Physical Volume("nickel") = Volume In BoundingBox{-85, -85, -1, 85, 85, 801};
        Physical Volume("copper") = Volume{:}; Physical Volume("copper") -= Physical Volume{1};
        hot[] = Surface In BoundingBox{-81, -81, -1, 81, 81, 801};
        water[] = Surface{:}; water[] -= Surface In BoundingBox{-85, -85, -1, 85, 85, 801};
        water[] -= Surface In BoundingBox{-99, -99, -1, 99, 99, 1};
        water[] -= Surface In BoundingBox{-99, -99, 799, 99, 99, 801};
        Physical Surface("hot") = hot[]; Physical Surface("water") = water[];""")
    case = moldfem.load_case(path)
    assert moldfem.simulate(case, FLUX).readings[0] == pytest.approx(
        30 + Tube((0.08, 0.084, 0.094)).rise(MODES, case.sensors.positions), abs=0.05
    )


@pytest.mark.long
def test_tube_of_curved_tetrahedra(tmp_path):
    path = shipped(
        "billet", tmp_path, *SIMPLIFIED, mesh="parameters = { coating = 4, refine = 1.25 }"
    )
    edit(tmp_path / "billet.geo", (" Recombine Surface{:};", ""), (" Recombine; }", " }"))
    radii, angles = np.meshgrid([80, 80.5, 87, 94], np.arange(7))
    write_points(
        tmp_path / "sensors.csv",
        np.column_stack(
            [
                (radii * np.cos(angles)).ravel(),
                (radii * np.sin(angles)).ravel(),
                np.linspace(400, 750, 28),
            ]
        ),
    )
    case = moldfem.load_case(path)
    assert moldfem.simulate(case, FLUX).readings[0] == pytest.approx(
        30 + Tube((0.08, 0.084, 0.094)).rise(MODES, case.sensors.positions), abs=0.3
    )


def test_tube_estimate_points_and_paraview_file(tube_file, tmp_path):
    model = moldfem.load_model(tube_file)
    samples = noisy(30 + Tube().rise(MODES, model.sensors.positions), 5)
    truth = Tube().flux(MODES, model.surface.nodes)
    assert max(l2_error(model, hot_face(model, sample).flux, truth) for sample in samples) < 0.015
    assert model.projections.positions == pytest.approx(
        model.sensors.positions * [80 / 87, 80 / 87, 1], abs=2e-5
    )

    angles = np.linspace(0, 2 * np.pi, 13)
    points = np.column_stack([80 * np.cos(angles), 80 * np.sin(angles), np.linspace(100, 700, 13)])
    log, at = (
        write_log(tmp_path / "log.csv", model.sensor_names, samples[0]),
        write_points(tmp_path / "at.csv", points.round()),
    )
    succeeds(cli("estimate", tube_file, log, "-o", tmp_path, "--at", at))
    assert read_numbers(tmp_path / "flux.csv")[0] == pytest.approx(
        Tube().flux(MODES, points / 1000), rel=0.015
    )
    assert read_numbers(tmp_path / "surface_temperature.csv")[0] - 30 == pytest.approx(
        Tube().rise(MODES, points / 1000), rel=0.015
    )
    grid = meshio.read(tmp_path / "hot_face.0000.vtu")
    assert np.hypot(*grid.points.T[:2]) == pytest.approx(80)
    assert l2_error(model, grid.point_data["flux"], Tube().flux(MODES, grid.points / 1000)) < 0.015
    refused(
        cli("estimate", tube_file, log, "-o", tmp_path, "--at", write_points(at, [(0, 70, 300)])),
        "10 mm off the hot face",
        "(0, 80, 300)",
    )


def test_the_tube_is_drawn_unrolled(tube_file):
    model = moldfem.load_model(tube_file)
    chart = make_chart(model)
    assert chart.high == pytest.approx([2 * np.pi * 80, 800], rel=2e-3)
    angles = 2 * np.pi * (np.arange(chart.size[1]) + 0.5) / chart.size[1]
    assert chart.image(model.surface.nodes[:, 1]) == pytest.approx(
        np.tile(0.08 * np.sin(angles), (chart.size[0], 1)), abs=3e-4
    )
    assert chart.sensors[8:16, 0] == pytest.approx(np.pi / 4 * 80, rel=2e-3)


def test_the_funnel_has_its_shape(tmp_path):
    """Use a third of the width. The test of demos/real_molds.py checks the readings and flux."""
    mesh = "degree = 1\nparameters = { bores = 14, funnel_width = 400, funnel_depth = 16 }"
    path = shipped("funnel", tmp_path, mesh=mesh)
    write_points(tmp_path / "sensors.csv", [(0, 15 + 16 * 0.7, 700), (0, 15 + 16 * 0.3, 300)])
    x, y, z = moldfem.Matrices(moldfem.build(moldfem.load_case(path))).nodes.T
    assert y == pytest.approx(
        16 * z / 1000 * np.cos(np.pi * x / 400) ** 2 * (np.abs(x) < 200), abs=0.05
    )


@pytest.mark.parametrize(
    ("mesh", "degree", "verdict"),
    [("nx = 10, ny = 2, nz = 6", 1, "too coarse"), ("nx = 11, ny = 2, nz = 22", 2, "fine enough")],
)
def test_the_mesh_check_matches_the_true_error(tmp_path, mesh, degree, verdict):
    path = shipped(
        "industrial",
        tmp_path,
        ("degree = 2", f"degree = {degree}"),
        mesh=f"parameters = {{ {mesh} }}",
    )
    assert (
        verdict
        in succeeds(
            cli("build", path, "-o", tmp_path / "model.npz", "--check-mesh", ranks=2)
        ).stdout
    )
    case = moldfem.load_case(path)
    exact = Plate().temperature(
        lambda x, z: 2e6 / np.sqrt(1 + (1.2 - z) / 0.15), case.sensors.positions
    )
    error = np.abs(moldfem.simulate(case, "2e6/sqrt(1 + (1.2 - z)/0.15)").readings[0] - exact).max()
    assert moldfem.load_model(tmp_path / "model.npz").facts["mesh_check"][0] == pytest.approx(
        error, rel=0.3
    )


def test_the_square_tube_is_a_plane_wall_on_its_flat_sides(tmp_path):
    case = moldfem.load_case(shipped("square", tmp_path, *SIMPLIFIED))
    result = moldfem.simulate(case, 2e6)
    assert result.heat_in == pytest.approx(2e6 * 0.8 * (4 * 0.138 + 2 * np.pi * 0.006), rel=1e-4)
    assert result.readings[0] == pytest.approx(30 + 2e6 * (1 / 4e4 + 0.006 / 350), abs=2)
