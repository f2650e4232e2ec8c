"""The oracle's Pyomo model, as an object to inspect, to add rows to, and to solve.

See docs/modeling.md. ``Separation`` is the only public name here.
"""

from gaugeopt.api.separation import Separation

__all__ = ["Separation"]
