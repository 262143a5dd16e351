"""The tuning constants of the alarm stage. The delays of each kind are in `alarm_kinds.py`.

Those for stickers and cold streaks were tuned on simulated casts; `demos/stickers.py` measures the
effect of a change. An anomaly is a difference of logarithms, so it is about a fraction of the rise.
A score is an anomaly divided by its usual scatter σ.
"""

from dataclasses import dataclass

# Deadbands: an alarm stays until its value has come back by this much
DEADBAND = 0.3  # fraction of the limit, for all alarms but the next two
MARGIN_DEADBAND = 3.0  # K: about the noise of the margin to boiling
SHELL_DEADBAND = 0.05  # fraction of the limit

# The water side
METER_ERROR = 0.08  # of the measured heat: a larger drift of the water's meters is a sensor fault
NOTABLE_WATER_OFFSET = 0.3  # K in the idle mold; that is 5 % of a usual rise
NOTABLE_FOULING = 7e-6  # m² K/W: changes of speed and grade can imitate less than this
CLEANED = 1e-5  # m² K/W: a plate that has lost this much since its calibration has been changed

# The asymmetry and the heat removal
FLUX_SMOOTHING = 30.0  # s: a peritectic grade's patterns average out in this time
ASYMMETRY_SMOOTHING = 50.0  # s: longer, because its limit is nearer to those patterns
MAX_STEP = 0.3  # of both in one frame; a larger step comes from a spike in the readings
MIN_JUDGED_SPEED = 0.4 / 60  # m/s: at a lower speed the plates' fluxes are not comparable
OLD_SHELL = 1.0  # m of strand after a stop, for which they are not comparable either
PLATE_MEMORY = 1800.0  # s: the time constant of each plate's usual share of the flux
FLUX_MEMORY = 600.0  # s: that of its usual flux
MIXING_TIME = 240.0  # s in which a new grade or powder has had most of its effect
FIRST_LEARNING = 60.0  # s in which a usual value follows every change
LEARNED_FALL = 0.07  # a larger fall is not learned, or a gradual loss would become usual
USUAL_GAIN = 0.05  # a plate that gains more than this on the others has taken heat from one
SPEED_EXPONENTS = (0.2, 0.8)  # the flux grows with a power of the speed in this range
UNLOGGED_GRADE = 0.08  # the extra fall that a single plate is allowed, if no grade is logged

# The neighbours of a sensor
MAX_HORIZONTAL_OFFSET = 0.13  # m between an upper and a lower sensor, so that both see one tear
MIN_NEIGHBOUR_DISTANCE = 3 * 0.025  # m: three times the width of one column
MAX_NARROW_FACE = 0.45  # m: a plate whose sensors span more than this is a wide face

# The detector's steps. Its windows are counted in steps, so on a fast strand they follow the speed.
STEP_LENGTH = 0.04  # m that the strand may move in one step: a third of the usual row spacing
STEP_RATES = (1, 2, 5, 10)  # steps in a second, as in the usual logs
LAG_LENGTH = 0.25  # m of strand: the plate's lag is shortened to this
LAG_SHARE = 0.7  # of the plate's thermal time that a sensor is sure to lag

# The sensors and the times that are watched
MIN_SPEED = 0.2 / 60  # m/s: a slower strand does not carry a tear from row to row in time
LONGEST_INTERVAL = 6.5  # s between frames: with more, a sticker can pass a row unseen
# A strand that needs shorter steps may only move this far from frame to frame. With more, the order
# in which the rows change is lost.
FRAME_SHARE, LONGEST_FRAME_LENGTH = 0.8, 0.11  # of the row spacing, and m
MIN_RISE = 6.0  # K: a sensor with a smaller rise is not under the steel
SETTLING_STEPS = 12  # steps that a sensor must have been under the steel
SPIKE_DURATION = 4  # s: an electrical spike is shorter than this
SPIKE_STEPS = 4  # a pulse that starts with a jump and is shorter than this is a spike too
SPIKE_JUMP = 24.0  # K in one step: a larger jump is ignored until it has outlasted a spike

# Each sensor's baseline
HISTORY = 200  # steps of anomalies that are stored
BASELINE_MEMORY = 75  # steps: the time constant τ of the baselines
MAX_DROPOUT = 30  # s without a reading, after which the baseline is learned again
MAX_ANOMALY_DURATION = 200  # steps: a longer anomaly is a step, so the baseline is learned again
DEFICIT_MEMORY = 3600  # steps for which a fall of the baseline is remembered
MIN_EXCURSION = 9.0  # K: an anomaly above this and above 3 σ is an excursion, and is not learned

