"""The tuning constants of the prediction. `demos/prediction.py` measures them."""

# The periods that are used
MAX_PERIODS = 20_000  # of one grade and powder: over two months of casting
SPEED_STEP = 0.04  # in ln(speed): the periods of a heat that are closer form one operating point
POINTS_PER_SPEED = 25  # the latest ones; more would only make the fit slower and older
RECENT_PERIODS = 6  # which give the present water, level and width: up to half an hour
LOSS_BEFORE_ALARM = 900.0  # s for which a plate may have been losing heat removal before its alarm

# The prior of ln q = a + n x + c x², with x = ln(speed / its mean), as means and deviations
EXPONENT = (0.5, 0.25)  # n: plants report 0.2 to 0.8, and the peak hardly follows the speed
CURVATURE = (-0.04, 0.12)  # c: 0 for a power law, and -0.3 for that of Savage and Pritchard
# The scatter of ln q, as the median of a log-normal prior. A long history overrules it.
HEAT_SCATTER, POINT_SCATTER = 0.01, 0.005  # between heats, and between the points of one heat
SCATTER_SPREAD = 0.9  # the deviation of the logarithm of either
AVERAGING_TIME = 120.0  # s: the variance of a point that lasts this long is doubled
OUTLIER = 2.5  # deviations, from which a point's weight falls

# Other errors, as standard deviations
FLOW_EXPONENT_STD = 0.07  # of the 0.8 in h ∝ flow^0.8
DRIVING_TEMPERATURE = 1100.0  # K from the shell to the mold: a hotter mold may take less heat
# The copper spreads the peak, so the cooled wall and the hot face feel only a part of its error.
SHARE_OF_PEAK_ERROR = (0.2, 0.35)

# Speeds, as factors on the lowest and the highest in the history
FAR_OUTSIDE = 1.3  # beyond this, a warning is given
SEARCHED = 2.0  # the range in which the highest speed is sought
SEARCH_STEP = 0.06  # in ln(speed)
MAX_WORST_PLACE_FACTOR = 2.0  # the worst place differs from the mean by less, or the model is wrong
