"""The corrections for another h and a varying k, against solves and Kirchhoff's transform."""

import dataclasses

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import moldfem

from support import (
    COARSE,
    PAPER_FLUX,
    ROOT,
    cli,
    edit,
    l2_error,
    noisy,
    on_face,
    read_numbers,
    shipped,
    succeeds,
    summary_of,
    write_points,
)
from truth.laws import random_law
from truth.plate import paper_flux
from truth.slabs import SlabMold

COPPER = [[20, 318], [100, 333], [200, 343], [300, 346]]
NICKEL = [[20, 91], [100, 83], [200, 74], [300, 67]]
RADII, H, FLOW = (0.080, 0.084, 0.094), 4e4, 25.0  # the hot face, the coating's back, the water


def write_tube(folder):
    """Write a coated tube. The nickel comes first, so the build must find the colder layer."""
    case = shipped(
        "billet",
        folder,
        *[("meniscus = 700.0", ""), ("37.0", "30.0"), ("# flow", "flow")],
        *[('"copper"', '"swap"'), ('"nickel"', '"copper"'), ('"swap"', '"nickel"')],
        *[("= 350.0", f"= {NICKEL}"), ("= 80.0", f"= {COPPER}")],
        mesh="parameters = { coating = 4 }",
    )
    write_points(folder / "sensors.csv", [(87, 0, 200), (0, 90, 400), (-82, 0, 600)])
    return case


@pytest.fixture(scope="module")
def tube_file(built):
    return built("nonlinear-tube", write_tube)


def exact(radius, flux, h=H):
    """Return the temperature in °C. In each layer of a tube, ∫ k dT = q a log(outer / r)."""
    temperature = 30 + flux * RADII[0] / (RADII[2] * h)
    for table, inner, outer in ((COPPER, *RADII[1:]), (NICKEL, *RADII[:2])):
        integral = flux * RADII[0] * np.log(outer / np.clip(radius, inner, outer))

        def conducted(hot, cold=temperature, table=table, integral=integral):
            return quad(np.interp, cold, hot, (*np.transpose(table),), epsrel=1e-6)[0] - integral

        temperature = brentq(conducted, temperature - 1, 2000)
    return temperature


def readings_of(flux, h=H):
    return [exact(radius, flux, h) for radius in (0.087, 0.09, 0.082)]


@pytest.mark.long
def test_simulate_solves_the_nonlinear_problem(tmp_path):
    log, case = tmp_path / "log.csv", edit(write_tube(tmp_path), ("= 4 }", "= 4, refine = 1.25 }"))
    succeeds(cli("simulate", case, "--flux", 3e6, "-o", log, ranks=2))
    assert read_numbers(log)[0] == pytest.approx(readings_of(3e6), abs=0.05)


@pytest.mark.long
def test_a_nonlinear_transient_conserves_heat_and_reaches_steady_state(tmp_path):
    """With k = 200 + T/2, θ = 200 T + T²/4."""
    changes = [("= 300.0", "= [[0, 200], [2000, 1200]]"), ("= 312.6", "= 303.0")]
    case = shipped("industrial", tmp_path, *changes, mesh="parameters = { nx = 1, ny = 5, nz = 1 }")
    result = moldfem.simulate(
        moldfem.load_case(case), "1e6*min(t/20, 1)", duration=600, interval=100
    )
    wall = 303 + 1e6 / 5.66e4
    theta = 200 * wall + wall**2 / 4 + 1e6 * 0.08
    assert result.readings[-1] == pytest.approx(np.sqrt(400**2 + 4 * theta) - 400, abs=0.05)
    assert result.heat_out == pytest.approx(result.heat_in, rel=1e-4)
    assert 0.8 < (result.readings[1, 0] - 303) / (result.readings[-1, 0] - 303) < 0.99


@pytest.mark.parametrize("flow_fraction", [0.55, 1.0, 1.2])
@pytest.mark.parametrize("flux", [5e5, 3e6])
def test_the_estimate_follows_the_flow_and_the_conductivity(tube_file, flow_fraction, flux):
    h, estimator = H * flow_fraction**0.8, moldfem.Estimator(moldfem.load_model(tube_file))
    frame = estimator.estimate(readings_of(flux, h), water_flow=flow_fraction * FLOW)
    assert frame.flux == pytest.approx(flux, rel=1e-3)
    assert frame.surface_temperature == pytest.approx(exact(RADII[0], flux, h), abs=0.5)
    assert frame.peak_surface_temperature == pytest.approx(exact(RADII[0], flux, h), abs=0.5)
    assert frame.boiling_margin == pytest.approx(170.41 - exact(RADII[2], flux, h), abs=0.5)
    assert estimator.flux(readings_of(flux)) == pytest.approx(flux, rel=1e-3)


