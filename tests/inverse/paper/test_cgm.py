"""Alifanov's method, with finite element solves and with the Gram matrix."""

import json

import numpy as np
import pytest

import moldfem

from support import (
    ROOT,
    hot_face,
    noisy,
    on_face,
    pointwise_errors,
    python,
    read_table,
    succeeds,
    write_log,
)
from truth.cube import cube_flux, cube_temperature
from truth.plate import paper_flux


@pytest.mark.parametrize("ranks", [1, 2])
def test_taylor_remainders_are_of_order_two(coarse_case, ranks):
    orders = succeeds(
        python(ROOT / "tests/inverse/paper/taylor.py", coarse_case, ranks=ranks)
    ).stdout.split()
    assert list(map(float, orders)) == pytest.approx([2, 2], abs=0.01)


@pytest.mark.parametrize("weight", [None, 1e-7])
def test_both_back_ends_give_the_same_iterates(plate_file, plate, plate_readings, weight):
    case = moldfem.load_case(plate_file.with_name("case.toml"))
    readings = np.where(np.arange(100) == 17, np.nan, plate_readings)
    solved = moldfem.alifanov(
        case, readings, tolerance=0, max_iterations=5, total_heat=1.328e6, total_heat_weight=weight
    )
    assert (solved.stopped_by, len(solved.history)) == ("iteration limit", 6)
    for count in range(1, 6):
        settings = moldfem.Settings(
            method="cgm", tolerance=0, max_iterations=count, total_heat_weight=weight
        )
        from_gram = (
            moldfem.Estimator(plate, settings)
            .estimate(readings, total_heat=1.328e6)
            .hot_face()
            .flux
        )
        assert from_gram == pytest.approx(solved.iterates[count], abs=1e-6 * from_gram.max())


def test_two_ranks_give_the_same_iterates(coarse_case, tmp_path):
    case, readings = moldfem.load_case(coarse_case), np.linspace(400, 500, 26).tolist()
    script = f"""
import moldfem, numpy
from mpi4py import MPI
result = moldfem.alifanov(moldfem.load_case({str(coarse_case)!r}), {readings}, max_iterations=3)
numpy.save(f"rank{{MPI.COMM_WORLD.rank}}.npy", result.iterates)
"""
    succeeds(python("-c", script, ranks=2, cwd=tmp_path))
    serial = moldfem.alifanov(case, readings, max_iterations=3).iterates
    assert len(serial) == 4
    for rank in (0, 1):
        assert np.load(tmp_path / f"rank{rank}.npy") == pytest.approx(
            serial, abs=1e-9 * serial.max()
        )


def test_analytical_reference_values(cube_file, cube):
    readings = cube_temperature(*cube.sensors.positions.T)
    result = moldfem.alifanov(
        moldfem.load_case(cube_file.with_name("case.toml")), readings, tolerance=1e-4
    )
    assert (result.stopped_by, len(result.history) - 1) == ("tolerance", 4)
    assert pointwise_errors(cube, result.flux, cube_flux) == pytest.approx(
        (2.18e-2, 7.4e-2), rel=0.03
    )


def test_industrial_result_is_poor_as_the_paper_finds(plate, plate_readings, tmp_path):
    log = write_log(tmp_path / "log.csv", plate.sensor_names, plate_readings)
    moldfem.estimate_log(plate, log, tmp_path, moldfem.Settings(method="cgm", tolerance=100))
    chosen = json.loads((tmp_path / "run.json").read_text())["chosen_in_last_frame"]
    assert (chosen["iterations"], chosen["stopped_by"]) == (4, "tolerance")
    assert chosen["history"][-1] < 100 < chosen["history"][-2]
    flux = hot_face(plate, plate_readings, method="cgm", tolerance=100).flux
    assert pointwise_errors(plate, flux, paper_flux)[0] == pytest.approx(0.38, rel=0.05)
    assert (plate.projections.interpolation @ (flux / on_face(plate, paper_flux))).min() > 1.3


def test_total_heat_from_the_water_helps(plate, plate_readings, tmp_path):
    flow = 1.328e6 / (4180 * 9.6)
    log = write_log(
        tmp_path / "log.csv",
        [*plate.sensor_names, "water_in", "water_out", "water_flow"],
        [*plate_readings, 303, 312.6, flow],
    )
    settings = moldfem.Settings(method="cgm", tolerance=100, total_heat_weight=1e-6)
    moldfem.estimate_log(plate, log, tmp_path, settings)
    (row,) = read_table(tmp_path / "summary.csv")
    assert float(row["measured_total_heat"]) == pytest.approx(1.328e6)
    assert float(row["total_heat"]) == pytest.approx(1.328e6, rel=0.01)
    flux = (
        moldfem.Estimator(plate, settings)
        .estimate(plate_readings, total_heat=1.328e6)
        .hot_face()
        .flux
    )
    assert pointwise_errors(plate, flux, paper_flux)[0] == pytest.approx(0.09, rel=0.1)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({}, "discrepancy"),
        ({"relative_change": 1e3}, "relative change"),
        ({"max_iterations": 2}, "iteration limit"),
    ],
)
def test_the_summary_names_the_stopping_criterion(plate, plate_readings, tmp_path, options, reason):
    log = write_log(tmp_path / "log.csv", plate.sensor_names, noisy(plate_readings, 1))
    moldfem.estimate_log(plate, log, tmp_path, moldfem.Settings(method="cgm", **options))
    (row,) = read_table(tmp_path / "summary.csv")
    assert row["stopped_by"] == reason
    assert (float(row["residual_rms"]) < 0.53) == (reason == "discrepancy")
