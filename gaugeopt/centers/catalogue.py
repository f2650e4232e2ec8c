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
FIELDS = {order: Field(order) for order in (2, 3)}

CENTERS: tuple[Center, ...] = (
    MEAN,
    SliceMeans(),
    Interpolation(0),
    Interpolation(1),
    *FIELDS.values(),
    JointSeries(),
    LocalTrend(),
    *TABLE_CENTERS,
    *SAMPLE_CENTERS,
    Ridge(),
    LowRank(),
    LogisticAtoms(),
)
