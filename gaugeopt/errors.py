"""The errors and warnings that gaugeopt raises on purpose."""

import inspect
import warnings


class GaugeoptError(Exception):
    """Base of every error raised on purpose. Its message names the cause and the place."""


class InputError(GaugeoptError, ValueError):
    """Data, a file or an option that cannot be used as given."""


class BackendError(GaugeoptError):
    """A backend that is unknown, unusable, or failed in a solve."""


class GaugeoptWarning(UserWarning):
    """The result is usable, with a reservation."""


def warn_caller(message: str) -> None:
    """Issue a GaugeoptWarning that points at the user's own line, however deep it arose."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("gaugeopt."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GaugeoptWarning, stacklevel=level)
