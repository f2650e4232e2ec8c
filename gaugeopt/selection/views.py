"""The folds as the centres see them: standardised, under one choice of powers."""

from dataclasses import dataclass, replace

from gaugeopt.arrays import Floats
from gaugeopt.centers.contract import Structure
from gaugeopt.selection.context import Context
from gaugeopt.selection.units import PLAIN, Units
from gaugeopt.tensors.observations import Observations, subset


@dataclass(frozen=True, eq=False)
class View:
    """Each fold is in ``units`` of its own training cells. No scoring cell is in a view."""

    powers: Floats
    structure: Structure
    units: list[Units]
    trains: list[Observations]
    tuning: list[Observations]

    @classmethod
    def of(cls, context: Context, powers: Floats, as_given: bool = False) -> "View":
        """``as_given`` leaves the values as they are, which takes plain ``powers``."""
        structure, holdout = context.structure, context.holdout
        view = cls(powers, replace(structure, raised=bool((powers != PLAIN).any())), [], [], [])
        for fold, weights in zip(holdout.folds, holdout.split(holdout.weights), strict=True):
            units = Units.of(fold.train, structure, powers)
            units = units.undone() if as_given else units
            view.units.append(units)
            view.trains.append(units.observations(fold.train))
            view.tuning.append(units.observations(subset(fold.held, fold.tuning & (weights > 0))))
        return view
