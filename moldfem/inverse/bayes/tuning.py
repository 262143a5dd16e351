"""The tuning constants of the steady Bayesian estimator. docs/method.md describes the method.

"std" is a standard deviation. The flux scale is the typical flux of a frame, in W/m².
"""

import numpy as np

# A layout with more sensors is dense: its contact region is rounded coarsely, to limit the number
# of factorizations, and it can resolve small spots, so they are searched for.
MAX_SPARSE_SENSORS = 300

# The fixed part of the prior, and the reference kernel that fills the gaps between the sensors.
# The stds are fractions of the flux scale, and the lengths are multiples of those gaps.
TREND_STD = 0.1  # of a linear trend over the face; a quadratic one has half the variance
SMOOTH_STD = 0.035  # of the reference kernel's smooth part
SMOOTH_LENGTH = 1.4  # its correlation length
ROUGH_STD = 0.03  # of each of its three rough parts: spots, vertical and horizontal streaks
ROUGH_LENGTH = 1.5  # their shorter correlation length
ROUGH_ELONGATIONS = np.array([[1, 1], [1, 30], [30, 1]])  # factors on that length: across, along

# The kernels and amplitudes that the evidence compares. Each one adds work to every frame.
SHORTEST_LENGTH = 0.35  # multiple of the gap between sensors; the longest is the face's extent
LENGTHS_PER_AXIS = 6  # spaced geometrically
AMPLITUDES = 2.0 ** np.arange(-11, 1)  # the kernel's stds, as fractions of the flux scale
# A weak log-normal hyperprior decides among the amplitudes where the sensors are too few to do so.
MEDIAN_AMPLITUDE = 0.05  # fraction of the flux scale
LOG_AMPLITUDE_STD = 2.5  # of the amplitude's natural logarithm

# The flux profile under the level and near the slab's edges.
PROFILE_WIDENING = 1.5  # factor on the stds: real profiles are neither all sampled nor Gaussian
IRREGULAR_STD_NEAR_LEVEL = 0.04  # fraction of the flux that follows none of the sampled laws
IRREGULAR_STD_FAR_DOWN = 0.09  # the same, for the part that grows with the depth
HUMP_STD = 0.03  # of the reference kernel's part for a second maximum, as the nozzle's jet causes
HUMP_LENGTHS = (10.0, 0.06)  # m: its correlation lengths, across and along
UNEVEN_STD = 0.3  # how much the meniscus's profile varies along the face, relative to its std
UNEVEN_LENGTH = 0.3  # m: the correlation length of that variation
UNEVEN_TERMS = 8  # the most waves, and the most components of the profile, that represent it

# Far from all sensors, the std grows towards a fraction of the flux.
EXTRAPOLATION_STD = 0.4  # the fraction without a level
EXTRAPOLATION_STD_WITH_LEVEL = 0.24  # less, because the profile under a level is partly known
EXTRAPOLATION_START = 1.25  # sensor spacings: the fitted kernel is trusted up to this distance
EXTRAPOLATION_LENGTH = 0.25  # fraction of the face's extent over which the std grows

# The contact region is rounded, because each distinct region costs one factorization.
LEVEL_STEP = 0.003  # m
DENSE_LEVEL_STEP = 0.012  # m; coarser, because dense sensors see for themselves where the steel is
STEP_FACTORS = np.array([1.0, 2.0, 2.0])  # for the level and the two edges, which matter less
POSITION_TOLERANCE = 0.001  # m: how far the steel may end from its stated position
DENSE_EXTRA_FACTORIZATIONS = 5  # cached beyond the budget, because an oscillating level needs them

# The resolution of the prior. These limits bound the time and the memory of a factorization.
OVERSAMPLING = 2.5  # waves for each row or column of sensors
MAX_TERMS = 1800
MAX_GRID_POINTS = 20_000  # in the product of the two axes' grids
MAX_HEIGHTS = 100  # grid points along z
MAX_COLUMNS = 600  # grid points in the horizontal plane
MIN_FILTER_FACTOR = 0.01  # weaker modes hold only noise, and would cause most of the work

# The noise of the readings.
NOISE_WITHOUT_STEEL = 6.0  # K more for a sensor beyond the steel, which may still be cooling down
NOMINAL_FLUX = 1.8e6  # W/m²: a usual flux, at which the gain errors are converted to K

# A sensor beyond the steel contradicts the contact region if it is hotter than these allow.
LONGEST_DECAY = 0.04  # m, of an exponential; it also covers metal that the steel has just left
EDGE_FLUX_MARGIN = 1.15  # factor: the flux at the steel's edge may exceed what any sensor sees
STRAY_RISE = 0.03  # fraction of its rise under full contact that such a sensor may always show
CONTRADICTION_STDS = 5  # stds of its noise, so that noise alone is no contradiction

# A meter that reads 0, or in kW, is broken and not merely noisy. A measured total heat is left out
# if it differs from the estimate by more than both TOTAL_HEAT_TOLERANCE and TOTAL_HEAT_STDS.
TOTAL_HEAT_TOLERANCE = 0.2  # fraction of the estimate
TOTAL_HEAT_STDS = 5  # stds of the difference
# However uncertain the estimate is, the limit is this plus TOTAL_HEAT_STDS of the meter's noise.
TOTAL_HEAT_LIMIT = 0.6  # fraction of the estimate
TOTAL_HEAT_FADE = (0.75, 1.25)  # fractions of the limit between which its weight falls to 0

# Hot and cold spots among dense sensors.
SPOT_THRESHOLD = 6.0  # times the typical residual: a reading beyond this starts a spot
SENSORS_PER_SMOOTH_MODE = 20  # sets the number of modes in the fit that gives those residuals
MAX_SPOTS = 4  # in one frame
SPOT_WIDTHS = (0.7, 1.1, 1.7, 2.6)  # sensor spacings: the window widths that the evidence compares
SPOT_STD = 0.5  # fraction of the flux scale: the prior std of a spot

# The flux under a wavy level.
WAVE_KNOTS = 14  # across the face, at most
WAVE_FUNCTIONS = 20  # of the height, which must resolve the level's step wherever the columns reach

# The nodes at which the uncertainty of the peak flux is evaluated, just under the level.
PEAK_DEPTHS = (0.0, 0.01, 0.025, 0.045)  # m
PEAK_COLUMNS = 12  # positions along the face
SPIKE_STD = 0.18  # fraction of the flux there: a spike that is too short for the sensors to show
SPIKE_DEPTH = 0.06  # m under the level, within which it may be

# The choice of sensor positions.
MAX_SWAPS = 600  # swaps tried; with more sensors than this, the greedy choice is nearly the best
MIN_SWAP_BENEFIT = 1.001  # factor by which a candidate must beat the sensor that it replaces
