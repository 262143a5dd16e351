"""The tuning constants of the casting stage."""

# The plausible range of each signal. A broken wire reads 0, which is often the bottom or the top
# of the hot face, so the ranges of the level and the width start a little above their ends.
LEVEL_RANGE = (0.05, 0.02)  # fractions of the face's height: above its bottom, and above its top
WIDTH_RANGE = (0.05, 1.05)  # fractions of the face's width
SPEED_RANGE = (-0.1, 20.0)  # m/min; a strand at rest may read slightly below 0
MAX_WATER_DEVIATION = 40.0  # K from the case's water temperature; more is a faulty signal
WATER_FLOW_RANGE = (0.2, 3.0)  # fractions of the case's flow
COLLAPSED_FLOW = 0.5  # fraction of the usual flow; practice does not turn the water down that far
FLOW_MEMORY = 300.0  # s: the time constant of the usual flow

# A speed that is logged in m/s, and read as m/min, stays in this range.
SPEED_IN_WRONG_UNIT = (0.004, 0.15)  # m/min
FRAMES_IN_WRONG_UNIT = 60  # frames in that range before the warning; a start-up leaves it sooner

# A missing signal is held for some of its update periods, so that a slow one is not lost.
HOLD_PERIODS = 2.5
HOLD_RANGE = (30.0, 600.0)  # s; the longest also applies while the period is not known

# The log's clock
LONGEST_GAP = 12  # s: a larger step, forward or back, interrupts the shell and the detectors
LONGEST_COUNTED_GAP = 600.0  # s: across a longer gap, the distance cast is unknown and not counted

# The grid of sensors
ROW_HEIGHT = 0.03  # m: sensors whose depths differ by less are in one row
MIN_ROW_SENSORS = 3  # a smaller row is joined to the next, so that a median survives one fault
EDGE_MARGIN = 0.03  # m: nearer to an edge of the steel, a sensor mostly shows that edge's movement
# m between an upper and a lower sensor that can show a sticker. Closer sensors see the same heat at
# the same time, and those further apart need not see the same tear.
VERTICAL_SPACING_RANGE = (0.055, 0.45)

# Whether there is steel, by the median rise of the hottest row of sensors
RISE_RANGE = (-20.0, 1000.0)  # K: a sensor outside it is broken, and does not count
EMPTY_RISE = 4.0  # K: above the offsets of thermocouples, and below the rise in a long stop
FIRST_STEEL_RISE = 8.0  # K: twice that, as a deadband
UNKNOWN_WATER = 12.0  # K by which water that is not logged may be warmer, if all rows are equal
EQUAL_ROWS = 3.0  # K between the hottest and the coldest row
LONGEST_COLD_STOP = 1200.0  # s: a mold that stays cold for longer is empty, whatever the gauge says
COLD_STRAND = 0.5  # m: so is one that stays cold while the strand moves this far

# Whether the mold is full
LOW_LEVEL = 0.04  # m under the usual level: more than a swing, and less than a gauge's range
COVERED_ROW = 0.4  # fraction of the hottest row's rise that a row under the steel exceeds
LONGEST_FILLING = 180.0  # s: a top row that stays cold for longer is above the usual level
LONGEST_DRAINING = 1.5  # m of strand: a mold that has not cooled after that was not draining
SETTLING_LAGS = 4.0  # thermal times in which the copper follows a change, to within 2 %
TOPPING_UP = 10.0  # s from the top row's warming until the level is at its usual height
# The top row's rise relative to the hottest row's falls to this fraction of its usual value when
# the mold drains. Without a gauge it must fall further, because a sticker's wake also cools it.
DRAINING_WITH_GAUGE, DRAINING_WITHOUT_GAUGE = 0.75, 0.35
USUAL_MEMORY = 60.0  # s: the time constant of the usual level, that ratio and the idle rise

# Steady casting
MIN_SPEED = 0.05 / 60  # m/s: a slower strand stands still
SIGNAL_SMOOTHING, RISE_SMOOTHING = 3.0, 20.0  # s: time constants that remove noise and patterns
RISE_LENGTH = 0.8  # m: a strand that moves this far within RISE_SMOOTHING shortens that time
SPEED_TOLERANCE = 0.03  # fraction of the speed; it changes the flux by about half as much
WIDTH_TOLERANCE = 0.005  # m
LEVEL_TOLERANCE = 0.01  # m from the usual level; good level control stays within half of that
RISE_TOLERANCE = 0.06  # fraction of the mean rise; a new grade or powder changes it by more
LONGEST_SETTLING = 20.0  # s for the copper, after a mold's length of strand has passed
FIRST_SECONDS = 10.0  # of a log that begins while casting: they do not show whether it is steady
