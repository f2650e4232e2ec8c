"""Objectives for the benchmark: random ones, spin glasses, and a user's tensor."""

import math
import re
from dataclasses import dataclass

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.bench.instances import fingerprint, shape_name
from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Dataset
from gaugeopt.limits import MAX_MIP_ROWS, MAX_ORDER
from gaugeopt.report.text import showable
from gaugeopt.tensors.cells import Cells
from gaugeopt.tensors.observations import checked_shape


@dataclass(frozen=True, eq=False)
class Objective:
    """One of the ``values`` for each of the ``cells``."""

    name: str
    cells: Cells
    values: Floats


def gaussian(size: str, seed: int) -> Objective:
    """Standard normal values on random distinct cells."""
    shape, count = parse_size(size)
    random = np.random.default_rng(seed)
    flat = np.sort(random.choice(math.prod(shape), count, replace=False))
    cells = Cells(np.column_stack(np.unravel_index(flat, shape)), shape)
    return Objective(f"{shape_name(shape)}, {count:,} cells", cells, random.standard_normal(count))


def spin_glass(sides: str, seed: int) -> Objective:
    """Standard normal couplings between the neighbours on a grid that wraps round, as a matrix.

    Colour the sites like a chessboard. The black ones are the rows and the white ones the columns,
    so the best atom is the ground state.
    """
    shape = _parse_shape(sides) or (0,)
    if any(side % 2 or side < 4 for side in shape) or len(shape) * math.prod(shape) > MAX_MIP_ROWS:
        raise InputError(
            f"--torus {sides!r}: expected even sides from 4 up, as in 12x12 or 6^3, "
            f"with at most {MAX_MIP_ROWS:,} couplings"
        )
    is_black = np.indices(shape).sum(axis=0) % 2 == 0
    places = np.arange(is_black.size).reshape(shape) // 2  # among the sites of the same colour
    pairs = [
        np.column_stack([places[is_black], np.roll(places, step, axis)[is_black]])
        for axis in range(len(shape))
        for step in (-1, 1)
    ]
    cells = Cells(np.unique(np.vstack(pairs), axis=0), (is_black.size // 2,) * 2)
    couplings = np.random.default_rng(seed).standard_normal(len(cells))
    return Objective(f"torus {'x'.join(map(str, shape))}", cells, couplings)


def of_dataset(name: str, dataset: Dataset) -> Objective:
    """The objective of ``dual_norm``: a missing cell counts as zero, and zeros are left out."""
    observations = dataset.observations
    if not (kept := observations.values != 0).any():
        raise InputError(f"{name} holds only zeros, so there is nothing to maximise")
    cells, values = Cells(observations.indices[kept], observations.shape), observations.values[kept]
    return Objective(f"{showable(name)} #{fingerprint(cells.indices, values)}", cells, values)


def parse_size(text: str) -> tuple[tuple[int, ...], int]:
    """The shape and the number of cells in ``6x7x8:150`` or ``8^3:240``. The default is all."""
    lengths, colon, count = text.strip().partition(":")
    if (shape := _parse_shape(lengths)) is None or (colon and not re.fullmatch(r"\d{1,30}", count)):
        raise InputError(f"--size {text!r}: expected a shape and a count, as in 6x7x8:150 or 8^3")
    most = min(math.prod(shape), MAX_MIP_ROWS)
    cells = int(count) if count else math.prod(shape)
    if not 1 <= cells <= most or math.prod(shape) >= 2**63:
        raise InputError(f"--size {text!r}: give 1 to {most:,} cells, in a shape of under 2^63")
    return shape, cells


def _parse_shape(text: str) -> tuple[int, ...] | None:
    if power := re.fullmatch(r"(\d{1,30})\^(\d{1,30})", text):
        return checked_shape([int(power[1])] * min(int(power[2]), MAX_ORDER + 1))
    if re.fullmatch(r"\d{1,30}([xX×]\d{1,30})+", text):
        return checked_shape([int(length) for length in re.findall(r"\d+", text)])
    return None
