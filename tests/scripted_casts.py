"""Scripted logs for the `caster` mold: a steady cast, and pulses that travel down it."""

from dataclasses import replace

import numpy as np

import moldfem

from input_files import write_log
from support import read_table
from truth.casts import Wall, simulate_cast
from truth.laws import random_law
from truth.sequences import Heat, Script
from truth.walls import NAMES, logged

FASTEST = moldfem.Settings(method="rbf", rank=3)
ROWS, SPEED = np.array([0.08, 0.215, 0.35]), 1.2
_WIDE = Wall(1.8, np.tile(0.17 * np.arange(-4, 5), 3), ROWS.repeat(9), 6e-5)
_NARROW = Wall(0.24, np.tile([-0.045, 0.045], 3), ROWS.repeat(2), 6e-5, is_wide=False)
WALLS = [_WIDE, _NARROW, _WIDE, _NARROW]


def steady_cast(model, seconds):
    """Return the columns of a log of steady casting, with a row each second."""
    depth = np.concatenate([wall.depth for wall in WALLS])
    readings = np.random.default_rng(0).normal(
        30 + 140 / np.sqrt(1 + depth / 0.15), 0.3, (seconds, len(depth))
    )
    channels = {"speed": SPEED, "level": 0.8, "width": 1.6}
    return dict(zip(model.sensor_names, readings.T)) | {
        name: np.full(seconds, value) for name, value in channels.items()
    }


def casting(seconds, idle=0, width=1.6):
    """Return a script that casts steadily. With `idle` seconds, it begins with an empty mold."""
    script = Script(width, Heat(), 0 if idle else SPEED)
    if idle:
        script.ramp("idle", idle).ramp("filling", 60, level=0).ramp("start-up", 60, speed=SPEED)
    return script.ramp("steady", seconds)


def simulated(model, script, seed=0, mold=0, **defects):
    """Return a simulated cast and its log. The sensors' gains depend on the number of the mold."""
    law, rng = random_law(np.random.default_rng(5)), np.random.default_rng(seed)
    cast = simulate_cast(rng, WALLS, script.operation(), law=law, **defects)
    gains = np.random.default_rng([7, mold]).normal(1, 0.04, cast.rises.shape[1])
    return cast, logged(replace(cast, rises=gains * cast.rises), WALLS, model.sensor_names)


def add_pulse(columns, plate, sensor_columns, kelvins, speed_ratio, start=100):
    """Add a pulse that travels down some sensor columns of a plate, and return the log."""
    times, count = np.arange(len(columns["speed"])), len(WALLS[NAMES.index(plate)].depth) // 3
    for row, depth in enumerate(ROWS):
        pulse = kelvins * np.exp(-(((times - start - depth / (speed_ratio * SPEED / 60)) / 6) ** 2))
        for column in sensor_columns:
            columns[f"{plate}{row * count + column}"] += pulse
    return columns


def write_cast_log(folder, columns, times=None):
    rounded = {k: v.round(3) if v.dtype == float else v for k, v in columns.items()}
    return write_log(folder / "log.csv", rounded, times)


def results_of(model, columns, folder, settings=FASTEST, times=None):
    """Estimate a log, and return a function that reads one of its result tables."""
    moldfem.estimate_log(model, write_cast_log(folder, columns, times), folder, settings)
    return lambda name: read_table(folder / f"{name}.csv")


def column(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


def events_of(table):
    """Return the kind and the plate of each event. `table` comes from `results_of`."""
    return [(row["kind"], row["plate"]) for row in table("events")]


HOSTILE_GRADE = '=<img src=x onerror="window.ran=1">,%{y}'


def dated(second):
    return f"2026-03-01T08:{second // 60:02}:{second % 60:02}+01:00"


def write_troubled_cast(model, folder):
    """Write the log and the results of the fixture `troubled_cast`."""
    script = casting(280, idle=20)
    script.heats.append(Heat(2))
    script.ramp("steady", 100).tail_out(SPEED, 80)
    columns = add_pulse(simulated(model, script)[1], "fixed", [4], 30, 0.8, start=225)
    seconds = np.arange(len(columns["speed"]))
    for name in model.sensor_names:
        columns[name][300] *= 8 if name.startswith("loose") else 1
        columns[name][480:] *= np.nan if name.startswith("left") else 1
    columns["grade"] = np.full(len(seconds), '"' + HOSTILE_GRADE.replace('"', '""') + '"')
    kept = (seconds < 330) | (seconds >= 390)
    log = write_cast_log(folder, {name: cells[kept] for name, cells in columns.items()})
    header, *rows = log.read_text().splitlines(True)
    rows = [f"{dated(time)},{row.partition(',')[2]}" for time, row in zip(seconds[kept], rows)]
    log.write_text("".join([header, *rows]))
    moldfem.estimate_log(model, log, folder)
