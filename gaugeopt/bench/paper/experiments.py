"""Which instances each experiment holds."""

from dataclasses import dataclass, replace

from gaugeopt.bench.instances import PAPER_ATOMS, Instance, paper_instance, shape_name
from gaugeopt.bench.methods import OURS, PUBLISHED

METHODS = (OURS, PUBLISHED, "als", "silrtc", "tncp", "tensorly")


@dataclass(frozen=True)
class Configuration:
    """Tensors of ``order`` modes of one ``length``. gaugeopt is told ``radius``, unless None."""

    length: int
    order: int
    samples: int
    noise: float = 0.0
    nonnegative: bool = False
    radius: float | None = 1.0
    weigh_memory: bool = False
    rank: int = PAPER_ATOMS  # the number of atoms planted

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.length,) * self.order

    @property
    def name(self) -> str:
        parts = [
            "nonnegative " * self.nonnegative + shape_name(self.shape),
            f"n={self.samples:,}",
            f"rank {self.rank}" if self.rank != PAPER_ATOMS else "",
            f"noise {self.noise:g}" if self.noise else "",
            "no radius" if self.radius is None else "",
        ]
        return ", ".join(filter(None, parts))

    def draw(self, seed: int) -> Instance:
        return paper_instance(
            self.shape,
            self.samples,
            seed,
            noise=self.noise,
            nonnegative=self.nonnegative,
            atoms=self.rank,
        )


@dataclass(frozen=True)
class Experiment:
    """``varies`` is the points' field to plot against. ``quick`` picks the points for that."""

    title: str
    points: tuple[Configuration, ...]
    quick: tuple[int, ...]
    varies: str | None = None
    methods: tuple[str, ...] = METHODS

    def shortened(self) -> "Experiment":
        return replace(self, points=tuple(self.points[position] for position in self.quick))

    def planted(self, rank: int | None, noise: float | None) -> "Experiment":
        """With this rank and this noise at every point, where they are given."""
        points = (
            replace(point, rank=rank or point.rank, noise=point.noise if noise is None else noise)
            for point in self.points
        )
        return replace(self, points=tuple(points))


EXPERIMENTS = {
    "headline": Experiment(
        "Headline",
        (
            Configuration(10, 7, 10_000),
            Configuration(10, 6, 1000),
            Configuration(40, 3, 1000),
            Configuration(10, 7, 3000),
            Configuration(10, 7, 1000),
            Configuration(60, 3, 1000),
            Configuration(100, 3, 100_000),
            Configuration(10, 5, 10_000, noise=0.1, radius=None),
            Configuration(10, 3, 500, nonnegative=True),
            Configuration(300, 3, 100_000),
            Configuration(300, 3, 1_000_000, weigh_memory=True),
        ),
        quick=tuple(range(11)),
        methods=(OURS, PUBLISHED, "als"),
    ),
    "dimension": Experiment(
        "Growing dimension: r × r × r, 1,000 samples",
        tuple(Configuration(length, 3, 1000) for length in range(10, 101, 10)),
        quick=(0, 1, 3, 5, 9),
        varies="length",
    ),
    "order": Experiment(
        "Growing order: modes of length 10, 10,000 samples",
        tuple(Configuration(10, order, 10_000) for order in range(3, 8)),
        quick=(1, 3, 4),
        varies="order",
    ),
    **{
        f"sample{order}": Experiment(
            f"Growing sample: 10^{order} cells, 0.01% to 10% sampled",
            tuple(Configuration(10, order, 10**power) for power in range(order - 4, order)),
            quick=(0, 1, 2),
            varies="samples",
        )
        for order in (6, 7)
    },
}
