"""Real tensors, each cut into cells to fit and cells to test on."""

import zipfile
import zlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gaugeopt.arrays import Bools, Floats
from gaugeopt.bench.instances import fingerprint
from gaugeopt.bench.methods import unlabelled
from gaugeopt.errors import GaugeoptError, InputError
from gaugeopt.io.adapt import adapt
from gaugeopt.io.dataset import Dataset, Mode, find_name
from gaugeopt.io.settings import ReadSettings
from gaugeopt.report.text import showable
from gaugeopt.tensors.observations import Observations, subset

_SPLIT_KEYS = ("shape", "train_indices", "train_values", "test_indices", "test_values")
_LEAST_CELLS = 5  # on each side: the baselines hold out some training cells in turn


@dataclass(frozen=True)
class Design:
    """What the user says of the data and of the gaps to make in it.

    ``time`` and ``variables`` name modes. With ``runs``, gaps are that many steps long, and with
    ``whole_steps`` they strike all series at once.
    """

    time: str | None = None
    variables: str | None = None
    runs: int | None = None
    whole_steps: bool = False

    @property
    def gaps(self) -> str:
        """The gaps in words, or nothing if they are scattered."""
        if self.whole_steps:
            return f"runs of {self.runs} whole steps" if self.runs else "whole steps"
        return f"runs of {self.runs}" if self.runs else ""


@dataclass(frozen=True, eq=False)
class RealData:
    """With ``test``, the file brought its own split, and ``dataset`` is the training part.

    Otherwise each seed draws ``train_share`` of the distinct cells, with all their repeats.
    """

    title: str
    dataset: Dataset
    design: Design
    test: Observations | None = None
    train_share: float = 1.0

    @property
    def time(self) -> int | None:
        """The mode that was named, or else the longest whose labels are times."""
        modes = self.dataset.modes
        temporal = [k for k, mode in enumerate(modes) if mode.temporal]
        found = max(temporal, key=lambda k: modes[k].length, default=None)
        return self._mode(self.design.time, 0 if self.dataset.single_series else found)

    @property
    def variables(self) -> int | None:
        return self._mode(self.design.variables, self.dataset.variables)

    @property
    def name(self) -> str:
        parts = filter(None, [self.dataset.observations, self.test])
        arrays = [array for part in parts for array in (part.indices, part.values)]
        roles = [-1 if mode is None else mode for mode in (self.time, self.variables)]
        mark = fingerprint(*arrays, *([np.array(roles)] if max(roles) >= 0 else []))
        how = [] if self.test else [f"{100 * self.train_share:g}%", self.design.gaps]
        return f"{', '.join(filter(None, [showable(self.title), *how]))} #{mark}"

    def split(self, seed: int) -> tuple[Dataset, Observations]:
        if self.test is not None:
            return self.dataset, self.test
        known, random = self.dataset.observations, np.random.default_rng(seed)
        if self.design.gaps:
            chosen = ~self._in_runs(random)
        else:
            count = len(known.values)
            chosen = random.permutation(count) < round(self.train_share * count)
        return replace(self.dataset, observations=subset(known, chosen)), subset(known, ~chosen)

    def _in_runs(self, random: np.random.Generator) -> Bools:
        """Which cells an outage strikes. Outages start at random steps, and may overlap."""
        if (time := self.time) is None:
            raise InputError(
                f"{self.title} has no mode of times for the gaps: name one with --time"
            )
        indices, mode = self.dataset.observations.indices, self.dataset.modes[time]
        length = self.design.runs or 1
        if length >= mode.length:
            raise InputError(f"--runs must be less than the {mode.length:,} steps of {self.title}")
        series = np.zeros(len(indices), np.int64)
        if not self.design.whole_steps:
            series = np.unique(np.delete(indices, time, 1), axis=0, return_inverse=True)[1].ravel()
        # The series lie end to end, with room before each for an outage that is under way.
        steps = np.argsort(np.argsort(times_of(mode)))[indices[:, time]]
        places = series * (mode.length + length) + length + steps
        total = int(places.max()) + 1
        count = round(total * (1 - self.train_share ** (1 / length)))
        starts = np.sort(random.choice(total, count, replace=False))
        return np.searchsorted(starts, places, "right") > np.searchsorted(
            starts, places - length, "right"
        )

    def _mode(self, name: str | None, otherwise: int | None) -> int | None:
        names = [mode.name for mode in self.dataset.modes]
        return otherwise if name is None else find_name(name, names, "mode")


def times_of(mode: Mode) -> Floats:
    """Where each slice of an ordered mode lies."""
    if mode.coordinates is not None:
        return mode.coordinates
    places = np.arange(mode.length) if mode.sequence is None else np.argsort(mode.sequence)
    return places.astype(float)


def sources(
    path: Path | None, settings: ReadSettings, shares: list[float], design: Design
) -> list[RealData]:
    """What there is to measure on one file, or on the IL-2 tensor for None."""
    if path is not None and (own := _with_own_split(path, design)) is not None:
        found = [own]
    else:
        dataset = _il2() if path is None else replace(adapt(path, settings), original=None)
        title = path.name if path else "IL-2"
        found = [RealData(title, dataset, design, None, share) for share in shares]
    for source in found:
        train, test = source.split(0)
        counts = len(train.observations.values), len(test.values)
        if min(counts) < _LEAST_CELLS:
            raise InputError(
                f"{source.title} has {counts[0]} cells to fit and {counts[1]} to test on; "
                f"a comparison needs at least {_LEAST_CELLS} of each"
            )
    return found


def _il2() -> Dataset:
    """Cell responses to IL-2 muteins (Orcutt-Jahns et al., 2021), which TensorLy ships."""
    try:
        from tensorly.datasets import load_IL2data
    except ImportError:
        raise GaugeoptError(
            "the default data comes with TensorLy: pip install tensorly, or name a file"
        ) from None
    data = load_IL2data()
    return adapt(np.asarray(data.tensor), ReadSettings(modes=tuple(data.dims)))


def _with_own_split(path: Path, design: Design) -> RealData | None:
    if path.suffix.lower() != ".npz" or not zipfile.is_zipfile(path):
        return None
    try:
        with np.load(path, allow_pickle=False) as archive:
            if not any(key in archive for key in _SPLIT_KEYS[1:]):
                return None
            if missing := [key for key in _SPLIT_KEYS if key not in archive]:
                raise InputError(f"a split also needs {', '.join(missing)}")
            train, test = (
                Observations(
                    archive[f"{part}_indices"], archive[f"{part}_values"], archive["shape"]
                )
                for part in ("train", "test")
            )
    except (ValueError, OSError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"cannot read the split in {path}: {error}") from None
    if design.gaps:
        raise InputError(f"{path} brings its own split, so no gaps can be made in it")
    cells = np.vstack([train.indices, test.indices])
    if shared := len(cells) - len(np.unique(cells, axis=0)):
        raise InputError(f"{path} lists {shared:,} of its cells both for training and for testing")
    return RealData(path.stem, unlabelled(train), design, test)
