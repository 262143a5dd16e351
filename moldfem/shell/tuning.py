"""The tuning constants of the shell stage."""

# Time steps
TIME_STEP = 1.9  # s between updates of the shell; just under 2 s, so that two frames of 1 s suffice
STEP_LENGTH = 0.1  # m of strand after which it is updated sooner
LONGEST_GAP = 12.0  # s: after a longer gap in the log, the history of the slices is unknown
GAPS_BEFORE_WARNING = 5  # more such gaps in a row mean that the whole log is too coarse

# Resolution
SLICE_SPACING = 0.035  # m between the slices of a lane
LANE_SPACING_RANGE = (0.045, 0.22)  # m: closer columns share a lane, and wider gaps get more lanes

# Where the shell is left empty
MIN_MEAN_FLUX = 1e5  # W/m²: a lane with a lower mean flux has no steel
MIN_SURFACE_TEMPERATURE = 500.0  # K: no strand is colder, so the slice did not really see that flux
MAX_THICKNESS = 0.07  # m: the far end of the cells, at 140 mm, would affect a thicker shell
