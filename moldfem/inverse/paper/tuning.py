"""The tuning constants of the paper's estimators. docs/method.md compares the rules."""

# Conjugate gradients (cgm).
DISCREPANCY_FACTOR = 1.1  # the iteration stops when J₁ is below this multiple of the noise's J₁
DEFAULT_MAX_ITERATIONS = 200  # ends an iteration that meets no other criterion
SHALLOW_DEPTH = 0.5  # sensor spacings: cgm warns if sensors are shallower, as it then errs widely

# The candidates of `--eta auto` (rbf), which are spaced geometrically.
# The widest basis spans the whole face, and the narrowest still overlaps between sensors.
ETA_RANGE = (0.25, 0.5)  # η times the face's extent, and η times the sensor spacing
ETA_CANDIDATES = 10  # each costs one singular value decomposition

# The choice of the rank (rbf).
DISCREPANCY_MARGIN = 3  # standard deviations of χ²; without it, half of all frames would fit noise
# `auto` adds a penalty to -2 log likelihood for each singular value. The second one applies if no
# moderate rank explains the data: fitting such misfit would only bend the flux between the sensors.
RANK_PENALTY = 3.0
POOR_FIT_RANK_PENALTY = 9.0
