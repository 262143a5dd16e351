"""The tuning constants of the fouling stage. `demos/fouling.py` measures them.

Durations without a unit are numbers of intervals. An imbalance is the logarithm of the heat from
the sensors divided by the measured heat, so it is about a fraction of the heat.
"""

INTERVAL = 20.0  # s over which the frames are averaged; in a slower log, each frame is an interval

# The intervals that are used
MIN_FLUX = 1e5  # W/m² over the whole face: with less, the water warms too little to be measured
IMBALANCE_RANGE = (-0.7, 1.0)  # outside it, a meter is broken or has the wrong unit
MAX_HEAT_CHANGE = 0.08  # from one interval to the next; with more, the plate stores too much heat

# The Kalman filter: standard deviations, as imbalances
NOISE = 0.012  # of one steady interval
UNSTEADY_NOISE = 0.03  # of one in which the state is `changing`
STORAGE_NOISE = 1.5  # times the heat's change since the last interval, which the water lags behind
MAX_INNOVATION = 3.0  # standard deviations: a larger innovation gets less weight
INITIAL_STD = 0.2  # of the fouling since a calibration, or else of the first imbalance
WALK = 1.5e-3  # of the fouling's random step in one interval
RATE_WALK = 1e-4  # of the step of its rate, in one interval
RATE_MEMORY = 90  # intervals: the time constant with which that rate fades
LAG_MEMORY = 4  # intervals over which the residuals are averaged, to see if the filter lags
PROFILE_STD = 0.012  # of the error from the part of the face that no sensor sees
PROFILE_SPEED_CHANGE = 0.5  # a change in ln(speed) that renews this error; so does a new grade
MIXING = 9  # intervals in which a new grade or powder takes effect
PROFILE_MEMORY = 1000  # intervals: the time constant with which it changes by itself
MAX_HTC_IMBALANCE = 0.3  # of the first imbalance, that is put down to an error in h

# Scale or a drifting meter
HISTORY = 120  # intervals with which the latest one is compared
SMOOTHING = 4  # intervals: the time constant that removes the fluctuations from both heats
USUAL_CHANGE = 0.015  # of a plate's heat against the other plates, or at the same speed and grade
SAME_SPEED = 0.03  # fraction of the speed, and of the width
INDEPENDENT_AFTER = 6  # intervals, after which a comparison counts as new evidence
FINAL_AFTER = 180  # intervals: the time constant with which an explanation becomes final
EVIDENCE_MEMORY = 360  # intervals: longer, so that the evidence outlasts what it explains
METER_ODDS = -4.0  # the logarithm of the odds for a meter, without any evidence
CONFIRMING_EVIDENCE = 3.0  # a log-likelihood ratio for scale that rules out the meters
UNEXPLAINED_IMBALANCE = 0.05  # a smaller change since the meters were checked needs no evidence
USUAL_HEAT_MEMORY = 10  # intervals: as long as the filter takes to follow a change of the imbalance
MAX_CLEANING = 0.06  # scale does not vanish, so a further fall of the imbalance is the meter's

# The water's thermometers in the idle mold
IDLE_HISTORY, MIN_IDLE = 30, 5  # intervals that are stored, and that are needed
IDLE_QUANTILE = 0.3  # the first and the last ones may still have some steel below the sensors

FILM_CHANGE_RANGE = (-0.8, 10.0)  # the δ that fouling may give; -1 is an infinite h
MAX_RATE = 2e-7  # m² K/W in each second: the reported value moves smoothly toward the estimate
