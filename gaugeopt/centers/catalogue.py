"""Every estimator that a default fit may try. A new one is a module, and a line here."""

from gaugeopt.centers.contract import Center
from gaugeopt.centers.field.center import Field
from gaugeopt.centers.logistic_atoms import LogisticAtoms
from gaugeopt.centers.low_rank.center import LowRank
from gaugeopt.centers.ridge.center import Ridge
from gaugeopt.centers.series.spectral import JointSeries
from gaugeopt.centers.series.trend import LocalTrend
from gaugeopt.centers.simple import Interpolation, Mean, SliceMeans
from gaugeopt.centers.table.center import CENTERS as TABLE_CENTERS
from gaugeopt.centers.table.samples import CENTERS as SAMPLE_CENTERS

MEAN = Mean()
# The short reach follows the edges of a photograph. The long one suits noisy or thin data.
_FIELD = Field(order=2, reach=3.5)

CENTERS: tuple[Center, ...] = (
    MEAN,
    SliceMeans(),
    Interpolation(0),
    Interpolation(1),
    _FIELD,
    Field(order=2, reach=16.0, pilot=_FIELD),
    Field(order=3, reach=3.5),
    JointSeries(),
    LocalTrend(),
    *TABLE_CENTERS,
    *SAMPLE_CENTERS,
    Ridge(),
    LowRank(),
    LogisticAtoms(),
)
