"""The figures that plants quote, against exact integrals."""

import numpy as np
import pytest

import moldfem
from moldfem.model.face_bands import FaceBands

from scripted_casts import WALLS, results_of
from truth.casts import simulate_cast
from truth.sequences import Heat, Script
from truth.walls import logged


def test_areas_and_heats_between_the_nodes(caster):
    model = caster.plates["loose"]  # 1.8 m wide and 0.9 m high
    bands, (x, _, z) = FaceBands(model), model.surface.nodes.T
    areas = bands.areas_below(np.array([0.777, np.inf]), np.array([0.333, np.inf]))
    assert areas == pytest.approx([0.777 * 0.333, 0.9 * 1.8], rel=2e-3)
    heats = bands.heats(np.array([z, x]))
    between = bands.heat_between(heats, np.array([0.511, 0]), np.array([0.611, 0.9]))
    assert between == pytest.approx([1.8 * 0.1 * 0.561, 0.9 * 1.8 * 0.9], rel=5e-3)
    assert heats[1, :2] == pytest.approx([0.81 * 0.45, 0.81 * 1.35], rel=0.02)


def test_the_tube_has_the_area_of_its_perimeter(billet_file):
    model = moldfem.load_model(billet_file)
    top = model.surface.nodes[:, 2].max()
    half, whole = FaceBands(model).areas_below(np.array([top / 2, top]), np.array(np.inf))
    assert (half, whole) == pytest.approx([model.area / 2, model.area], rel=0.01)


def test_the_heat_balance_is_that_of_the_sensors_alone(caster_without_steel, tmp_path):
    operation = Script(1.3, Heat(), speed=1.2).ramp("steady", 30).operation()
    cast = simulate_cast(np.random.default_rng(0), WALLS, operation)
    columns = logged(cast, WALLS, caster_without_steel.sensor_names)

    def means(columns, *names):
        rows = results_of(caster_without_steel, columns, tmp_path, None)("loose/summary")
        return [np.mean([float(row[name]) for row in rows]) for name in names]

    flux, balance, water = means(columns, "steel_flux", "heat_balance", "measured_total_heat")
    assert flux == pytest.approx(cast.steel_flux[:, 0].mean(), rel=0.02)
    del columns["loose_flow"]
    assert balance == pytest.approx(means(columns, "total_heat")[0] / water, rel=2e-3)
