"""Sizes past which a request is refused at once. All lie well above real use."""

FILE_BYTES = 50_000_000
MEMBERS = 200_000
MODES = 1_000
SWEEP_CASES = 10_000_000
PATH_POINTS = 1_000_000
TAYLOR_ORDER = 50
# Segments under loads along the members, each counted once per load on it. A Dependent load costs far more.
LOADED_SEGMENTS = 200_000_000
DEPENDENT_SEGMENTS = 200_000
CELLS = 1_000_000
# Of a BVP: its fields with each component counted, the unknowns of its mesh, and its cells times its fields squared.
FIELDS = 400
EQUATION_UNKNOWNS = 360_000
EQUATION_BLOCKS = 4_000_000
# Decay lengths, or radians of a wave, along the members beyond the first half wave of each.
RADIANS = 50_000
