"""Helpers that the tests share."""

import csv
import dataclasses
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import moldfem
from moldfem.case.shipped import write_shipped_case

BIN = Path(sys.executable).parent
ROOT = Path(__file__).parents[1]
MPIRUN = str(BIN / "mpirun") if (BIN / "mpirun").exists() else "mpirun"
PAPER_FLUX = "1e5*(5 + 2*z - 2*(x - 1)^2)"
COARSE = "parameters = { nx = 8, ny = 2, nz = 6 }"


def python(*arguments, ranks=1, env=None, timeout=240, **options):
    launcher = [MPIRUN, "-n", str(ranks)] if ranks > 1 else []
    return subprocess.run(
        [*launcher, sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=timeout,
        env={**os.environ, **(env or {})},
        **options,
    )


def cli(*arguments, **options):
    return python("-m", "moldfem", *arguments, **options)


def succeeds(result):
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def refused(result, *words):
    """Assert exit status 2, and one line on standard error that contains all the `words`."""
    assert result.returncode == 2, result.stdout + result.stderr
    assert len(result.stderr.strip().splitlines()) == 1, result.stderr
    assert all(word in result.stderr for word in words), result.stderr


def edit(path, *replacements):
    text = path.read_text()
    for old, new in replacements:
        assert old in text
        path.write_text(text := text.replace(old, new))
    return path


def shipped(name, folder, *replacements, mesh=""):
    """Write an example case, with text replaced and with lines added to its [mesh] table.

    Its [uncertainty] table is removed, because the molds in the tests have no systematic errors.
    """
    case = write_shipped_case(name, folder)
    case.write_text(case.read_text().partition("[uncertainty]")[0])
    return edit(case, ("[mesh]", f"[mesh]\n{mesh}"), *replacements)


def with_settings(model, **changes):
    """Return a plate's model with other plant settings."""
    return model.with_settings(dataclasses.replace(model.settings, **changes))


def with_sensors(model, **columns):
    """Return a plate's model with other columns in its sensor list."""
    return with_settings(model, sensors=dataclasses.replace(model.sensors, **columns))


def write_points(path, points, prefix="S"):
    rows = "".join(
        f"{prefix}{i},{x!r},{y!r},{z!r}\n"
        for i, (x, y, z) in enumerate(np.asarray(points, float).tolist())
    )
    path.write_text("name,x,y,z\n" + rows)
    return path


def write_log(path, names, rows, times=None):
    with path.open("w", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(["time", *names])
        for index, row in enumerate(np.atleast_2d(rows).tolist()):
            writer.writerow(
                [index if times is None else times[index], *("" if np.isnan(v) else v for v in row)]
            )
    return path


def read_table(path):
    with path.open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def read_numbers(path):
    return np.array(
        [[float(cell or "nan") for cell in list(row.values())[1:]] for row in read_table(path)]
    )


def summary_of(model, rows, folder, extra=(), times=None, **options):
    """Write the rows as a log, estimate it, and return the rows of summary.csv."""
    log = write_log(folder / "log.csv", [*model.sensor_names, *extra], rows, times)
    moldfem.estimate_log(model, log, folder, moldfem.Settings(**options))
    return read_table(folder / "summary.csv")


def on_face(model, flux):
    return flux(model.surface.nodes[:, 0], model.surface.nodes[:, 2])


def hot_face(model, readings, **settings):
    return moldfem.Estimator(model, moldfem.Settings(**settings)).estimate(readings).hot_face()


def l2_error(model, flux, truth, where=True):
    weights = model.weights * where
    return np.sqrt((flux - truth) ** 2 @ weights / (truth**2 @ weights))


def pointwise_errors(model, flux, truth):
    """Return the root mean square and the maximum of (q - q_true) / q_true for a nodal flux."""
    rule = model.surface.quadrature(5)
    exact = truth(rule.points[:, 0], rule.points[:, 2])
    rms = np.sqrt((rule.values @ flux / exact - 1) ** 2 @ rule.weights / rule.weights.sum())
    return rms, np.abs(flux / on_face(model, truth) - 1).max()


def noisy(exact, count, noise=0.5, seed=0):
    return np.random.default_rng(seed).normal(exact, noise, (count, len(exact)))


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.03)
    return result
