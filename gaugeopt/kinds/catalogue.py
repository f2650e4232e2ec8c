"""Every kind of value. A new one is a module, and a line here. The first that is suggested wins."""

from gaugeopt.kinds.angle import Angle
from gaugeopt.kinds.category import Category
from gaugeopt.kinds.contract import Kind
from gaugeopt.kinds.total import Total

KINDS = {kind.name: kind for kind in (Kind, Category, Angle, Total)}
KEEP = "keep"
"""No kind of value, but the word for a column of a table that is to stay as it is."""
