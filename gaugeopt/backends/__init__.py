"""The contract between gaugeopt and its solver plugins. See docs/writing-a-backend.md.

These names and ``gaugeopt.backends.conformance`` are all that a plugin needs, and they are stable.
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
