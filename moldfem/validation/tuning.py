"""The tuning constants of the sensor validation stage."""

# Impossible readings
MAX_READING = 1400.0  # K: copper melts at 1358 K
MAX_BELOW_WATER = 15.0  # K: heated metal is never this much colder than its cooling water

# Sensor updates
SLOWEST_PERIOD = 5.0  # s between updates; also assumed for a sensor whose period is not known yet
OVERDUE_PERIODS = 1.25  # after this many periods, a sensor has updated whatever its jitter
MAX_UPDATE_INTERVAL = 15.0  # s: changes further apart come from coarse rounding, not from updates
CHANGES_STORED = 9  # for each sensor; its period is the shortest interval between them
MAX_EQUAL_TIMESTAMPS = 10  # frames that may share a time; each further one counts as a second
ROUND_OFF = 0.02  # fraction of the noise that a solver's round-off may add to a simulated log
# The fraction of changes that reverse the previous one, in a noisy log. Noise reverses two times
# in three. A smooth signal seldom reverses, and a switch always does.
NOISY_REVERSAL_RANGE = (0.2, 0.9)

# A logger resolves the noise if both of these hold. Only then is a repeated value improbable.
MAX_REPEAT_PROBABILITY = 1 / 3  # that a working sensor gives the same value twice in a row
MAX_RESOLUTION = 1.2  # times the noise

# Frozen sensors
MIN_SENSORS = 6  # with fewer, it means nothing to compare one sensor with the others
FROZEN_AFTER = OVERDUE_PERIODS * SLOWEST_PERIOD  # s without a change, at least
FROZEN_AFTER_PERIODS = 2  # ...and more than this many update periods
FROZEN_SURPRISAL = 12.0  # -ln of the probability that a working sensor stays constant so long
FROZEN_DRIFT = 3.0  # K that the sensor would have moved if it had followed the others
FROZEN_DRIFT_SIGMAS = 6  # ...and at least this many times its noise
COARSEST_RESOLUTION = 1.0  # K: the largest step to which a logger rounds

# A stalled source
STALLED_AFTER = 12.0  # s without a change, if the logger resolves the noise
STALLED_AFTER_PERIODS = 4  # ...and at least this many update periods
COARSE_STALLED_AFTER = 25.0  # s without a change, if the rounding is coarser than the noise
STALLED_FRACTION = 1 / 3  # the source has stalled if more than this part of the sensors stop
RECENT_REVERSAL = 120.0  # s for which a reversal shows that a coarse reading was noisy

# The cooling water
WATER_WARMING_NOISE = 0.1  # K: the noise of the outlet temperature minus the inlet temperature

# The contact region
MIN_CONTACT = 0.1  # from 0 to 1: with less contact, a sensor does not measure the steel's flux
CONTACT_ROUNDING = 0.005  # m: the region is rounded, so that frames can share cached values
