"""The flux of a simulated cast, from the age of the shell at each depth.

A place on the strand is s = L + z, where L is the cast length and z the height above the nominal
level. The shell at s was formed when the level first passed it, and the flux falls with its age.
Filling, stops, restarts and the tail-out all follow from this rule.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from truth.arrays import Floats
from truth.laws import Law
from truth.sequences import DUMMY_BAR, Operation, Rng

CELL = 0.01  # m
DEPTHS = np.arange(-0.1, 0.8, CELL) + CELL / 2  # m below the nominal level; the plate is 0.9 m high


def formation_times(operation: Operation, depths: Floats) -> Floats:
    """Return when the shell at each depth was formed, (seconds, depths), in frames."""
    length, times = operation.cast_length, np.arange(len(operation.speed))
    # The tiny slope makes the highest place so far rise strictly, as interpolation needs.
    highest = np.maximum.accumulate(length + operation.level) + 1e-9 * times
    places = length[:, None] - depths
    before_start = np.minimum(places - highest[0], 0) / max(
        operation.speed[0] * operation.interval, 1e-3
    )
    return np.interp(places, highest, times) + before_start


def shell_flux(rng: Rng, law: Law, operation: Operation) -> Floats:
    """Return the flux of a wide face without its pattern, (seconds, `DEPTHS`), in W/m²."""
    times, formed = np.arange(len(operation.speed)), formation_times(operation, DEPTHS)
    age = operation.interval * np.maximum(times[:, None] - formed, 0)
    # An old shell has shrunk away from the wall, so the flux goes on falling in a stop.
    decay = law.decay(np.maximum(age - law.peak_depth / law.speed, 0))
    decay /= np.hypot(1, age / rng.uniform(80, 200))
    # Faster casting leaves a thinner film of slag. A new grade or powder mixes in gradually.
    slag = np.maximum(operation.speed * 60 / 1.2, 0.25) ** rng.uniform(0.05, 0.3)
    slag = gaussian_filter1d(slag, 10 / operation.interval, mode="nearest")
    slag *= mixed(operation.of_heats("flux_factor"), rng.uniform(15, 120) / operation.interval)
    below_level = DEPTHS + operation.level[:, None]
    above_peak = np.clip(1 - below_level / max(law.peak_depth, 1e-9), 0, 1)
    contact = np.clip(below_level / CELL + 0.5, 0, 1) * (1 - (1 - law.at_level) * above_peak**2)
    if operation.speed[0] == 0:  # the dummy bar, which is below the first steel, gives no heat
        contact *= np.clip((operation.cast_length[:, None] - DEPTHS - DUMMY_BAR) / CELL, 0, 1)
    return law.peak * decay * np.interp(formed, times, slag) * contact


def mixed(values: Floats, seconds: float) -> Floats:
    """Return a property of the heats as the mold sees it, after mixing in about that time."""
    count = int(6 * seconds)
    weights = np.exp(-np.arange(count) / seconds)
    padded = np.append(np.full(count - 1, values[0]), values)
    return np.convolve(padded, weights / weights.sum(), "valid")
