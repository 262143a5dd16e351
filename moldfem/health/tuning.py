"""The tuning constants of the sensor health stage. `demos/failing_sensors.py` measures them.

Durations without a unit are numbers of intervals. A deviation is a difference of logarithms, so it
is about a fraction of the rise.
"""

INTERVAL = 10.0  # s over which the frames are averaged; in a slower log, each frame is an interval

# The sensors with which a sensor is compared
PARTNERS = 6  # in its row, and in its column: their median survives a faulty one
SAME_ROW = 0.005  # m: a larger difference in depth changes the rise near the level too much
SAME_COLUMN = 0.03  # m: about the width of a cold streak, as a sensor sees it
MIN_RISE = 15.0  # K: offsets and noise spoil the comparison of smaller rises
LEVEL_MARGIN = 0.03  # m under the level: higher up, a wave can leave a sensor uncovered
MIN_ROW_RISE = 25.0  # K: the median that a row needs before its gains are compared
SMALLEST_RISE = 0.5  # K: stands for any smaller or negative rise in a logarithm
SHARED = 0.35  # of a deviation: if a neighbour shows this much of it, it comes from the process

# Gain errors
# The intervals in the three medians. The longest averages out a peritectic grade's fluctuations. A
# sticker or a crack fills less than half of the next, and reaches another row within the shortest.
HISTORY, LONG, SHORT = 36, 18, 5
MIN_SCATTER = 0.01  # the least standard deviation σ that is assumed for a deviation
ASSUMED_SCATTER = 0.05  # σ of sensors whose usual pattern is not known yet, at least
OFFSET_STD = 0.7  # K: divided by the rise, it is another lower limit of σ
MIN_POPULATION = 8  # sensors that are needed to measure a scatter
OTHER_PLATE_SCATTER = 1.25  # factor on σ for a sensor that is alone in its plate's row
CORRECTION_SCORES = (3.0, 4.5)  # times σ: the correction begins and is complete
QUICK_SCORES = (5.0, 7.0)  # the same for a fall in the short median, which is tested more often
QUICK_CHANGE = 2.5  # times its σ: a shorter median that is this far from a longer one replaces it
FAULT_SCORE, MIN_FAULT = 5.0, 0.08  # times σ, and absolute: a fault exceeds both
INITIAL_FAULT_SCORE, MIN_INITIAL_FAULT = 3.5, 0.2  # the same, before the usual pattern is known
QUIET_DEVIATION = 0.02  # while all are smaller, no limit can be passed, and the medians are skipped
GAIN_RANGE = (0.25, 4.0)  # the factors that are corrected; a lower one is a short circuit

# A changed mold
MIN_PATTERN_HISTORY = 24  # intervals: two halves, in each of which the fluctuations average out
PATTERN_CHANGE = (0.02, 0.035)  # RMS deviation at which the calibration fits again, and no longer
PATTERN_PERSISTENCE = 2.5  # RMS of the two halves' sum, divided by that of their difference
TRIMMED = 0.8  # fraction of the deviations in those RMS values; the largest may be single faults

# A short circuit
SHORTED_RISE = 0.3  # of the rise that its row and column predict: no flux is so low at one spot

# Jumps. Copper takes seconds to change its temperature, so a reading that jumps is electrical.
JUMP_FRACTION = 0.12  # of the rise in one second; it grows with the square root of the time
MIN_JUMP = 8.0  # K
JUMP_STEPS = 8.0  # times the median step in its row, and times its own zigzag
JUMP_SUDDENNESS = 4.0  # times its previous step; the fall behind a sticker gathers speed slowly
JUMP_MEMORY = 90.0  # s for which a jump is remembered; the short median has followed it by then
SLOWEST_UPDATE = 5.0  # s: a reading that stays constant for longer is rounded, and not old
MIN_DEVIATION = 0.06  # after a jump, a reading that deviates less than this is used again

# Noise. A zigzag is the smaller of two successive steps that have opposite signs.
ZIGZAG_PER_NOISE = 0.56  # the mean zigzag of white noise, divided by its standard deviation
MAX_ZIGZAG = 10.0  # K: limits the effect of a spike
NOISE_MEMORY = 3  # intervals: the time constant of the mean zigzag
NOISY_FACTOR, MIN_NOISY = 3.0, 1.2  # times the usual noise, and K: a noisy sensor exceeds both

# Interruptions, by kind: jumps and outages, and then dropouts of any length
MIN_OUTAGE = 2.5  # s
INTERRUPTION_MEMORY = 360  # intervals: the time constant of their counts
MAX_INTERRUPTIONS = (2.7, 15.0)  # counts above those that chance gives to the other sensors
MAX_INTERRUPTION_RATIO = 1.2  # a count stops at this multiple of its limit, so that it soon fades
CHANCE_SIGMAS = 3.5  # standard deviations of such a count
MAX_SIMULTANEOUS = 3  # sensors: if more are hit in one frame, the cause is the logger or its card

# The idle mold
MAX_IDLE_OFFSET = 5.0  # K from the median of the mold: twice the tolerance of a thermocouple
IDLE_OFFSET_SIGMAS = 6.0  # ...and this many times the scatter, as in a mold that is still cooling
