"""Every loss, by name. A new one is a module, and a line here."""

from gaugeopt.losses.logistic import LOGISTIC
from gaugeopt.losses.squared import SQUARED

LOSSES = {loss.name: loss for loss in (SQUARED, LOGISTIC)}
