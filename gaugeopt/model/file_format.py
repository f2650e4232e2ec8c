"""Model files: an npz archive of plain arrays and one JSON header. Nothing in it is pickled.

docs/model-files.md describes the formats, and every later version of gaugeopt must read them.
Names are therefore spelled out here rather than taken from the classes, which may change.
"""

FORMAT = 3

HEADER = "gaugeopt_model"
OPTIONS = (
    *("radius", "center", "nonnegative", "ordered", "sequential", "validate", "backend"),
    *("algorithm", "oracle", "formulation", "time_limit", "tol", "seed", "threads"),
)
RESULT = ("loss", "lower_bound", "radius")
ERRORS = ("error", "mean_error", "center_error")
HELD_OUT = ("predicted", "actual", "scores")
PROGRESS = ("seconds", "phase", "loss", "lower_bound", "atoms", "stage")

# Format 1 has none of these.
LATER_OPTIONS = ("variables", "bounds", "max_gap")
# Formats 1 and 2 do not say whether the atoms were constrained, since none were.
CONSTRAINED = "constrained"
LATER_READING = ("variables", "time_of_grid", "single_series", "attributes")
LATER_ERRORS = ("obvious_error", "empty_series_error")
VARIABLE_ERRORS = ("error", "obvious_error", "mean_error")
MASKS = ("long_gaps", "unseen_places")

# Formats 1 and 2 have none of these.
LINK = ("offset", "share")
PRECISION = ("model", "center", "chance")
