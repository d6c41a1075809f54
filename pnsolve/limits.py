"""The sizes past which pnsolve refuses at once. docs/limits.md explains them."""

MAX_ORDER = 8
MAX_ELEMENTS = 2_000_000
MAX_LAYERS = 32  # rows of thin cells along a wall
MAX_UNKNOWNS = 10_000_000
MAX_STEPS = 1_000_000
MAX_SWEEP_RUNS = 1_000_000
MAX_PUBLISHED_FLOWS, MAX_PUBLISHED_FRAMES = 1000, 200  # a browser holds the whole page in memory
MAX_CASE_FILE_BYTES = 2**20
# Each cell of a flow curve or a waveform becomes a Python object.
MAX_TABLE_BYTES = 2**26
MAX_TABLE_CELLS = 5_000_000
MAX_FILE_BYTES = 2 * 2**30
MAX_UNPACKED_BYTES = 4 * 2**30
MAX_CORNERS = 500  # of a domain that a case file draws
MAX_FORMULA_LENGTH = 10_000
MAX_FORMULA_DEPTH = 100