# The common change of a row
LONG_ROW = 6  # sensors: a shorter row may only change as much as the casting explains
MAX_FLUX_EXPONENT = 0.55  # no flux law has a higher power of the speed or of the depth
STANDSTILL_SPEED = 0.05 / 60  # m/s: the flux in a stop is about that of this speed
ASSUMED_LEVEL_CHANGE = 0.025  # m, if the level is not logged
UNEXPLAINED_CHANGE = 0.02  # fraction of the rise that may change without a known cause
LAG_SCATTER = 1.0  # steps by which the sensors of a row differ in following a change
RESPONSE_SCATTER = 0.05  # fraction of that change by which they differ in the end

# The usual scatter σ, as a fraction of the rise
INITIAL_SCATTER = 0.035  # before anything is learned; between a smooth and a peritectic grade
INITIAL_SCATTER_WEIGHT = 20  # steps of data that the initial σ counts for
MIN_SCATTER = 0.005  # the floor for a row's σ
SCATTER_MEMORIES = (200, 300)  # steps: the time constants of a row's σ², rising and falling
FAST_SCATTER_MEMORY = 12  # steps: that of a second estimate, which covers a change of grade
FAST_SCATTER_WEIGHT = 0.65  # it is noisy, so it only counts where this much of it is larger
FACTOR_MEMORY = 900  # steps: the time constant of each sensor's σ² relative to its row's
CORRELATION_MEMORY = 100  # steps: that of ρ, which is pooled over a row
MAX_CORRELATION = 0.97  # a small error of the speed must not look like a large innovation
SCATTER_LEAD = (
    4  # steps before an anomaly's onset at which its σ is taken, since it raises σ itself
)


@dataclass(frozen=True)
class Signature:
    """What the upper and the lower sensor must both show for one kind of event."""

    sign: int  # 1 for a rise in temperature, and -1 for a dip
    min_kelvins: float
    speed_ratio_range: tuple[float, float]  # the anomaly's speed divided by the casting speed


SIGNATURES = {
    "sticker": Signature(sign=1, min_kelvins=6.5, speed_ratio_range=(0.22, 2.4)),
    "cold_streak": Signature(sign=-1, min_kelvins=4.5, speed_ratio_range=(0.7, 1.45)),
}
MAX_ROW_SHARE = 0.5  # of an anomaly that may come from the rest of its row moving the other way
ROW_LEAD = 30  # steps before the anomaly's onset from which that movement counts
MAX_CANDIDATES = 20  # of each kind in one step: only the strongest anomalies are examined
MIN_UPPER_SCORE, MIN_LOWER_SCORE = 2.0, 3.0  # the top row fluctuates most, so it needs less

# The evidence for a sticker is a weighted sum of five scores: the upper sensor's rise, its fall
# since then, the lower sensor's rise, its innovation, and the spread to the sensors beside both.
EVIDENCE_WEIGHTS = (0.5, 1.0, 1.0, 1.0, 1.0)
USUAL_SPREAD = 3.0  # the sum of the neighbours' two highest scores that chance often gives
MAX_SCORE = 8.0  # no single score may decide, because one sensor can be faulty
STICKER_EVIDENCE, SIMULTANEOUS_EVIDENCE = 16.5, 21.5  # the second applies if the rows rose together
STREAK_EVIDENCE = 10.0  # the sum of the two sensors' scores
MIN_RECOVERY = 0.3  # fraction of its peak that the upper sensor loses again, behind a tear
SIMULTANEOUS, CLEARLY_LATER = 0.35, 0.2  # limits of the lower sensor's head start
LARGEST_STICKER = 0.8  # a larger anomaly comes from a faulty sensor or from new steel

# A sticker whose upper sensor has not yet cooled again
CLEAR_SCORE = 7.0  # at both sensors
CLEAR_HISTORY = 60  # steps for which the upper sensor must have been watched
WIDER_SLAB_ANOMALY = 0.5  # a larger anomaly that does not fall comes from a slab that has widened

# A rise in a column that has been cold
MAX_DEFICIT_SHARE = 0.5  # if the deficits explain more of both anomalies, the dip may be ending
FULL_RECOVERY = 0.7  # fraction of its peak that the upper sensor must then lose again

# Repeated detections of one event
SAME_STICKER_LENGTH = 0.7  # m of strand that is cast before a slow tear reaches the next row
WAKE_LENGTH = 2.0  # m of strand that is cast before a sticker's cold wake has gone
SAME_STREAK_DISTANCE = 0.1  # m: cold streaks that are closer are in the same column
