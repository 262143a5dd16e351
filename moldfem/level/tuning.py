"""The tuning constants of the level stage. `demos/meniscus.py` measures them."""

# The fit at one column. Its errors are fractions of the contrast between the hottest and the
# coldest sensor.
CANDIDATE_STEP = 0.002  # m between the levels that are compared
TOP_MARGIN, BOTTOM_MARGIN = 0.0, 0.02  # m from a column's ends, within which no level is sought
MODEL_ERROR = 0.08  # of each reading: it makes the slope count, and not the fine shape
WATER_ERROR = 0.15  # of all readings together, because the case's water is assumed

# The readings that are used
MIN_CONTRAST = 10.0  # K: a column with less has no steel in front of it
MIN_RELATIVE_CONTRAST = 0.4  # of the plate's median column: this one is beyond the slab's edge
OUTLIER = 0.15  # of the contrast, from the median of five sensors
MIN_USABLE = 0.7  # fraction of a column's sensors; the others are interpolated

# The plate's lag, which a transient run makes up for
RATE_SMOOTHING = 1.0  # s: the time constant of the level's rate

# The level gauge
SENSORS_STD = 0.006  # m: the bias of the sensors' level, which depends on the flux profile
MIN_GAUGE_STD = 0.003  # m, unless the case states more
DISAGREEMENT = (0.02, 0.03)  # m: between these differences, the gauge's weight falls to zero
DISAGREEMENT_MEMORY = 30.0  # s: the warning is for the mean difference over about this time
