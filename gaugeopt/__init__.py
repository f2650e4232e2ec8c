"""Fill in the missing cells of a tensor.

The names in ``__all__`` are the public interface, with ``gaugeopt.modeling`` for the oracle's
Pyomo model and ``gaugeopt.backends`` for plugin authors.
They load on first use, so that the command line starts without NumPy or Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gaugeopt.errors import GaugeoptError, GaugeoptWarning
from gaugeopt.version import VERSION

if TYPE_CHECKING:
    from gaugeopt.api.complete import complete
    from gaugeopt.api.fill import fill
    from gaugeopt.api.fit import Fit, load
    from gaugeopt.api.norms import dual_norm, norm
    from gaugeopt.ball.result import Status
    from gaugeopt.tensors.observations import Observations

__version__ = VERSION

__all__ = [
    "Fit",
    "GaugeoptError",
    "GaugeoptWarning",
    "Observations",
    "Status",
    "complete",
    "dual_norm",
    "fill",
    "load",
    "norm",
]

_HOMES = {
    "Fit": "api.fit",
    "Observations": "tensors.observations",
    "Status": "ball.result",
    "complete": "api.complete",
    "dual_norm": "api.norms",
    "fill": "api.fill",
    "load": "api.fit",
    "norm": "api.norms",
}


def __getattr__(name: str) -> Any:
    if name in ("modeling", "sklearn"):  # not in __all__: one imports Pyomo, and one needs an extra
        return import_module(f"gaugeopt.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'gaugeopt' has no attribute {name!r}")
    return getattr(import_module(f"gaugeopt.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
