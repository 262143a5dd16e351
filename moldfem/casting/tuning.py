"""The tuning constants of the casting stage."""

# The plausible range of each signal. A broken wire reads 0, which is often the bottom or the top
# of the hot face, so the ranges of the level and the width start a little above their ends.
LEVEL_RANGE = (0.05, 0.02)  # fractions of the face's height: above its bottom, and above its top
WIDTH_RANGE = (0.05, 1.05)  # fractions of the face's width
SPEED_RANGE = (-0.1, 12.0)  # m/min; a strand at rest may read slightly below 0

# A speed that is logged in m/s, and read as m/min, stays in this range.
SPEED_IN_WRONG_UNIT = (0.004, 0.15)  # m/min
FRAMES_IN_WRONG_UNIT = 60  # frames in that range before the warning; a start-up leaves it sooner

LONGEST_GAP = 12  # s: across a longer gap in the log, the distance cast is unknown and not counted
