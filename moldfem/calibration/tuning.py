"""The tuning constants of the calibration."""

from moldfem.uncertainty import Uncertainty

# The prior standard deviations where the case's [uncertainty] table gives none
DEFAULT_UNCERTAINTY = Uncertainty(heat_transfer=0.25, sensor_gain=0.04, heat_balance=0.02)

# The windows over which the log is averaged
MIN_WINDOW = 20.0  # s; a window also lasts at least three of the mold's time constants
MIN_WINDOW_FRAMES = 5  # lengthens the windows of a slow log
# The largest change between adjacent steady windows, as a fraction of the rises. The limit is the
# log's median change, clipped to this range, so that an unsteady log still has steady windows.
STEADY_CHANGE_RANGE = (0.015, 0.05)
MIN_STATE_SHARE = 0.9  # of a window's frames that must have the casting state that is wanted
MAX_LEVEL_STD = 0.008  # m: a window in which the level varies more is not steady

# Operating points
SAME_OPERATING_POINT = 0.03  # windows whose rises and h differ by a smaller fraction are merged
MAX_OPERATING_POINTS = 12  # only the most frequent ones are used
MAX_FREQUENCY_RATIO = 20  # a point that is this much rarer than the most frequent one is dropped
MAX_WINDOWS_COMPARED = 3000  # a longer log is thinned out, because all pairs are compared

# An idle mold, and one that is casting
MAX_IDLE_RISE = 3.0  # K: the median rise above the logged water
MAX_IDLE_RISE_UNKNOWN_WATER = 15.0  # K: the median rise above the case's water
MAX_IDLE_SPREAD = 6.0  # K between the 15th and the 85th percentile of the rises
MIN_CASTING_RISE = 30.0  # times the noise: with a smaller rise, gain errors do not show

# Offsets and noise
IDLE_WATER_STD = 0.1  # K by which an idle mold may differ from its water's thermometer
MAX_OFFSET = 8.0  # K from the sensor list's offset: over three times a thermocouple's tolerance
UNKNOWN_OFFSET_STD = 1.0  # K: assumed for an offset that the log does not determine
MIN_NOISE = 0.005  # K: a lower noise comes from a simulated log, and is ignored

# The level and the width
LEVEL_OFF = 0.03  # m from the case's meniscus: level control keeps its mean far closer
LEVEL_SHIFTS, WIDTH_SHIFTS = (-0.05, 0.05), (-0.3, -0.15, 0.15, 0.3)  # m: the errors that are tried
BETTER_SCORE = 10.0  # a fall in -2 ln p; the right region is seldom more than 5 behind

# Gains
GAIN_DRIFT = 0.004  # the fraction by which a gain may change after the calibration
DISTINCT_PATTERN = 0.02  # patterns of rises that differ by a smaller fraction count as one
GAIN_PRIOR_DEGREES = 4.0  # of Student's t: a sensor with poor contact has a very large error
GAIN_CORRECTION_RANGE = (0.5, 5)  # limits the factor by which a sensor's rise is corrected
MAX_GAIN_PATTERNS = 60  # the largest correlated gain errors that the model file keeps
POOR_CONTACT = 0.15  # the summary names the sensors that have a larger gain error

# The heat transfer coefficient
HTC_FACTOR_RANGE = (1 / 3, 3.0)  # the plausible h, divided by the case's
MAX_IMBALANCE_SIGMAS = 4.0  # standard deviations: a larger imbalance is not explained by h
