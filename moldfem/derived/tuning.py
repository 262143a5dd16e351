"""The tuning constants of the frame's status, the checks of the fit, and the heat balance."""

# An implausible result. The fastest thin-slab casters reach about half of the highest peak.
MEAN_FLUX_RANGE = (-0.1e6, 10e6)  # W/m²
LOCAL_FLUX_RANGE = (-1e6, 25e6)  # W/m²

MENISCUS_DEPTH = 0.1  # m below the level: the part that `meniscus_flux` covers

# A poor fit
POOR_FIT = 5  # times the noise: a larger RMS residual in most frames gives a warning

# Suspect sensors. A sensor's prediction error must exceed all three limits.
SUSPECT_NOISE_FACTOR = 8  # times the sensor's noise
SUSPECT_RISE_FRACTION = 0.02  # of the RMS rise of all sensors
SUSPECT_MEDIAN_FACTOR = 10  # times the median error of the other sensors
MAX_SUSPECTS = 10  # in one frame
TYPICAL_RISE = 300.0  # times the noise: the prior is scaled to this rise, whatever the frame

# The heat balance
BALANCE_WINDOW = 10.0  # s over which frames are averaged
MAX_WINDOW_FRAMES = 1000  # also ends a window, because the log's clock may stop
WINDOW_COUNT_RANGE = (3, 30)  # how many of the latest windows are compared
BALANCE_SIGMAS = 2.5  # standard deviations that an imbalance must exceed
SAME_SIGN_FRACTION = 0.8  # of the windows, in which the imbalance must have the same sign
MAX_METER_BIAS = 0.025  # of the heat: the meters' bias is taken to equal their noise, up to this
STORAGE_TIME = 120.0  # s by which the water may lag behind the sensors, as the mold stores heat
GROSS_IMBALANCE = 0.2  # of the heat: a steady run warns of a larger imbalance at once
GROSS_SIGMAS = 4  # ...if it also exceeds this many standard deviations
MAX_EXPLAINED_IMBALANCE = 0.6  # of the heat: beyond this, the warning suspects units and wiring
MIN_CASTING_FLUX = 2e4  # W/m²: with a lower mean flux, the mold is not casting

# The fluctuation of the temperatures
FLUCTUATION_INTERVAL = 60.0  # s: longer than the patterns in the shell, and shorter than a trend
FLUCTUATION_DEPTH = 0.03  # m under the level: higher up, a sensor mostly shows the level's movement
MIN_FLUCTUATION_FRAMES = 6  # in that interval
