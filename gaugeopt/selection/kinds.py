"""A fit of values of several kinds: numbers by the usual one, and the others as samples."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gaugeopt.arrays import Bools, Floats
from gaugeopt.ball.limits import Limits
from gaugeopt.ball.result import Result, Status
from gaugeopt.ball.run import Run
from gaugeopt.ball.validation import Validation, VariableErrors
from gaugeopt.centers.apart import METHOD, fill_apart, numbers_alone
from gaugeopt.centers.contract import Resources, Structure
from gaugeopt.kinds.category import Category
from gaugeopt.kinds.contract import Kind
from gaugeopt.selection import dispatch
from gaugeopt.selection.measure import MEAN
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.covariates import Covariates
from gaugeopt.tensors.dense import DenseTensor, with_gaps
from gaugeopt.tensors.model import GaugeModel
from gaugeopt.tensors.observations import Observations, subset
from gaugeopt.tensors.slices import SliceMap

# This share of a field's values is held out, or about so many if that is fewer.
_HELD_SHARE, _MOST_HELD = 0.15, 1000
# Below a limit L, a prediction p becomes the share p / (p + this times L) of it, up to the second.
_SQUEEZE, _NEAREST = 0.5, 0.85


@dataclass(frozen=True, eq=False)
class Fields:
    """A compact tensor as a table, with a column for each of its ``kinds``.

    ``limits`` is NaN, or the detection limit of a gap: positive if the gap lies below it.
    """

    cells: Observations
    structure: Structure
    kinds: Sequence[Kind]
    limits: Floats | None
    time: int
    unwanted: Bools | None

    def solve(self, run: Run) -> Result:
        apart = np.array([kind.apart for kind in self.kinds])
        # The mean of two codes, or of two directions, is neither of them.
        mixed = (self.cells.scatter > 0) & apart[self.cells.indices[:, -1] % len(apart)]
        given = with_gaps(subset(self.cells, ~mixed)).reshape(-1, len(apart))
        structure = replace(self.structure, covariates=self._covariates(len(given)))
        budget = run.budget.part(0.5 if not apart.all() else 1.0)
        resources = Resources(budget, np.random.default_rng(run.options.seed), run.options.threads)
        held = _hidden(given, apart, resources.random)
        trial = np.where(held, np.nan, given)
        guesses = fill_apart(trial, self.kinds, structure, resources, final=False)
        filled = fill_apart(given, self.kinds, structure, resources, final=True)
        status = run.status(budget.exhausted)

        def merged(numbers: Result | None) -> Result:
            result = self._merged(numbers, given, filled.copy(), apart, status)
            if not apart.any():
                return result
            validation = self._measured(result.validation, given, trial, guesses)
            return replace(result, validation=validation)

        if apart.all() or np.isnan(given[:, ~apart]).all():
            return merged(None)
        cells, inner, unwanted = self.cells, self.structure, self.unwanted
        if apart.any():
            cells, inner = numbers_alone(given, self.kinds, structure)
            if unwanted is not None:
                unwanted = np.broadcast_to(unwanted, structure.shape)[..., ~apart]
        slices = SliceMap(cells.shape, tuple(map(np.arange, cells.shape)))
        return merged(dispatch.solve(cells, slices, inner, run.relaying(merged), unwanted))

    def _covariates(self, rows: int) -> Covariates:
        if self.structure.covariates is not None:
            return self.structure.covariates
        shape, width = self.structure.shape, len(self.kinds)
        places = np.argwhere(np.ones(shape[:-1] if width == shape[-1] else shape, bool))
        nothing = np.empty((rows, 0), np.int64)
        informed, gappy = np.zeros(rows, bool), np.ones(width, bool)
        return Covariates(places, 1.0 * nothing, nothing, informed, gappy)

    def _merged(
        self, numbers: Result | None, given: Floats, filled: Floats, apart: Bools, status: Status
    ) -> Result:
        """One array of all values. Its limits are for the intervals."""
        shape, limits = self.structure.shape, numbers.limits if numbers else None
        if numbers is not None:
            array = numbers.model.to_dense()
            array = limits.clip_array(array) if limits else array
            filled[:, ~apart] = array.reshape(len(given), -1)
            status = status if status is not Status.EARLY_STOPPED else numbers.status
        grid = shape[:-1] if len(apart) == shape[-1] else shape
        for k in np.flatnonzero(~apart).tolist():
            own, known = (x[:, k].reshape(grid).swapaxes(self.time, 0) for x in (filled, given))
            filled[:, k] = self.kinds[k].decode(own[..., None], known).swapaxes(self.time, 0).flat
        values = np.nan_to_num(filled).reshape(shape)
        if self.limits is not None:
            share = values.clip(0) / (values.clip(0) + _SQUEEZE * abs(self.limits))
            values = np.where(self.limits > 0, self.limits * share.clip(0, _NEAREST), values)
            values = np.where(self.limits < 0, np.fmax(values, -self.limits), values)
        if limits is not None and apart.any():
            low, high = np.full((2, len(apart)), [[-math.inf], [math.inf]])
            is_own = limits.mode in (None, len(shape) - 1)
            low[~apart] = limits.low if is_own else limits.low.min()
            high[~apart] = limits.high if is_own else limits.high.max()
            limits = Limits(low, high, len(shape) - 1, limits.given)
        if limits is not None and self.limits is not None:  # no given value is as low
            limits = replace(limits, low=limits.low.clip(max=0), high=limits.high + math.inf)
        model = GaugeModel.without_atoms(shape, AtomFamily(False), DenseTensor(values))
        loss = self.cells.loss(model.predict(self.cells.indices))
        if apart.any() and status is Status.OPTIMAL:
            status = Status.EARLY_STOPPED
        held, bound = numbers.validation if numbers else None, min(loss, self.cells.least_loss)
        return Result(model, status, loss, bound, 0.0, "smooth", held, limits)

    def _measured(
        self, numbers: Validation | None, given: Floats, trial: Floats, guesses: Floats
    ) -> Validation | None:
        """The errors of the ``numbers``, and of the ``guesses`` where ``trial`` has gaps."""
        shape, held = self.structure.shape, np.isnan(trial) & ~np.isnan(given)
        errors, misses = np.full((3, len(self.kinds)), np.nan), {}
        for k in np.flatnonzero(held.any(axis=0)).tolist():
            kind, truth = self.kinds[k], given[held[:, k], k]
            usual = kind.decode(np.nanmean(kind.encode(trial[:, k]), axis=0), trial[:, k])
            misses[k] = kind.misses(guesses[held[:, k], k], truth)
            errors[0, k] = np.mean(misses[k] ** 2)
            errors[1:, k] = np.mean(kind.misses(usual, truth) ** 2)
        plain, spread = [not kind.apart for kind in self.kinds], np.full(given.shape, math.inf)
        if numbers is not None:
            each = numbers.variables
            own = each if each and each.mode == len(shape) - 1 else numbers
            errors[:, plain] = np.reshape([own.error, own.obvious_error, own.mean_error], (3, -1))
            spread[:, plain] = numbers.spread.to_dense().reshape(len(given), -1)
        elif misses:
            error, _, mean = np.nanmean(errors, axis=1).tolist()
            sizes = np.sort(np.concatenate(list(misses.values()))) + 1e-9
            shown, blend = (guesses[held], given[held]), ((METHOD, 1.0),)
            numbers = Validation(
                error, mean, error, f"{held.sum():,} cells", 1, *shown, sizes, DenseTensor(spread)
            )
            numbers = replace(numbers, obvious=MEAN, obvious_error=mean, blend=blend)
        else:
            return None
        for k, own_misses in misses.items():
            if not isinstance(self.kinds[k], Category):  # no range of codes means anything
                spread[:, k] = np.quantile(own_misses, 0.9) / np.quantile(numbers.scores, 0.9)
        each = VariableErrors(len(shape) - 1, *errors) if len(self.kinds) == shape[-1] else None
        return replace(numbers, spread=DenseTensor(spread.reshape(shape)), variables=each)


def _hidden(given: Floats, apart: Bools, random: np.random.Generator) -> Bools:
    """Values to hold out in the columns ``apart``: shifted copies of the gaps, and single ones."""
    held = np.zeros(given.shape, bool)
    for k in np.flatnonzero(apart):
        known = ~np.isnan(given[:, k])
        quota = int(min(_HELD_SHARE * known.sum(), _MOST_HELD))
        shift = random.integers(len(known))
        copies = np.flatnonzero(~known & np.roll(known, -shift))[:quota]
        held[(copies + shift) % len(known), k] = True
        rest = random.permutation(np.flatnonzero(known & ~held[:, k]))
        held[rest[: quota - len(copies)], k] = True
    return held
