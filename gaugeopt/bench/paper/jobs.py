"""One method on one random instance."""

import math
from dataclasses import dataclass, replace

from gaugeopt.ball.options import Options
from gaugeopt.bench.baselines.tuning import BASELINES, Tuner
from gaugeopt.bench.instances import nmse
from gaugeopt.bench.isolation import run_isolated
from gaugeopt.bench.measure import peak_megabytes
from gaugeopt.bench.methods import OURS, Comparison, timed_fit, unlabelled
from gaugeopt.bench.paper.experiments import Configuration, Experiment
from gaugeopt.bench.rows import Key, Row
from gaugeopt.tensors.cp import CPTensor


@dataclass(frozen=True)
class PaperJob:
    key: Key
    point: Configuration
    memory_limit: float

    def run(self) -> Row:
        if self.key.method in BASELINES:
            instance = self.point.draw(self.key.seed)
            return Tuner(self.key, self.point.shape, self.memory_limit).by_truth(instance)
        if self.point.weigh_memory and self.key.method == OURS:
            return run_isolated(self.key, [(self._fit_and_weigh, math.inf)], fresh=True)
        return self._fit()

    def _fit(self) -> Row:
        instance = self.point.draw(self.key.seed)
        # As in the paper, its algorithm is always told the true radius.
        radius = self.point.radius if self.key.method == OURS else 1.0
        options = Options(radius=radius, nonnegative=self.point.nonnegative)
        fit, row = timed_fit(self.key, unlabelled(instance.observations), options)
        weights, factors = fit.to_cp()
        return replace(row, error=nmse(CPTensor(weights, tuple(factors)), instance.truth))

    def _fit_and_weigh(self) -> Row:
        return replace(self._fit(), peak_megabytes=peak_megabytes())


def jobs_of(experiment: Experiment, comparison: Comparison) -> list[PaperJob]:
    """Keys name the instance and not the experiment, so experiments share their common points."""
    return [
        PaperJob(key, point, comparison.memory_limit)
        for point in experiment.points
        for key in comparison.keys("paper", point.name, experiment.methods)
    ]
