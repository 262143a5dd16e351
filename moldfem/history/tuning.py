"""The tuning constants of the history."""

# Following the cast length. A logged one may have spikes, or be set back.
MAX_SPEED = 0.35  # m/s: faster than any caster
LENGTH_TOLERANCE = 2.0  # m by which a logged length may step, either way
STEPS_TO_CONFIRM = 5  # of an impossible length, before the length counts as set anew

# The reasons to inspect a metre
PLACE_MARGIN = 0.2  # m: a place this near to the end of a metre also marks the next one
TAIL_OUT_LAG = 0.4  # m of strand that may pass before a tail-out shows in the temperatures
LARGE_LEVEL_SWING = 0.02  # m from the lowest to the highest level: twice what good control allows
LONGEST_GAP = 120.0  # s without a frame: longer than a sticker stays in the mold

# Heats
MIN_TEXT_SHARE = 0.1  # of a heat's frames: a grade or a powder with fewer belongs to its neighbour
