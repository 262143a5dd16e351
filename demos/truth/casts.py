"""Random casts at 1 Hz, with speed ramps, level oscillations and width changes.

The model is simple. A sensor reads the flux near it, times its thermal resistance to the water,
through two first-order lags. The flux falls with the time since the shell left the steel level. It
also carries a random pattern that moves down with the strand. The casts share no constant with
moldfem's event detector.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d, map_coordinates
from scipy.signal import lfilter
from scipy.special import erfc

from truth.arrays import Floats
from truth.defects import Defect, Strand, random_sticker, random_streak
from truth.laws import Law, random_law

Rng = np.random.Generator
Range = tuple[float, float]
_SPREAD = 0.016  # m, how far heat spreads sideways on its way to a sensor


@dataclass(frozen=True, eq=False)
class Wall:
    """One plate of the mold, with its sensors. Lengths are in m."""

    width: float
    across: Floats  # (sensors,): distance from the middle of the plate
    under: Floats  # (sensors,): distance below the nominal steel level
    resistance: float  # from a sensor to the water, in K per W/m²
    is_wide: bool = True  # a wide plate is wider than the slab


@dataclass(frozen=True, eq=False)
class Operation:
    """The casting speed, the steel level and the slab width in each second of a cast."""

    speed: Floats  # m/s
    level: Floats  # m above the nominal level
    width: Floats  # m

    @property
    def cast_length(self) -> Floats:
        """The length cast so far, in m."""
        return self.speed.cumsum()


@dataclass(frozen=True, eq=False)
class Cast:
    """A simulated cast: the sensors' readings and the defects that are hidden in them."""

    operation: Operation
    rises: Floats  # (seconds, sensors of all walls): K above the water temperature, or NaN
    defects: Sequence[Defect]
    pattern: float  # root mean square of the moving pattern, as a fraction of the flux


def _ramps(rng: Rng, seconds: int, values: Range, holds: Range, ramps: Range) -> Floats:
    """Draw a signal that alternates between constant values and linear ramps.

    The values, and the durations in s of the holds and the ramps, are drawn from the given ranges.
    """
    count = int(seconds / holds[0]) + 2
    durations = np.column_stack([rng.uniform(*holds, count), rng.uniform(*ramps, count)])
    return np.interp(
        np.arange(seconds), durations.cumsum(), rng.uniform(*values, count + 1).repeat(2)[1:-1]
    )


def _smooth_noise(rng: Rng, shape: tuple[int, ...], lengths: Sequence[float]) -> Floats:
    """Draw Gaussian noise of root mean square 1, smoothed over `lengths` samples on each axis."""
    noise = gaussian_filter(rng.normal(size=shape), lengths, mode="wrap")
    return noise / np.sqrt(np.mean(noise**2))


