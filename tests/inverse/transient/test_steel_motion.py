"""The filter and the smoother under a level that moves, on readings from the exact series."""

import itertools
from functools import partial

import numpy as np
import pytest

import moldfem

from support import read_table, write_log
from truth.laws import random_law
from truth.slabs import SlabMold
from truth.transient import transient_temperature

MOLD, TRANSIENT = SlabMold(), moldfem.Settings(transient=True)
TIMES = np.arange(40.0)
KNOTS, LEVELS = [20.0, 21.0, 22.0, 23.0], MOLD.level - np.array([0, 0.009, 0.018, 0.027])
LAW = random_law(np.random.default_rng(3))
TRUE_PEAK = LAW.flux(0.8)(*np.meshgrid(np.linspace(0, 2, 99), np.linspace(0.74, 0.8, 121))).max()


@pytest.fixture(scope="module")
def readings():
    """Return the readings while the level falls by 27 mm in three seconds."""
    factors = [partial(np.interp, xp=KNOTS, fp=unit) for unit in np.eye(len(KNOTS))]
    terms = list(zip(map(LAW.flux, LEVELS), factors))
    exact = transient_temperature(MOLD.plate, terms, MOLD.positions, TIMES, 80, substeps=1)
    return np.random.default_rng(0).normal(exact, 0.5)


def test_the_filter_shows_no_false_peak_when_the_level_falls(slab, readings):
    estimator = moldfem.Estimator(slab, TRANSIENT)
    peaks = [
        estimator.estimate(row, time=time, level=np.interp(time, KNOTS, LEVELS)).peak_flux
        for time, row in zip(TIMES, readings)
    ]
    assert peaks == pytest.approx(np.full(len(TIMES), TRUE_PEAK), rel=0.12)


def test_the_smoother_shows_no_false_peak_when_the_fall_spans_two_windows(
    slab, readings, tmp_path, monkeypatch
):
    monkeypatch.setattr("moldfem.inverse.transient.tuning.WINDOW", 22)
    monkeypatch.setattr("moldfem.inverse.transient.tuning.LOOKAHEAD_FRAMES", (10, 10))
    gauge = (np.interp(TIMES, KNOTS, LEVELS) - 0.7) / 0.002
    names, rows = [*slab.sensor_names, "LT;101"], np.column_stack([readings, gauge])
    log = write_log(tmp_path / "log.csv", names, rows, TIMES)
    moldfem.estimate_log(slab, log, tmp_path, TRANSIENT)
    peaks = [float(row["peak_flux"]) for row in read_table(tmp_path / "summary.csv")]
    assert peaks == pytest.approx(np.full(len(TIMES), TRUE_PEAK), rel=0.12)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_motion_of_earlier_casts_leaves_no_trace(slab, readings):
    """In each cast the slab narrows. It widens again while the level is too low to be trusted."""
    estimator, clock, heats = moldfem.Estimator(slab, TRANSIENT), itertools.count(), []
    without_edges = np.where(np.abs(MOLD.positions[:, 0] - 1) < 0.6, readings[0], 303)
    for _ in range(6):
        for row, width in zip([*readings[:20], without_edges], [2.0] * 20 + [1.2]):
            frame = estimator.estimate(row, time=next(clock), level=MOLD.level, width=width)
            heats.append(frame.total_heat)
        for row in readings[:15]:
            estimator.estimate(row, time=next(clock), level=0.1, width=2.0)
    assert heats[-21:] == pytest.approx(heats[-42:-21], rel=1e-7)
