"""The contest spends work only where held-out cells show a gain, and owns up to a short limit."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

from gaugeopt.centers.catalogue import MEAN
from gaugeopt.centers.contract import Center, Estimate
from gaugeopt.runtime.budget import Budget
from gaugeopt.selection.contest import Contest
from gaugeopt.tensors.dense import DenseTensor
from tests.samples import context_of, observed, with_gaps

TRUTH = np.random.default_rng(0).normal(size=(100, 100))


@dataclass(eq=False)
class Guess(Estimate):
    tensor: DenseTensor
    round: int


class Scripted(Center):
    """Knows the truth, and errs by each of ``errors`` in turn, in rounds that double in cost."""

    def __init__(self, name, cost, errors, pilot=None, learns_in_a_window=False):
        self.name, self.pilot, self.learns_in_a_window = name, pilot, learns_in_a_window
        self._cost, self._errors, self.rounds, self.sizes = cost, errors, 0, set()

    def cost(self, structure):
        return self._cost * math.prod(structure.shape) / TRUTH.size

    def fit(self, cells, structure, resources, earlier=()):
        self.sizes.add(math.prod(structure.shape))
        return self._guess(structure.shape, 0)

    def next_cost(self, estimates):
        number = estimates[0].round + 1
        return self._cost * 2**number if number < len(self._errors) else math.inf

    def improve(self, estimates, tuning, resources):
        return [self._guess(TRUTH.shape, each.round + 1) for each in estimates]

    def _guess(self, shape, number):
        self.rounds = max(self.rounds, number + 1)
        middle = TRUTH[tuple(slice((100 - k) // 2, (100 + k) // 2) for k in shape)]
        noise = np.random.default_rng(list(self.name.encode())).normal(size=shape)
        return Guess(DenseTensor(middle + self._errors[number] * noise), number)


def contest_of(*centers, budget=None):
    contest = Contest(context_of(observed(with_gaps(TRUTH, 0.2))), [MEAN, *centers])
    contest.run(budget or Budget())
    return contest


@pytest.mark.parametrize(
    ("cost", "errors", "rounds"),
    [
        (0.005, [0.8, 0.4, 0.2, 0.1, 0.05], 5),
        (0.005, [0.8, 0.4, 0.4, 0.1, 0.05], 3),
        (0.001, [0.8, 0.76, 0.72, 0.68], 4),
        (0.5, [0.8, 0.76, 0.72, 0.68], 2),
    ],
)
def test_rounds_go_on_while_they_gain_enough_for_their_work(cost, errors, rounds):
    center = Scripted("only", cost, errors)
    contest_of(center)
    assert center.rounds == rounds


def test_a_round_that_errs_more_is_undone():
    contest = contest_of(Scripted("only", 0.005, [0.4, 0.2, 0.6]))
    assert contest.members[1].parts[0].estimate.round == 1


def test_a_centre_far_behind_gets_no_dear_round_and_vouches_for_none():
    leader, behind = Scripted("leader", 0.001, [0.1]), Scripted("behind", 0.2, [0.5, 0.4])
    after = [Scripted("next", 0.5, [0.1], pilot) for pilot in (leader, behind)]
    contest_of(leader, behind, *after)
    assert [center.rounds for center in (behind, *after)] == [1, 1, 0]


@pytest.mark.parametrize(("error", "in_full"), [(0.5, False), (0.1, True)])
def test_a_dear_centre_is_tried_in_a_window_first(error, in_full):
    dear = Scripted("dear", 1.0, [error], learns_in_a_window=True)
    contest_of(Scripted("cheap", 0.001, [0.1]), dear)
    assert min(dear.sizes) < TRUTH.size / 3
    assert (TRUTH.size in dear.sizes) == in_full


@pytest.mark.parametrize(
    ("cost", "tried", "short"), [(1, 1, False), (500, 1, True), (1e5, 0, True)]
)
def test_a_fit_that_shrinks_or_is_left_out_for_want_of_time_is_reported(cost, tried, short):
    center, whole = Scripted("only", cost, [0.1]), Budget(1000)
    contest_of(center, budget=whole.part(0.7))
    assert (center.rounds, whole.fell_short) == (tried, short)


def test_a_very_dear_centre_gets_a_larger_window():
    dear, dearer = (Scripted("dear", cost, [0.5], learns_in_a_window=True) for cost in (1, 3))
    for center in (dear, dearer):
        contest_of(Scripted("cheap", 0.001, [0.1]), center)
    assert max(dear.sizes) < max(dearer.sizes) < TRUTH.size
