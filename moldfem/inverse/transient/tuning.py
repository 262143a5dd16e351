"""The tuning constants of the transient estimator. docs/method.md describes the method."""

import numpy as np

# The flux modes. Each limit is a mode's norm, divided by that of the first mode, for the same
# change of the readings. A mode beyond its limit is dropped.
MAX_MODES = 256  # bounds the work for each frame
MAX_SMOOTH_MODE_NORM = 3.0  # smooth modes oscillate wildly between sensors that are close together
# Sensors behind one another give weakly observed modes of any shape. Such modes would absorb the
# difference between those sensors' delays.
MAX_LOCAL_MODE_NORM = 8.0

# The first frame's flux is the first mode only if it passes these. Otherwise a uniform flux is.
MIN_PATTERN_SIMILARITY = 0.3  # the squared cosine between its readings and those of a uniform flux
MIN_PATTERN_POWER = 3e2  # mean square of rise / noise; weaker readings count as less similar

# The candidate rates of the random walks. Each is the variance that the walk adds to a mode's
# reading within the sensors' delay, divided by the variance of the noise.
RELATIVE_RATES = np.geomspace(1e-5, 1e6, 12)
GROUP_STARTS = (0, 1, 4, 12, 36)  # the first mode of each group of similar scale that shares a rate
JUMP_PROBABILITY = 1e-3  # per second: that the rate changes to any candidate
DRIFT_PROBABILITY = 0.01  # per second: that it changes to a neighbouring candidate
START_PENALTY = (
    1.2  # the fall in log probability to the next higher rate: a log tends to start calm
)

# The filter would overshoot at the onset of a change if its rates were very low, or if one frame
# could set them. So the first mode's rate stays above the lower of two bounds, and no rate jumps.
MIN_RELATIVE_RATE = 0.1  # in the unit of RELATIVE_RATES
MIN_AMPLITUDE_CHANGE = 0.002  # fraction of that mode's amplitude in one second
MAX_RATE_GROWTH = 700.0  # factor in one step

# To save time, the filter uses its last Kalman gain again while little changes.
STEP_TOLERANCE = 0.15  # fraction by which the time step may differ
RATE_TOLERANCE = 2.5  # factor by which a rate may differ
VARIANCE_TOLERANCE = 0.05  # fraction by which the variances may have changed in the last frame
MAX_GAIN_REUSES = 4  # frames

# The smoother works in windows, to bound its memory, and also reads some frames past each window.
WINDOW = 1000  # frames
LOOKAHEAD = 250.0  # s
LOOKAHEAD_FRAMES = (50, 1500)  # the fewest and the most frames for that
ONSET_LEAD = 2.8  # s by which a change begins before the sensors show it

LONGEST_GAP = 30  # times the slowest time constant; a longer gap is shortened to this
TRACKING_ERROR = 2  # standard deviations by which the steady readings trail a drifting pattern
