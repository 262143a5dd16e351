"""Sensors that update more slowly than they are logged, compared with the exact solution."""

import numpy as np
import pytest

import moldfem

from support import read_numbers, summary_of
from truth.plate import Plate, paper_flux
from truth.transient import transient_temperature

TENTHS = np.arange(901)
SYNCHRONOUS, SCANNED = np.zeros(100), np.random.default_rng(3).permutation(100) / 100


def ramp(t):
    return 1 + 0.3 * np.clip((t - 40) / 20, 0, 1)


@pytest.fixture(scope="module")
def exact(plate):
    terms = [(paper_flux, ramp)]
    return transient_temperature(Plate(), terms, plate.sensors.positions, TENTHS / 10, 16, 1)


def logged(exact, period, step, phases=SYNCHRONOUS, rounding=0.01):
    """Return the times and the rows. `period` and `step` are in tenths of a second."""
    measured = np.random.default_rng(0).normal(exact, 0.5)
    rows, first = TENTHS[::step, None], (phases * period).astype(int)
    updated = np.maximum((rows - first) // period * period + first, 0)
    return rows[:, 0] / 10, (measured[updated, np.arange(100)] / rounding).round() * rounding


def errors(model, times, flux):
    truth = np.outer(ramp(times), paper_flux(*model.sensors.positions.T[::2]))
    return np.abs(flux / truth - 1).mean(axis=1)


def smoothed(model, times, rows, folder):
    summary = summary_of(model, rows, folder, times=times, transient=True)
    assert {(row["status"], row["excluded"]) for row in summary} == {("ok", "")}
    return read_numbers(folder / "flux.csv")


@pytest.mark.parametrize(
    ("period", "step", "phases", "rounding"),
    [
        (10, 1, SYNCHRONOUS, 0.01),
        (20, 1, SCANNED, 0.01),
        (50, 2, SYNCHRONOUS, 0.01),
        (50, 5, SCANNED, 0.1),
        (15, 10, SYNCHRONOUS, 0.01),
        (20, 2, SCANNED, 1.0),
        (np.resize([10, 10, 40], 100), 5, SYNCHRONOUS, 0.1),
    ],
    ids=[
        "1 s",
        "scanner",
        "5 s",
        "slow scanner",
        "period is no multiple of the step",
        "coarse",
        "two rates",
    ],
)
def test_held_values_do_not_mislead_the_smoother(
    plate, exact, tmp_path, period, step, phases, rounding
):
    times, rows = logged(exact, period, step, phases, rounding)
    assert errors(plate, times, smoothed(plate, times, rows, tmp_path)).mean() < 0.007


def test_an_oversampled_log_gives_the_same_flux_as_one_at_the_sensors_rate(plate, exact, tmp_path):
    fast, native = (smoothed(plate, *logged(exact, 20, step), tmp_path) for step in (1, 20))
    assert fast[::20] == pytest.approx(native, rel=1e-4)


def test_the_filter_counts_a_measurement_once(plate, exact):
    def filtered(times, rows):
        estimator = moldfem.Estimator(plate, moldfem.Settings(transient=True))
        frames = [estimator.estimate(row, time=time) for time, row in zip(times, rows)]
        return np.array([(frame.flux, frame.flux_std) for frame in frames])

    fast, native = (filtered(*logged(exact, 20, step)) for step in (5, 20))
    assert fast[::4] == pytest.approx(native, rel=1e-4)
    assert (fast[3::4, 1] >= fast[:-1:4, 1]).all()  # a repeated value adds no information
