"""`Matrices`, against exact series solutions and real solves."""

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve

import moldfem

from support import shipped
from truth.plate import Plate, paper_flux


@pytest.fixture(scope="module")
def matrices(plate):
    return moldfem.Matrices(plate)


def test_the_face_and_its_mass(matrices):
    x, _, z = matrices.nodes.T
    assert x @ matrices.mass @ z == pytest.approx(2**2 / 2 * 1.2**2 / 2)  # ∫ x z ds
    assert spsolve(matrices.mass, matrices.mass @ x) == pytest.approx(x, abs=1e-9)
    sides = np.diff(matrices.nodes[matrices.triangles], axis=1)
    assert np.linalg.norm(np.cross(*sides.swapaxes(0, 1)), axis=1).sum() / 2 == pytest.approx(2.4)


def test_readings_are_those_of_the_series(matrices, plate_readings):
    flux = paper_flux(*matrices.nodes.T[::2])
    unheated = Plate().temperature(lambda x, z: 0 * x, matrices.sensors)
    assert matrices.background == pytest.approx(unheated, abs=0.003)
    for readings in (
        matrices.background + matrices.sensitivity @ flux,
        matrices.readings(flux),
        matrices.readings([[flux, 0 * flux]])[0, 0],
        matrices.readings(lambda x, y, z: paper_flux(x, z)),
    ):
        assert readings == pytest.approx(plate_readings, abs=0.003)
    assert matrices.readings(1e6) == pytest.approx(matrices.readings(lambda x, y, z: 1e6))


def test_a_function_is_integrated_between_the_nodes(matrices):
    def ridge(x, z):
        return 1e6 * np.exp(-(((z - 0.562) / 0.015) ** 2))

    exact = Plate().temperature(ridge, matrices.sensors)
    integrated = np.abs(matrices.readings(lambda x, y, z: ridge(x, z)) - exact).max()
    assert integrated < 0.5 < np.abs(matrices.readings(ridge(*matrices.nodes.T[::2])) - exact).max()


@pytest.mark.parametrize("eta", [0.3, 3])
def test_theta_holds_the_readings_of_each_gaussian(matrices, eta):
    x0, _, z0 = matrices.sensors[37]
    exact = Plate().temperature(
        lambda x, z: 1e6 * np.exp(-(eta**2) * ((x - x0) ** 2 + (z - z0) ** 2)), matrices.sensors
    )
    assert matrices.background + 1e6 * matrices.theta(eta)[:, 37] == pytest.approx(exact, abs=0.1)


def test_the_arrays_are_read_only(matrices):
    arrays = [getattr(matrices, name) for name in ("nodes", "triangles", "sensors", "noise")]
    arrays += [matrices.mass.data, matrices.sensitivity, matrices.background, matrices.theta(1)]
    assert not any(array.flags.writeable for array in arrays)


def test_units_axes_offsets_gains_and_a_varying_k(tmp_path):
    """Upside down, in millimetres and °C. The readings are what `simulate` would log."""
    size = "parameters = { width = 400, thickness = 30, height = 900, nx = 6, ny = 3, nz = 18 }"
    path = shipped(
        "industrial",
        tmp_path,
        ('"m"', '"mm"'),
        ('"K"', '"C"'),
        ("= 300.0", "= [[20, 318], [100, 333], [300, 346]]"),
        ("z = 1.2, temperature = 303.0", "z = 900, temperature = 30"),
        ("312.6", "38"),
        mesh=f'up = "-z"\n{size}',
    )
    (tmp_path / "sensors.csv").write_text(
        "name,x,y,z,offset,rise_factor\nA,100,12,200,1.5,0.9\nB,300,20,700,-2,1.1\n"
    )
    case = moldfem.load_case(path)
    matrices = moldfem.Matrices(moldfem.build(case))
    assert matrices.sensors == pytest.approx(np.array([[100, 12, 200], [300, 20, 700]]))
    unheated, hot = (
        moldfem.simulate(case, flux).readings[0] for flux in (0, "3e6 - 2e3*z + 1e3*x")
    )
    logged = unheated + [1.5, -2] + [0.9, 1.1] * (hot - unheated)
    readings = matrices.readings(lambda x, y, z: 3e6 - 2e3 * z + 1e3 * x)
    assert readings == pytest.approx(logged, abs=0.1)
    assert matrices.background == pytest.approx(unheated + np.array([1.5, -2]), abs=0.01)


@pytest.mark.parametrize(
    ("misuse", "words"),
    [
        (lambda matrices: matrices.readings(np.ones(7)), "one value for each of the 3969 nodes"),
        (lambda matrices: matrices.readings(lambda x, y, z: x[:5]), "one value for each"),
        (lambda matrices: matrices.readings(np.nan), "NaN or infinite"),
        (lambda matrices: matrices.theta(0), "above 0"),
    ],
)
def test_misuse(matrices, misuse, words):
    with pytest.raises(moldfem.InputError, match=words):
        misuse(matrices)


def test_a_whole_mold_is_refused(caster):
    with pytest.raises(moldfem.InputError, match=r"model.plates\[name\], for one of loose"):
        moldfem.Matrices(caster)
