"""The folds as the centres see them: standardised, under one choice of powers."""

from dataclasses import replace

from gaugeopt.arrays import Floats
from gaugeopt.selection.context import Context
from gaugeopt.selection.units import PLAIN, Units
from gaugeopt.tensors.observations import subset


class View:
    """Each fold is in ``units`` of its own training cells. No scoring cell is in a view."""

    def __init__(self, context: Context, powers: Floats) -> None:
        structure, folds = context.structure, context.holdout.folds
        self.powers = powers
        self.structure = replace(structure, raised=bool((powers != PLAIN).any()))
        self.units = [Units.of(fold.train, structure, powers) for fold in folds]
        self.trains, self.tuning = [], []
        weights = context.holdout.split(context.holdout.weights)
        for fold, units, own in zip(folds, self.units, weights, strict=True):
            self.trains.append(units.observations(fold.train))
            self.tuning.append(units.observations(subset(fold.held, fold.tuning & (own > 0))))
