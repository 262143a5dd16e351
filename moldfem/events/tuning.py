"""The tuning constants of the alarm stage.

Those for stickers and cold streaks were tuned on simulated casts; `demos/stickers.py` measures the
effect of a change. An anomaly is a difference of logarithms, so it is about a fraction of the rise.
"""

from dataclasses import dataclass

# Boiling, limits and stalls
SAME_EVENT_WITHIN = 60.0  # s: a condition that returns after a longer time is a new event
BOILING_DELAY = 3.5  # s that boiling must last; an electrical spike is shorter

# The grid of sensors
ROW_HEIGHT = 0.03  # m: sensors whose depths differ by less are in one row
# m between an upper and a lower sensor. Closer sensors see the same heat at the same time, and
# those further apart need not see the same tear.
VERTICAL_SPACING_RANGE = (0.055, 0.45)
MAX_HORIZONTAL_OFFSET = 0.13  # m between an upper and a lower sensor, for the same reason
MIN_NEIGHBOUR_DISTANCE = 3 * 0.025  # m: three times the width of one column
MAX_NARROW_FACE = 0.45  # m: a plate whose sensors span more than this is a wide face

# The sensors and the times that are watched
MIN_SPEED = 0.4 / 60  # m/s: detection pauses while the strand is slower
EDGE_MARGIN = 0.03  # m: nearer to an edge of the steel, a sensor mostly shows that edge's movement
MIN_RISE = 12.0  # K: a sensor with a smaller rise is not under the steel
SETTLING_TIME = 12  # s that a sensor must have been under the steel
SPIKE_DURATION = 4  # s: an electrical spike is shorter than this
SPIKE_JUMP = 24.0  # K in one second: a larger jump is ignored until it has outlasted a spike

# Each sensor's baseline
HISTORY = 200  # s of anomalies that are stored
BASELINE_MEMORY = 75  # s: the time constant τ of the baselines
MAX_DROPOUT = 30  # s without a reading, after which the baseline is learned again
MAX_ANOMALY_DURATION = 200  # s: a longer anomaly is a step, so the baseline is learned again
MAX_FLUX_EXPONENT = 0.55  # no flux law has a higher power of the speed or of the depth
ASSUMED_LEVEL_CHANGE = 0.025  # m, if the level is not logged
UNEXPLAINED_CHANGE = 0.02  # fraction of the rise that may change without a known cause

# Each sensor's usual scatter σ, as a fraction of its rise
SCATTER_MEMORY = 400  # s: the time constant with which σ is learned
INITIAL_SCATTER = 0.025  # σ before anything is learned
INITIAL_SCATTER_WEIGHT = 20  # s of data that the initial σ counts for
MIN_SCATTER = 0.005  # the floor for a row's σ
MIN_EXCURSION = 9.0  # K: an anomaly above this and above 3 σ is an excursion, and is not learned
EXCURSION_MARGINS = (25, 50)  # s before and after an excursion, from which σ is not learned


@dataclass(frozen=True)
class Signature:
    """What the upper and the lower sensor must both show for one kind of event."""

    sign: int  # 1 for a rise in temperature, and -1 for a dip
    min_sigmas: float  # the anomaly must exceed this many σ
    min_fraction: float  # and this fraction of the rise,
    threshold_range: tuple[float, float]  # K: to which that second threshold is clipped
    speed_ratio_range: tuple[float, float]  # the anomaly's speed divided by the casting speed


SIGNATURES = {
    "sticker": Signature(
        sign=1,
        min_sigmas=5.0,
        min_fraction=0.09,
        threshold_range=(7, 11),
        speed_ratio_range=(0.22, 2.4),
    ),
    "cold_streak": Signature(
        sign=-1,
        min_sigmas=5.6,
        min_fraction=0.05,
        threshold_range=(4.5, 5),
        speed_ratio_range=(0.7, 1.45),
    ),
}
MAX_CANDIDATES = 20  # of each kind in one second: only the strongest anomalies are examined

# Confirming a sticker at the upper sensor
MIN_RECOVERY = 0.3  # fraction of its peak that it must lose again, as it does behind a tear
CLEAR_ANOMALY = 1.4  # times the threshold: such a large anomaly need not fall first
WIDER_SLAB_ANOMALY = 0.5  # a larger anomaly that does not fall comes from a slab that has widened

# Repeated detections of one event
SAME_STICKER_LENGTH = 0.7  # m of strand that is cast before a slow tear reaches the next row
WAKE_LENGTH = 2.0  # m of strand that is cast before a sticker's cold wake has gone
SAME_STREAK_DISTANCE = 0.1  # m: cold streaks that are closer are in the same column
