"""The blend of fitted centres, with weights by variable and by the kind of gap."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add

import numpy as np

from gaugeopt.arrays import Bools, Floats, Ints
from gaugeopt.ball.limits import Limits
from gaugeopt.centers.blend import grouped_weights
from gaugeopt.centers.contract import Center, Estimate
from gaugeopt.centers.scales import scale_at, slice_scales
from gaugeopt.selection.context import Context
from gaugeopt.selection.units import Units, variable_of
from gaugeopt.selection.validation.remoteness import KINDS, gap_kinds
from gaugeopt.selection.views import View
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.dense import DenseTensor, Tensor, along
from gaugeopt.tensors.observations import Observations


@dataclass(frozen=True, eq=False)
class ScaledEstimate:
    """An estimate, and the units that lead from it back to the user's values."""

    units: Units
    estimate: Estimate

    def predict(self, indices: Ints) -> Floats:
        targets = self.estimate.predict(indices)
        return self.units.values(targets, variable_of(indices, self.units.mode))

    def tensor(self) -> Tensor:
        return self.units.tensor(self.estimate.tensor)


@dataclass(frozen=True, eq=False)
class Member:
    """A centre in a ``view``, with a part for each fold, and their held-out ``predictions``.

    Its last round took the work ``cost`` on each fold. Any round before it predicted ``earlier``.
    """

    center: Center
    view: View
    parts: list[ScaledEstimate]
    predictions: Floats
    cost: float
    earlier: Floats | None = None


@dataclass(frozen=True, eq=False)
class Blend:
    """``weights`` has the shape (kinds of gap, variables, members), and sums to 1 over members."""

    context: Context
    members: list[Member]
    weights: Floats

    @classmethod
    def of(cls, context: Context, members: Sequence[Member], cells: Bools) -> Blend:
        """The best weights on those of the held-out ``cells`` that are marked."""
        holdout, dense = context.holdout, context.structure.dense
        errors = np.column_stack(
            [context.scaled_errors(holdout.held, m.predictions) for m in members]
        )
        rows, votes = np.flatnonzero(cells), votes_of(context, members, cells)
        kinds, variables = (group[rows] for group in _groups(context))
        shape = (KINDS, len(context.spreads)) if dense else (1, 1)
        weighted = errors[rows] * np.sqrt(votes[rows, None])
        weights = grouped_weights(weighted, kinds, variables, shape, holdout.gaps[rows])
        for number, member in enumerate(members):
            if not member.center.loss.quadratic:
                weights = _with_one_share(weights, number, weights[kinds, variables].mean(axis=0))
        used = np.flatnonzero(weights.any(axis=(0, 1))).tolist()
        return cls(context, [members[k] for k in used], weights[..., used])

    @cached_property
    def predictions(self) -> Floats:
        """For every held-out cell."""
        each = np.column_stack([member.predictions for member in self.members])
        return np.asarray((self.weights[_groups(self.context)] * each).sum(axis=1))

    @cached_property
    def shares(self) -> dict[Member, float]:
        """Each member's average weight."""
        average = self.weights[_groups(self.context)].mean(axis=0)
        return dict(zip(self.members, average.tolist(), strict=True))

    def named_shares(self) -> tuple[tuple[str, float], ...]:
        totals: Counter[str] = Counter()
        for member, share in self.shares.items():
            totals[member.center.name] += share  # type: ignore[assignment]
        return tuple(totals.most_common())

    def tensor(
        self, parts: Sequence[ScaledEstimate], cells: Observations, limits: Limits
    ) -> Tensor:
        """The blend of fits to ``cells``, less any atoms: an array unless no part needs one."""
        context, structure = self.context, self.context.structure
        tensors = {k: part.tensor() for k, part in enumerate(parts) if part.estimate.atoms is None}
        if not tensors:
            return CPTensor.constant(0.0, structure.shape)
        factored = {k: tensor for k, tensor in tensors.items() if isinstance(tensor, CPTensor)}
        if len(factored) == len(tensors) and (len(parts) == 1 or not structure.dense):
            return reduce(add, (t.scaled(self.weights[0, 0, k]) for k, t in factored.items()))
        kinds = context.remoteness(cells).kinds()
        variables = along(np.arange(self.weights.shape[1]), structure.variables or 0, kinds.ndim)
        total = np.zeros(structure.shape)
        for k, tensor in tensors.items():
            total += self.weights[kinds, variables, k] * limits.clip_array(tensor.to_dense())
        return DenseTensor(total)


def _with_one_share(weights: Floats, number: int, usual: Floats) -> Floats:
    """Give one member its ``usual`` weight in every group, since a model's atoms have one share."""
    others = np.arange(len(usual)) != number
    rest = np.where((weights * others).any(axis=-1, keepdims=True), weights, usual) * others
    rest *= (1 - usual[number]) / rest.sum(axis=-1, keepdims=True).clip(1e-300)
    return np.where(others, rest, usual)


def _groups(context: Context) -> tuple[Ints, Ints]:
    """The kind of gap and the variable of each held-out cell. A sparse tensor is one group."""
    holdout, structure = context.holdout, context.structure
    variables = variable_of(holdout.held.indices, structure.variables if structure.dense else None)
    return gap_kinds(list(holdout.levels.T), structure.time).astype(np.intp), variables


def votes_of(context: Context, members: Sequence[Member], cells: Bools) -> Floats:
    """How much each held-out cell counts, which is not at all unless it is among the ``cells``.

    That is its repeats, over the size of the best member's errors in its slices. By plain squared
    error, a handful of cells in the noisiest slices would settle every choice. Among zeros and ones
    no error is large, and the slices of only zeros would settle them.
    """
    held = context.holdout.held
    votes = cells * held.counts * context.holdout.weights.clip(0.02)
    if not context.structure.binary:
        errors = (np.abs(context.scaled_errors(held, m.predictions)[cells]) for m in members)
        indices, best = held.indices[cells], min(errors, key=np.sum)
        votes[cells] /= scale_at(slice_scales(indices, best, held.shape), indices)
    return np.asarray(votes)
