"""One solve: start from a good atom, choose the tree with the best forecast, and search it."""

import math
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from gaugeopt.backends import BackendError, Problem
from gaugeopt.backends.trees import Annealer, Layout, Proof, TreeSolver
from gaugeopt.backends.types import Floats
from gaugeopt_branch.effort import typical_seconds
from gaugeopt_branch.rings import Ring, rearranged, rings_by_weight
from gaugeopt_branch.tree import BranchTree

# All times here are forecasts for one core, worked out from counts, unless they are the time left.
_INSTANT = 0.005  # a search this short is not worth any more preparation
_GLANCE, _LONGEST_LOOK = 0.0005, 0.02  # the least and the most that a forecast may cost
_LOOK_SHARE = 0.01  # of the search that it forecasts
# Annealing, and each bent tree, may cost this share of the search that a better atom would shorten.
_SCOUTING_SHARE = 0.1
_BENDS = (0.7, 0.75, 0.8, 0.85, 0.9, 0.95)  # each tree is a few times the one before
_OPTIMISM = 1.5  # a search is begun whose forecast is this multiple of the time left
_BEYOND_HELP = 1e4  # no choice of ring gains this factor
# A search that cannot finish first proves the weaker bounds that these shares of its time allow.
_FIRST_FALLBACK_SHARE, _FALLBACK_SHARE = 0.01, 0.4
_BISECTIONS = 10


class _Plan(NamedTuple):
    seconds: float
    ring: Ring
    tree: BranchTree


class BranchAndBound(TreeSolver):
    """``give_up``, if given, ends a solve whose forecast exceeds it or the time that is left."""

    def __init__(self, problem: Problem, layouts: list[Layout], give_up: float | None) -> None:
        super().__init__(problem)
        self._layouts, self._give_up = layouts, give_up
        if typical_seconds(layouts[0]) == math.inf:
            raise BackendError(f"shape {problem.cells.shape} is too large for branch and bound")
        self._annealer = Annealer(problem)
        # Compile now, so that it does not count against the time limit of a solve.
        tree = self._plain_tree(np.ones(len(problem.cells)))
        tree.forecast(math.inf, 0.0)
        tree.search(tree.cut(tree.root, 0.0)[-1], math.inf, 0.0)

    def prove(self, proof: Proof) -> None:
        self._annealer.start(proof)
        if proof.reason_to_end() is not None:
            return
        tree = self._plain_tree(proof.costs)
        seconds = tree.forecast(proof.best, _GLANCE)
        level = proof.level_to_prove(seconds)
        if seconds > _INSTANT:
            self._annealer.improve(proof, _SCOUTING_SHARE * seconds)
            tree, seconds = self._best_tree(proof, max(proof.best, level))
        if self._give_up is None and seconds > self._affordable(proof):
            self._settle_for_less(proof, tree, level, _FIRST_FALLBACK_SHARE)
        if seconds > _INSTANT and self._scout(proof, tree, level, seconds):
            seconds = tree.forecast(max(proof.best, level), _look(seconds))
        if seconds > self._affordable(proof):
            if self._give_up is not None:
                return
            self._settle_for_less(proof, tree, level, _FALLBACK_SHARE)
        proof.search(tree, level)

    def _affordable(self, proof: Proof) -> float:
        """The longest forecast for which a search is worth beginning."""
        seconds = _OPTIMISM * proof.seconds_left * proof.cores
        return max(_INSTANT, seconds if self._give_up is None else min(seconds, self._give_up))

    def _best_tree(self, proof: Proof, to_beat: float) -> tuple[BranchTree, float]:
        """The tree with the least forecast, and that forecast."""
        plans: list[_Plan] = []
        beyond_help = _BEYOND_HELP * self._affordable(proof)

        def consider(layout: Layout, ring: Ring) -> _Plan:
            tree = BranchTree(layout, proof.costs, ring)
            seconds = tree.forecast(to_beat, _GLANCE)
            least = min((plan.seconds for plan in plans), default=seconds)
            if seconds < min(10 * least, beyond_help) and _look(seconds) > _GLANCE:
                seconds = tree.forecast(to_beat, _look(seconds))  # a glance may be far out
            plans.append(_Plan(seconds, ring, tree))
            return plans[-1]

        for layout in self._layouts:
            rings = rings_by_weight(_row_weights(layout, proof.costs), layout.columns)
            plan = min((consider(layout, ring) for ring in rings), key=attrgetter("seconds"))
            if plan.seconds < _INSTANT or proof.reason_to_end() is not None:
                break
            if len(plan.ring.blocks) > 2 and plan.seconds < beyond_help:
                consider(layout, rearranged(plan.ring, plan.tree.rows()))
        plan = min(plans, key=attrgetter("seconds"))
        return plan.tree, plan.seconds

    def _scout(self, proof: Proof, tree: BranchTree, level: float, seconds: float) -> bool:
        """Whether a better atom is in those bent trees that cost little beside the whole.

        Late in a fit the best atoms are too isolated for annealing to find.
        """
        before, affordable = proof.best, self._affordable(proof)
        if self._give_up is not None and _SCOUTING_SHARE * seconds > affordable:
            return False
        allowed = _SCOUTING_SHARE * min(seconds, affordable)
        for power in _BENDS:
            bent, to_beat = tree.bent(power), max(proof.best, level)
            if proof.reason_to_end() or bent.forecast(to_beat, _look(allowed)) > allowed:
                break
            proof.search(bent, level)
        return proof.best > before and proof.reason_to_end() is None

    def _settle_for_less(self, proof: Proof, tree: BranchTree, level: float, share: float) -> None:
        """Prove the least bound for which ``share`` of the time left should be enough."""
        too_low, in_reach = max(proof.best, level), proof.bound
        seconds = share * proof.seconds_left * proof.cores
        for _ in range(_BISECTIONS):
            level = (too_low + in_reach) / 2
            if proof.reason_to_end() is None and tree.forecast(level, _look(seconds)) <= seconds:
                in_reach = level
            else:
                too_low = level
        proof.search(tree, in_reach)

    def _plain_tree(self, costs: Floats) -> BranchTree:
        layout = self._layouts[0]
        ring = rings_by_weight(_row_weights(layout, costs), layout.columns)[0]
        return BranchTree(layout, costs, ring)


def _look(seconds: float) -> float:
    """What a forecast may cost, for a search of about ``seconds``."""
    return min(max(_GLANCE, _LOOK_SHARE * seconds), _LONGEST_LOOK)


def _row_weights(layout: Layout, costs: Floats) -> Floats:
    weights: np.ndarray = np.bincount(layout.cells.indices[:, layout.inner], np.abs(costs))
    return weights
