"""The heat balance, on plates whose h is not the case's. All readings are exact solutions."""

import re

import numpy as np
import pytest

import moldfem

from support import noisy, write_log
from truth.plate import Plate, paper_flux
from truth.transient import speed_change, transient_temperature

TOTAL = 1.328e6  # W


def warnings_for(model, rows, totals, folder, **options):
    log = write_log(folder / "log.csv", [*model.sensor_names, "total_heat"], np.c_[rows, totals])
    warnings = moldfem.estimate_log(model, log, folder, moldfem.Settings(**options))
    return [text for text in warnings if "measured total heat" in text]


def metered(totals, seed=1):
    return np.random.default_rng(seed).normal(totals, 0.02 * np.asarray(totals))


@pytest.mark.parametrize(
    "options", [{}, {"transient": True}, {"method": "rbf", "total_heat_weight": 1.0}]
)
@pytest.mark.parametrize(("h", "k", "words"), [(2.5e4, 300, "too high"), (7e4, 335, "too low")])
def test_a_persistent_imbalance_is_reported_with_its_size(plate, tmp_path, options, h, k, words):
    """The sensors' rise is q (1/h + L/k), with L their distance from the water."""
    distance = 0.1 - plate.sensors.positions[0, 1]
    imbalance = (1 / h + distance / k) / (1 / 5.66e4 + distance / 300) - 1
    true = Plate(heat_transfer_coefficient=h, conductivity=k)
    rows = noisy(true.temperature(paper_flux, plate.sensors.positions), 60)
    (warning,) = warnings_for(plate, rows, metered(np.full(60, TOTAL)), tmp_path, **options)
    assert float(re.search(r"by (\d+)%", warning)[1]) == pytest.approx(
        100 * abs(imbalance), abs=1.5
    )
    assert words in warning


@pytest.mark.parametrize("seed", range(3))
def test_a_correct_case_with_a_noisy_meter_gives_no_warning(plate, plate_readings, tmp_path, seed):
    totals = metered(np.full(900, (0.98 + 0.02 * seed) * TOTAL), seed)
    assert warnings_for(plate, noisy(plate_readings, 900, seed=seed), totals, tmp_path) == []


def test_stored_heat_is_not_an_imbalance(plate, tmp_path):
    """The water receives h (T - T_water) at the cooled wall, which lags behind the flux."""
    times, grid = np.arange(240.0), (np.arange(6) + 0.5) / 6
    wall = np.array([(2 * x, 0.1, 1.2 * z) for x in grid for z in grid])
    points = np.vstack([plate.sensors.positions, wall])
    exact = transient_temperature(Plate(), [(paper_flux, speed_change)], points, times, 16, 2)
    totals = 5.66e4 * 2.4 * (exact[:, 100:] - (312.6 - 8 * wall[:, 2])).mean(axis=1)
    rows = np.random.default_rng(0).normal(exact[:, :100], 0.5)
    assert totals[0] == pytest.approx(TOTAL, rel=0.005)
    assert warnings_for(plate, rows, metered(totals), tmp_path, transient=True) == []