def random_operation(rng: Rng, seconds: int, plate_width: float) -> Operation:
    """Draw the casting speed, the steel level and the slab width of a cast."""
    speeds, times = (0.6 / 60, rng.uniform(1.3, 1.8) / 60), np.arange(seconds)
    speed = _ramps(rng, seconds, speeds, holds=(150, 900), ramps=(15, 120))
    level = 0.002 * _smooth_noise(rng, (seconds,), [3])
    for start in rng.uniform(0, seconds, seconds // 500):
        phase = np.clip((times - start) / rng.uniform(30, 240), 0, 1)
        oscillation = np.sin(2 * np.pi * times / rng.uniform(8, 70)) * np.sin(np.pi * phase) ** 2
        level += rng.uniform(0.012, 0.022) * oscillation
    widths = (0.6 * plate_width, 0.92 * plate_width)
    width = _ramps(rng, seconds, widths, holds=(600, 2400), ramps=(120, 400))
    return Operation(speed, np.clip(level, -0.025, 0.025), width)


def law_flux(law: Law, operation: Operation, depth: Floats) -> Floats:
    """Return the flux in W/m² at depths below the steel level, both as (seconds, points)."""
    length, times = operation.cast_length, np.arange(len(operation.speed))[:, None]
    length_at_peak = length[:, None] - np.maximum(depth - law.peak_depth, 0)
    time_at_peak = (
        np.interp(length_at_peak, length, times[:, 0])
        + np.minimum(length_at_peak - length[0], 0) / operation.speed[0]
    )
    # Faster casting leaves a thinner film of slag.
    slag_factor = gaussian_filter1d(operation.speed / operation.speed.mean(), 10)[:, None] ** 0.15
    return (
        law.peak
        * law.decay(np.maximum(times - time_at_peak, 0))
        * slag_factor
        * erfc(-depth / _SPREAD)
        / 2
    )


def _moving_pattern(rng: Rng, strand: Strand, operation: Operation) -> Floats:
    """Draw a pattern that moves down with the strand, with the shape (seconds, sensors).

    Its root mean square is about 1, but its strength varies with time.
    """
    along, across = rng.uniform((0.025, 0.04), (0.12, 0.25))
    rows = (operation.cast_length[:, None] - strand.under + 2) / (along / 2)
    columns = np.broadcast_to(strand.pattern_positions / (across / 2), rows.shape)
    field = _smooth_noise(rng, (int(rows.max()) + 9, int(columns.max()) + 9), [2, 2])
    strength = np.exp(0.15 * _smooth_noise(rng, (len(rows), 1), [200, 0]))
    return strength * map_coordinates(field, [rows, columns], order=1, mode="nearest")


def _with_faults(rng: Rng, rises: Floats) -> Floats:
    """Return the rises with measurement faults added.

    The faults are gain errors, noise, spikes on one sensor or on a whole input card, dropouts and
    dead sensors.
    """
    seconds, count = rises.shape
    rises = rng.normal(rises * rng.normal(1, rng.uniform(0.03, 0.08), count), rng.uniform(0.1, 0.5))
    for start in rng.integers(0, seconds, seconds * count // 2500):
        first = rng.integers(count)
        sensors = slice(first, first + rng.choice([1, 1, 1, 8, 16]))
        rises[start : start + rng.integers(1, 4), sensors] += rng.choice([40, 40, -40])
    rises[rng.random(rises.shape) < 0.01] = np.nan
    for start in rng.integers(0, seconds, seconds * count // 10_000):
        rises[start : start + rng.integers(5, 120), rng.integers(count)] = np.nan
    rises[:, rng.random(count) < 0.02] = np.nan
    return rises


def simulate_cast(
    rng: Rng,
    walls: Sequence[Wall],
    operation: Operation,
    stickers: Sequence[float] = (),
    streaks: Sequence[float] = (),
    gradual: Sequence[float] = (),
    law: Law | None = None,
    faults: bool = True,
) -> Cast:
    """Simulate the readings of a cast.

    `walls` are in order around the mold. `stickers`, `streaks` and `gradual` (gradual stickers)
    hold the times in s at which those defects start. Without `faults`, the readings have only 0.3 K
    of noise.
    """
    law, pattern_rms = law or random_law(rng), rng.uniform(0.01, 0.03)
    wall_index = np.concatenate([np.full(len(wall.under), n) for n, wall in enumerate(walls)])
    across = np.concatenate([wall.across for wall in walls])
    under = np.concatenate([wall.under for wall in walls])
    widths = np.array(
        [operation.width if wall.is_wide else 0 * operation.width + wall.width for wall in walls]
    )
    slow, fast = np.exp(-1 / rng.uniform((2, 0.5), (5, 1.5)))
    lag_filter = ([(1 - slow) * (1 - fast)], [1, -slow - fast, slow * fast])
    strand = Strand(
        wall=wall_index,
        across=across,
        under=under,
        widths=widths.T,
        length=operation.cast_length,
        lag_filter=lag_filter,
    )
    # A standing wave lifts one end of the slab, which the level sensor does not see.
    depth = under + operation.level[:, None] * (1 + 0.4 * across)
    flux = sum(law_flux(law, operation, depth + shift * _SPREAD) for shift in (-1.2, 0, 1.2)) / 3
    local_noise = rng.uniform(0.002, 0.008) * _smooth_noise(
        rng, depth.shape, [rng.uniform(2, 20), 0]
    )
    flux *= 1 + pattern_rms * _moving_pattern(rng, strand, operation) + local_noise
    edge_distance = np.where([walls[n].is_wide for n in wall_index], strand.edge_distance, 1)
    contact = erfc(-edge_distance / (1.5 * _SPREAD)) / 2
    defects = [
        random_sticker(rng, strand, start, start in gradual) for start in (*stickers, *gradual)
    ]
    defects += [random_streak(rng, strand, start) for start in streaks]
    steady = flux * np.array([wall.resistance for wall in walls])[wall_index]
    for defect in defects:
        steady[defect.seconds] += defect.warming
    steady = np.maximum(steady, 0) * contact
    rises = steady[0] + lfilter(*lag_filter, steady - steady[0], axis=0)
    measured = _with_faults(rng, rises) if faults else rng.normal(rises, 0.3)
    return Cast(operation, measured, defects, pattern=pattern_rms)
