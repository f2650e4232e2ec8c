"""The contract between gaugeopt and its solver plugins. See docs/writing-a-backend.md.

These names are all that most plugins need. They are stable, as are those that the page lists for
the submodules.
"""

from gaugeopt.backends.contract import (
    Backend,
    LicenceLimitError,
    Mip,
    Problem,
    Reason,
    Solution,
    Solver,
)
from gaugeopt.backends.hooks import hookimpl
from gaugeopt.backends.progress import Progress
from gaugeopt.errors import BackendError

__all__ = [
    "Backend",
    "BackendError",
    "LicenceLimitError",
    "Mip",
    "Problem",
    "Progress",
    "Reason",
    "Solution",
    "Solver",
    "hookimpl",
]
