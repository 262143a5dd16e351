"""Tests of the transient direct problem, and of the reduced state-space model."""

from contextlib import closing

import numpy as np
import pytest

import moldfem
from moldfem.fem.job import start_job
from moldfem.fem.runtime.parallel import world
from moldfem.fem.stepping import TimeStepper

from support import (
    cli,
    edit,
    read_table,
    shipped,
    succeeds,
    write_points,
)
from truth.plate import Plate
from truth.transient import transient_temperature

SLAB = "parameters = { nx = 1, ny = 24, nz = 1 }"


def uniform(x, z):
    return 1e6 + 0 * x


@pytest.fixture
def slab(tmp_path):
    path = shipped(
        "industrial", tmp_path, ("312.6", "303.0"), ("degree = 2", "degree = 3"), mesh=SLAB
    )
    write_points(tmp_path / "sensors.csv", [(1, 0.02, 0.6), (1, 0.05, 0.6)])
    return path


def test_time_steps_converge_at_order_two(slab):
    def time_factor(t):
        return 1 - np.cos(t / 5)

    case = moldfem.load_case(slab)
    exact = transient_temperature(
        Plate(water=(303, 303)),
        [(uniform, time_factor)],
        case.sensors.positions,
        np.array([0, 20.0]),
        1,
        20000,
    )[1]
    counts, errors = [5, 10, 20, 40], []
    with start_job(case, world(), transient=True) as job:
        problem = job.problem
        ones = np.ones(len(problem.space.surface.nodes))
        for count in counts:
            field = problem.direct(0 * ones)
            with closing(
                TimeStepper(problem, lambda t: problem.direct_load(1e6 * time_factor(t) * ones))
            ) as stepper:
                for index in range(count):
                    field, _ = stepper.step(field, index * 20 / count, 20 / count)
            errors.append(np.abs(problem.space.sensors.read(field) - exact).max())
    assert -np.polyfit(np.log(counts), np.log(errors), 1)[0] == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("interval", [0.5, 30])
def test_accuracy_does_not_depend_on_the_output_interval(slab, interval):
    case = moldfem.load_case(slab)
    result = moldfem.simulate(
        case,
        "1e6*(1 + min(max(t - 7, 0), 1) - min(max(t - 11, 0), 1))",
        duration=60,
        interval=interval,
    )
    terms = [(uniform, lambda t: 1 + np.clip(t - 7, 0, 1) - np.clip(t - 11, 0, 1))]
    exact = transient_temperature(
        Plate(water=(303, 303)), terms, case.sensors.positions, result.times, 1, 60
    )
    assert result.readings == pytest.approx(exact, abs=0.03)


def test_nafems_t3(tmp_path):
    """The NAFEMS benchmark T3: transient conduction in a bar with a sinusoidal end temperature."""
    shipped("analytical", tmp_path)
    edit(
        tmp_path / "cube.geo",
        ("{1, 0, 0}", "{0.1, 0, 0}"),
        ("Curve{edge[1]}; Layers{n}", "Curve{edge[1]}; Layers{1}"),
        ("Surface{hot[1]}; Layers{n}", "Surface{hot[1]}; Layers{1}"),
    )
    write_points(tmp_path / "sensors.csv", [(0.08, 0.5, 0.5)])
    (tmp_path / "case.toml").write_text(
        """length_unit = "m"
        temperature_unit = "C"
        mesh = { file = "cube.geo", parameters = { n = 30 } }
        material = [{ conductivity = 35, density = 7200, specific_heat = 440.5 }]
        hot_face = { boundary = "hot" }
        sensors = { file = "sensors.csv" }
        [[cooling]]
        boundary = "left"
        heat_transfer_coefficient = 1e10
        temperature = 0
        [[cooling]]
        boundary = "right"
        heat_transfer_coefficient = 1e10
        temperature = '100*sin(pi*t/40)'"""
    )
    succeeds(
        cli(
            "simulate",
            tmp_path / "case.toml",
            "--flux",
            0,
            "--duration",
            32,
            "--interval",
            16,
            "-o",
            tmp_path / "log.csv",
            ranks=2,
        )
    )
    last = read_table(tmp_path / "log.csv")[-1]
    assert (last["time"], float(last["S0"])) == ("32", pytest.approx(36.6, abs=0.05))


def test_the_reduction_records_its_error(plate):
    assert 0 < plate.dynamics.reading_error < 1e-3
    assert 0 < plate.dynamics.surface_error < 1e-3
