"""The readings of a simulated cast, in each frame of its operation.

The flux follows from the shell's age. It also carries a random pattern, most of which moves down
with the strand. A sensor reads a flat plate's steady response to that flux, through two first-order
lags. The casts share no constant with moldfem's detectors.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.signal import lfilter

from truth.arrays import Floats, Integers
from truth.defects import Defect, FluxFault, Strand, random_sticker, random_streak
from truth.laws import Law, random_law
from truth.plate_response import HTC, THICKNESS, SensorDepth
from truth.sequences import Operation, Rng, smooth_noise
from truth.shell_flux import CELL, DEPTHS, formation_times, mixed, shell_flux

WATER_SPECIFIC_HEAT = 4180.0  # J/(kg K)


@dataclass(frozen=True, eq=False)
class Wall:
    """One plate of the mold, with its sensors. Lengths are in m."""

    width: float
    across: Floats  # (sensors,): distance from the middle of the plate
    depth: Floats  # (sensors,): distance below the nominal steel level
    resistance: float  # from a sensor to the water, in K per W/m²
    is_wide: bool = True  # a wide plate is wider than the slab
    thickness: float = THICKNESS
    water_per_metre: float = 33.0  # kg/s

    @property
    def water_flow(self) -> float:
        """In kg/s."""
        return round(self.water_per_metre * self.width, 1)


@dataclass(frozen=True, eq=False)
class Cast:
    """A simulated cast: its measurements, and the truth behind them."""

    operation: Operation
    rises: Floats  # (seconds, sensors of all walls): K above the water's inlet, or NaN
    water_rises: Floats  # (seconds, walls), K
    defects: Sequence[Defect]
    steel_flux: Floats  # (seconds, walls), W/m²: the mean where the steel touches the wall
    meniscus_flux: Floats  # (seconds, walls), W/m²: the mean over the first 100 mm
    asymmetry: Floats  # (seconds, walls)
    wall_rises: Floats  # (seconds, walls), K: the hottest point of the cooled wall above the water


def _pattern(rng: Rng, strand: Strand, operation: Operation) -> Floats:
    """Draw the fluctuations of the flux at the sensors, (seconds, sensors), as fractions."""
    along, across, moving, skew, fading = rng.uniform(
        (0.025, 0.04, 0.6, -0.03, 0), (0.12, 0.25, 1, 0.12, 0.3)
    )
    if operation.interval < 1:  # on a fast strand, only long patterns get through the plate's lag
        along /= operation.interval ** rng.random()
    rows = (operation.cast_length[:, None] - strand.depth + 2) / (along / 2)
    columns = np.broadcast_to(strand.pattern_positions / (across / 2), rows.shape)
    field = smooth_noise(rng, (int(rows.max()) + 9, int(columns.max()) + 9), [2, 2])
    pattern = np.sqrt(moving) * map_coordinates(field, [rows, columns], order=1, mode="nearest")
    pattern += np.sqrt(1 - moving) * smooth_noise(rng, rows.shape, [rng.uniform(2, 15), 0])
    pattern -= skew * (pattern**2 - 1)  # depressions in the shell lower the flux most
    strength = mixed(operation.of_heats("fluctuation"), rng.uniform(10, 100) / operation.interval)
    strength *= np.exp(0.15 * smooth_noise(rng, strength.shape, [200]))
    formed = formation_times(operation, strand.depth)
    of_sensor = rng.lognormal(0, 0.1, len(strand.depth)) * (strand.depth / 0.1) ** -fading
    return pattern * of_sensor * np.interp(formed, np.arange(len(strength)), strength)


def _lagged(values: Floats, time_constants: Floats) -> Floats:
    """Pass each column through first-order lags. Their time constants are (lags, columns), in s."""
    change = values - values[0]
    for (_, column), decay in np.ndenumerate(np.exp(-1 / time_constants)):
        change[:, column] = lfilter([1 - decay], [1, -decay], change[:, column])
    return values[0] + change


def with_faults(rng: Rng, rises: Floats, has_spikes: bool = True) -> Floats:
    """Return the rises with the faults of a plant's instruments.

    They are gain errors, dropouts, dead sensors, and spikes on one sensor or a whole input card.
    """
    seconds, count = rises.shape
    rises = rises * rng.normal(1, rng.uniform(0.03, 0.06), count)
    for start in rng.integers(0, seconds, seconds * count // 2500 if has_spikes else 0):
        first = rng.integers(count)
        sensors = slice(first, first + rng.choice([1, 1, 1, 8, 16]))
        rises[start : start + rng.integers(1, 4), sensors] += rng.choice([40, 40, -40])
    rises[rng.random(rises.shape) < 0.01] = np.nan
    for start in rng.integers(0, seconds, seconds * count // 10_000):
        rises[start : start + rng.integers(5, 120), rng.integers(count)] = np.nan
    rises[:, rng.random(count) < 0.02] = np.nan
    return rises


def _strand(walls: Sequence[Wall], operation: Operation, lags: Floats) -> Strand:
    slow, fast = np.exp(-1 / lags)
    return Strand(
        wall=np.repeat(np.arange(len(walls)), [len(wall.depth) for wall in walls]),
        across=np.concatenate([wall.across for wall in walls]),
        depth=np.concatenate([wall.depth for wall in walls]),
        widths=np.array([np.where(wall.is_wide, operation.width, wall.width) for wall in walls]).T,
        length=operation.cast_length,
        lag_filter=([(1 - slow) * (1 - fast)], [1, -slow - fast, slow * fast]),
    )


def _wall_rises(
    wall: Wall, flux: Floats, operation: Operation, tilt: Floats, inside: Floats, fouling: Floats
) -> Floats:
    """Return one wall's steady rises, (seconds, sensors), without the pattern.

    `tilt` is the relative change of the flux per m across the wall. `inside` is each sensor's
    distance inside the slab's edge.
    """
    sensors = SensorDepth(wall.resistance, wall.thickness)
    weights, lower = (sensors.weights(wall.depth + dz) for dz in (0, 0.001))
    # A standing wave lifts one end of the slab, which the level gauge does not see.
    wave = 0.4 * np.outer(operation.level * (np.abs(operation.level) < 0.03), wall.across)
    rises = sensors.rises(wall.depth, flux, fouling)
    rises += wave * (flux @ ((lower - weights) / 0.001))
    if wall.is_wide:
        rises *= sensors.edge_factor(inside) * (1 + np.outer(tilt, wall.across))
    return np.maximum(rises, 0)


def simulate_cast(
    rng: Rng,
    walls: Sequence[Wall],
    operation: Operation,
    stickers: Sequence[int] | Integers = (),
    streaks: Sequence[int] | Integers = (),
    gradual: Sequence[int] | Integers = (),
    faults: Sequence[FluxFault] = (),
    law: Law | None = None,
    fouling: Floats | None = None,
) -> Cast:
    """Simulate a cast with sound sensors.

    `walls` are in order around the mold. `stickers`, `streaks` and `gradual` (gradual stickers)
    hold the times in s at which those defects start. `fouling` is (seconds, walls), in m² K/W.
    """
    flux, count = shell_flux(rng, law or random_law(rng), operation), len(operation.speed)
    lags, back = rng.uniform((2, 0.5), (5, 1.5)), SensorDepth(1 / HTC, walls[0].thickness)
    if operation.interval < 1:  # the lags of a thin slab's plate follow from its thickness
        lags = back.slowest_lag * rng.uniform((0.7, 0.05), (1.2, 0.2)) / operation.interval
    fouling = np.zeros((count, len(walls))) if fouling is None else fouling
    strand = _strand(walls, operation, lags)
    is_wide = np.array([wall.is_wide for wall in walls])
    factors = np.where(is_wide, 1, mixed(operation.of_heats("narrow_factor"), 60)[:, None])
    asymmetry = np.zeros((count, len(walls)))
    for fault in faults:
        fault.apply(factors, asymmetry, is_wide)
    tilts = 2 * asymmetry / strand.widths
    steady = np.hstack(
        [
            _wall_rises(
                wall,
                flux,
                operation,
                tilts[:, n],
                strand.edge_distance[:, strand.wall == n],
                fouling[:, n],
            )
            for n, wall in enumerate(walls)
        ]
    )
    pattern = _pattern(rng, strand, operation)
    steady *= factors[:, strand.wall] * (1 + pattern)
    # A wall's heat has the mean pattern of its sensors, and so has each half of it.
    on_wall = strand.wall[:, None] == np.arange(len(walls))
    factors = factors * (1 + pattern @ (on_wall / on_wall.sum(axis=0)))
    is_covered = strand.edge_distance > 0
    for side in (-1, 1):
        half = on_wall * (side * strand.across > 0)[:, None]
        asymmetry += side * ((pattern * is_covered) @ half) / np.maximum(is_covered * 1.0 @ half, 1)
    defects = [random_sticker(rng, strand, t, t in gradual) for t in (*stickers, *gradual)]
    defects += [random_streak(rng, strand, start) for start in streaks]
    for defect in defects:
        usual = steady[defect.seconds]
        steady[defect.seconds] = np.maximum(usual + defect.warming * (usual > 10), 0.5 * usual)

    # The water flows upward, and takes up the heat on its way.
    heat_below = CELL * flux[:, ::-1].cumsum(axis=1)[:, ::-1]  # W/m
    warming = factors * strand.widths / [WATER_SPECIFIC_HEAT * wall.water_flow for wall in walls]
    steady += heat_below[:, np.searchsorted(DEPTHS, strand.depth)] * warming[:, strand.wall]
    rises = _lagged(steady, lags[:, None] * rng.lognormal(0, 0.15, (2, len(strand.wall))))
    water = _lagged(heat_below[:, :1] * warming, np.full((1, len(walls)), lags.sum() + 2))
    below_level = DEPTHS + operation.level[:, None]
    first_100_mm = np.clip((0.1 - below_level) / CELL + 0.5, 0, 1)
    return Cast(
        operation,
        rises=rng.normal(rises, rng.uniform(0.1, 0.5)),
        water_rises=rng.normal(water, 0.03),
        defects=defects,
        steel_flux=factors * heat_below[:, :1] / np.maximum(below_level[:, -1:] + CELL / 2, CELL),
        meniscus_flux=factors * (flux * first_100_mm).sum(axis=1, keepdims=True) * CELL / 0.1,
        asymmetry=asymmetry,
        wall_rises=factors
        * np.array([back.rises(DEPTHS, flux, r).max(axis=1) for r in fouling.T]).T,
    )
