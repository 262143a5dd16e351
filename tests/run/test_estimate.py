"""The results folder of `estimate`."""

import json
import signal
import subprocess
import sys

import meshio
import numpy as np
import pytest

import moldfem

from support import (
    cli,
    noisy,
    python,
    read_numbers,
    read_table,
    refused,
    succeeds,
    wait_for,
    write_log,
    write_points,
)
from truth.plate import paper_flux

COLUMNS = (
    "time,total_heat,mean_flux,peak_flux,peak_surface_temperature,residual_rms,"
    "sensors_used,excluded,suspect,status"
)


@pytest.fixture
def log(plate, plate_readings, tmp_path):
    return write_log(
        tmp_path / "log.csv", plate.sensor_names[::-1], noisy(plate_readings, 3)[:, ::-1]
    )


def contents(folder):
    return {
        path.name: path.read_bytes()
        for path in folder.iterdir()
        if path.is_file() and path.name != ".lock"
    }


def test_the_files_and_their_numbers(plate_file, plate, log, tmp_path):
    out, points = tmp_path / "out", np.array([(0.5, 0.001, 0.3), (1, 0, 1.1)])
    succeeds(
        cli(
            "estimate",
            plate_file,
            log,
            "-o",
            out,
            "--at",
            write_points(tmp_path / "at.csv", points),
            "--max-flux",
            7e5,
        )
    )
    assert (out / "summary.csv").read_text().startswith(COLUMNS)
    row = read_table(out / "summary.csv")[0]
    numbers = [float(row[name]) for name in COLUMNS.split(",")[1:5]]
    assert numbers == pytest.approx([1.328e6, 1.328e6 / 2.4, 7.4e5, 556], rel=0.01)
    assert (row["alarm"], float(row["residual_rms"])) == ("peak_flux", pytest.approx(0.5, rel=0.2))
    assert 0 < float(row["total_heat_std"]) < 3e3
    assert read_numbers(out / "flux.csv")[0] == pytest.approx(paper_flux(*points.T[::2]), rel=0.005)
    assert (
        read_numbers(out / "flux_std.csv").shape
        == read_numbers(out / "surface_temperature.csv").shape
        == (3, 2)
    )
    grid = meshio.read(out / "hot_face.0002.vtu")
    assert grid.point_data.keys() == {"flux", "flux_std", "temperature"}
    assert grid.point_data["flux"] == pytest.approx(paper_flux(*grid.points.T[::2]), rel=0.03)
    record = json.loads((out / "run.json").read_text())
    assert (record["method"], record["model_fingerprint"], record["frames"]) == (
        "bayes",
        plate.fingerprint,
        3,
    )
    assert {"kernel", "amplitude", "length_along"} <= record["chosen_in_last_frame"].keys()


def test_estimating_imports_none_of_the_fenicsx_stack(plate_file, log, tmp_path):
    script = (
        "import sys;"
        " sys.modules.update(dict.fromkeys('dolfinx ufl basix petsc4py mpi4py gmsh'.split()));"
        " from moldfem.cli import main; main()"
    )
    succeeds(python("-c", script, "estimate", plate_file, log, "-o", tmp_path / "out"))
    assert "19,845 unknowns" in succeeds(python("-c", script, "info", plate_file)).stdout


def test_another_method_leaves_no_stale_file(plate, log, tmp_path):
    out = tmp_path / "out"
    moldfem.estimate_log(plate, log, out)
    (out / "notes.txt").write_text("mine")
    log.write_text("".join(log.read_text().splitlines(True)[:2]))
    moldfem.estimate_log(plate, log, out, moldfem.Settings(method="rbf"))
    kept = {
        "summary.csv",
        "flux.csv",
        "surface_temperature.csv",
        "hot_face.pvd",
        "hot_face.0000.vtu",
        "report.html",
        "run.json",
        "notes.txt",
        ".faces",
        ".layout.json",
        "events.csv",
        "alarms.csv",
        "sensor_health.csv",
        "heats.csv",
        "strand.csv",
        "history.sqlite",
    }
    assert {path.name for path in out.iterdir()} == kept


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_run_leaves_earlier_results_whole(
    plate_file, plate, plate_readings, log, tmp_path, stop
):
    out = tmp_path / "out"
    moldfem.estimate_log(plate, log, out)
    before = contents(out)
    write_log(tmp_path / "long.csv", plate.sensor_names, noisy(plate_readings, 8000).round(1))
    command = [
        sys.executable,
        "-m",
        "moldfem",
        "estimate",
        plate_file,
        tmp_path / "long.csv",
        "-o",
        out,
        "--transient",
    ]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as run:
        wait_for((out / ".partial/flux.csv").exists)
        run.send_signal(stop)
        assert run.wait(60) != 0
        assert b"Traceback" not in run.stderr.read()
    assert contents(out) == before
    moldfem.estimate_log(plate, log, out)
    assert not (out / ".partial").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--method", "magic"], "bayes, rbf, cgm"),
        (["--eta", "0.3"], "--method rbf"),
        (["--method", "rbf", "--rank", "0"], "--rank cannot be 0"),
        (["--method", "rbf", "--rank", "101"], "100 sensors"),
        (["--method", "rbf", "--eta", "nan"], "--eta"),
        (["--method", "rbf", "--solver", "lu", "--rank", "5"], "--solver lu"),
        (["--noise", "0"], "--noise"),
        (["--log-unit", "R"], "K, C, F"),
    ],
)
def test_bad_options(plate_file, log, tmp_path, options, words):
    refused(cli("estimate", plate_file, log, "-o", tmp_path / "out", *options), words)
    assert not (tmp_path / "out").exists()


def test_bad_files(plate_file, log, tmp_path):
    out = tmp_path / "out"
    refused(
        cli(
            "estimate",
            plate_file,
            log,
            "-o",
            out,
            "--at",
            write_points(tmp_path / "at.csv", [(1, 0.02, 0.5)]),
        ),
        "at.csv, line 2",
        "0.02 m off",
    )
    refused(
        cli("estimate", plate_file, write_log(tmp_path / "other.csv", ["T1"], [400]), "-o", out),
        "other.csv",
        "none of the model's sensors",
    )
    refused(
        cli("estimate", plate_file, tmp_path / "lost.csv", "-o", out), "lost.csv", "No such file"
    )
    refused(cli("estimate", log, plate_file, "-o", out), "log.csv", "not a valid model file")
    refused(cli("estimate", plate_file, log, "-o", log), "this is a file")
    refused(
        cli("estimate", plate_file, log.rename(tmp_path / "flux.csv"), "-o", tmp_path),
        "overwrite this input",
    )
    assert not out.exists()