def test_a_flow_that_drops_out_or_is_impossible_is_held(tube_file, tmp_path):
    model, readings = moldfem.load_model(tube_file), readings_of(2e6, H * 0.6**0.8)
    rows = [[*readings, flow] for flow in (0.6 * FLOW, np.nan, 0, 900)]
    summary = summary_of(model, rows, tmp_path, ["water_flow"], method="rbf", eta=1e-3, rank=1)
    assert [float(row["mean_flux"]) for row in summary] == pytest.approx([2e6] * 4, rel=1e-3)
    assert "values of water_flow are outside 5 to 75 kg/s" in (tmp_path / "run.json").read_text()


@pytest.mark.parametrize("transient", [False, True])
def test_a_meniscus_peak_at_half_the_heat_transfer_coefficient(built, transient):
    def write_case(folder):
        cooling_keys = "flow = 70.0\npressure = 8e5\n"
        return SlabMold(cells=(12, 45)).overwrite_case(shipped("industrial", folder), cooling_keys)

    model, mold = moldfem.load_model(built("slab-flow", write_case, True)), SlabMold()
    flux, scaled = random_law(np.random.default_rng(5)).flux(0.8), 70 * 0.5**1.25
    real = dataclasses.replace(mold.plate, heat_transfer_coefficient=2e4)
    nominal, frame = (
        moldfem.Estimator(model, moldfem.Settings(transient=transient)).estimate(
            plate.temperature(flux, mold.positions), time=0, water_flow=flow
        )
        for plate, flow in ((mold.plate, 70), (real, scaled))
    )
    assert l2_error(model, frame.hot_face().flux, nominal.hot_face().flux) < 0.01
    wall = real.temperature(flux, model.surface.nodes + np.array([0, 0.028, 0])).max()
    assert -12 < frame.boiling_margin - (443.56 - wall) < 2  # on the safe side, under a sharp peak


def test_taylor_remainders_in_h_and_k(tmp_path):
    path = shipped("industrial", tmp_path, ("= 312.6", "= 303.0"), mesh=COARSE)
    edit(path, ("5.66e4", "5.66e3"))
    case = moldfem.load_case(path)
    model = moldfem.build(case)
    load = model.mass @ on_face(model, paper_flux)
    rise, film = model.adjoint @ load, model.resistances.film_adjoint @ load

    def solved(h=1.0, k=1.0):
        (water,), (metal,) = case.cooling, case.materials
        cooling = (dataclasses.replace(water, heat_transfer_coefficient=5.66e3 * h),)
        materials = (dataclasses.replace(metal, conductivity=300 * k),)
        other = dataclasses.replace(case, cooling=cooling, materials=materials)
        return moldfem.simulate(other, PAPER_FLUX).readings[0] - 303

    steps = np.array([0.08, 0.04, 0.02])
    for name, slope in (("h", film), ("k", rise - film)):
        remainders = [np.abs(solved(**{name: 1 + d}) - rise + d * slope).max() for d in steps]
        assert np.polyfit(np.log(steps), np.log(remainders), 1)[0] == pytest.approx(2, abs=0.1)


def test_simulate_applies_a_rise_factor_and_the_estimate_removes_it(tmp_path):
    case = shipped("industrial", tmp_path, mesh=COARSE)
    (tmp_path / "sensors.csv").write_text(
        "name,x,y,z,Rise factor\nA,1,0.02,0.6,0.9\nB,0.5,0.02,0.6,\n"
    )
    succeeds(cli("simulate", case, "--flux", 1e6, "-o", tmp_path / "log.csv"))
    readings, rise = read_numbers(tmp_path / "log.csv")[0], 1e6 * (1 / 5.66e4 + 0.08 / 300)
    assert readings == pytest.approx([307.8 + 0.9 * rise, 307.8 + rise], abs=0.01)
    model = moldfem.build(moldfem.load_case(case))
    assert moldfem.Estimator(model).estimate(readings).flux == pytest.approx(1e6, rel=1e-4)


def test_a_model_of_version_1_asks_for_a_rebuild_only_for_h(tmp_path):
    old = ROOT / "tests/released/format-1/model.npz"
    rows = noisy(np.append(30 + 1e6 * (1 / 5e4 + 0.02 / 350) + np.array([1.5, 0, -0.5]), 6e4), 200)
    summary_of(moldfem.load_model(old), rows, tmp_path, ["Q"])
    output = succeeds(
        cli("calibrate", old, tmp_path / "log.csv", "-o", tmp_path / "new.npz")
    ).stdout
    assert "Build it again" in output
    assert moldfem.load_model(tmp_path / "new.npz").sensors.noise == pytest.approx(0.5, rel=0.2)
