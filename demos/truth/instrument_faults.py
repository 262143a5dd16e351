"""Faults of thermocouples, and a cold column that is no fault, for the simulated casts.

Each changes the rises above the water's inlet, (seconds, sensors), after the thermal lag.
"""

from dataclasses import dataclass

import numpy as np

from truth.arrays import Floats, Integers
from truth.sequences import Rng

KINDS = ("shorted", "poor contact", "drift", "noisy", "intermittent")


@dataclass(frozen=True)
class SensorFault:
    kind: str  # as in sensor_health.csv
    sensor: int
    start: int  # s
    end: int  # s at which it is repaired; that may be after the cast


def _growth(rng: Rng, seconds: int, longest: float) -> Floats:
    """Draw a fraction that grows from 0 to 1: at once, or within up to `longest` seconds."""
    duration = 1 if rng.random() < 0.3 else np.exp(rng.uniform(np.log(20), np.log(longest)))
    return np.minimum((1 + np.arange(seconds)) / duration, 1)


def _interrupted(rng: Rng, rises: Floats) -> Floats:
    """Return the rises of a loose wire: at times missing, or cold, or too high."""
    period, duration = np.exp(rng.uniform(np.log([40, 3]), np.log([400, 25])))
    starts = (
        np.cumsum(period * rng.uniform(0.5, 1.5, int(2 * len(rises) / period) + 1)) - period / 2
    )
    is_open = np.zeros(len(rises), bool)
    for start in starts.clip(0).astype(int):
        is_open[start : start + round(duration)] = True
    wrong = (np.nan, np.nan, rng.uniform(-10, 5), rises + rng.choice([-1, 1]) * rng.uniform(25, 60))
    return np.where(is_open, wrong[rng.integers(len(wrong))], rises)


def _faulty(rng: Rng, kind: str, rises: Floats) -> Floats:
    count = len(rises)
    if kind == "shorted":  # it reads the temperature at the short circuit, somewhere on its cable
        return rng.normal(rng.uniform(-10, 10), 0.3, count)
    if kind == "poor contact":
        return rises * (1 - rng.uniform(0.2, 0.5) * _growth(rng, count, 1500))
    if kind == "drift":
        growth = np.minimum(np.arange(count) / rng.uniform(300, 1500), 1)
        return rises + rng.choice([-1, 1]) * rng.uniform(12, 30) * growth
    if kind == "noisy":
        return rng.normal(rises, rng.uniform(2, 6))
    return _interrupted(rng, rises)


def with_sensor_faults(
    rng: Rng, rises: Floats, candidates: Integers, count: int = 4
) -> tuple[Floats, list[SensorFault]]:
    """Return the rises with some faults among the `candidates`, and those faults.

    A tenth are there from the start, and the others begin in the first half of the cast. A fifth
    are repaired after 30 minutes.
    """
    rises, faults = rises.copy(), []
    for sensor in rng.choice(candidates, count, replace=False).tolist():
        start = 0 if rng.random() < 0.1 else int(rng.uniform(0.15, 0.5) * len(rises))
        end = start + 1800 if rng.random() < 0.2 else 10**9
        fault = SensorFault(str(rng.choice(KINDS)), sensor, start, end)
        rises[start:end, sensor] = _faulty(rng, fault.kind, rises[start:end, sensor])
        faults.append(fault)
    return rises, faults


def with_cold_column(rng: Rng, rises: Floats, column: Integers, start: int) -> Floats:
    """Return the rises with a lasting loss of flux in one column, as a long depression gives.

    The `column` lists its sensors from the top. The loss arrives later in each, and may fade.
    """
    rises, loss, fading = rises.copy(), rng.uniform(0.1, 0.35), rng.uniform(0.7, 1.2)
    delay, onset, duration = rng.uniform((0, 3, 200), (15, 60, 900))
    for row, sensor in enumerate(column.tolist()):
        knots = start + row * delay + np.array([0, onset, duration, duration + onset])
        size = np.interp(np.arange(len(rises)), knots, [0, 1, 1, 0])
        rises[:, sensor] *= 1 - loss * fading**row * size
    return rises
