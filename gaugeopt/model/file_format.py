"""Model files: an npz archive of plain arrays and one JSON header. Nothing in it is pickled.

docs/model-files.md describes the formats, and every later version of gaugeopt must read them.
Names are therefore spelled out here rather than taken from the classes, which may change.
"""

from gaugeopt.ball.limits import Limits
from gaugeopt.ball.options import Options
from gaugeopt.ball.result import Progress, Result
from gaugeopt.ball.validation import Precision, Validation
from gaugeopt.io.dataset import Dataset, Mode
from gaugeopt.model.record import FitRecord
from gaugeopt.tensors.atoms import AtomFamily

FORMAT = 3

HEADER = "gaugeopt_model"

FIELDS: dict[type, tuple[str, ...]] = {
    FitRecord: ("counts", "time", "oracle_calls", "backend", "seconds", "warnings"),
    Dataset: (
        *("value_name", "source", "file_name", "notes"),
        *("variables", "time_of_grid", "single_series", "attributes"),
    ),
    Mode: ("name", "length", "sequential", "first", "temporal"),
    # Solver options are left out, since they may hold a licence key.
    Options: (
        *("radius", "center", "nonnegative", "ordered", "sequential", "validate", "backend"),
        *("algorithm", "oracle", "formulation", "time_limit", "tol", "seed", "threads"),
        *("variables", "bounds", "max_gap", "constrained", "loss"),
    ),
    Result: ("status", "center", "loss", "lower_bound", "radius"),
    Validation: (
        *("error", "mean_error", "center_error", "obvious_error", "empty_series_error"),
        *("held_out", "folds", "obvious", "blend"),
    ),
    Precision: ("model", "center", "chance"),
    Limits: ("mode", "given"),
    AtomFamily: ("nonnegative", "max_changes"),
    Progress: ("seconds", "phase", "loss", "lower_bound", "atoms", "stage"),
}
"""The fields that the header holds as they are. One that an older format lacks has its default."""

LINK = ("offset", "share")
HELD_OUT = ("predicted", "actual", "scores")
VARIABLE_ERRORS = ("error", "obvious_error", "mean_error")
MASKS = ("long_gaps", "unseen_places")
