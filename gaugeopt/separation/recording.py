"""The oracle calls of a fit, kept in a file so that any backend can be given the same calls.

The file is a NumPy ``.npz`` archive of plain arrays. ``header`` is JSON text: the format number,
the shape and atom family of each set of cells, and each call's number and set. ``stops`` has a row
for each call, ``cells_<j>`` the indices of a set, and ``objective_<i>`` the objective of a call.
"""

import json
import os
import zipfile
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.errors import InputError
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells
from gaugeopt.tensors.observations import checked_indices, checked_shape

FORMAT = 1
_KIND = "gaugeopt oracle calls"

# A long fit makes many thousands of calls. Past either limit every second one is dropped.
_MAX_CALLS = 1000
_MAX_BYTES = 256 * 2**20


@dataclass(frozen=True, eq=False)
class OracleCall:
    """Find an atom worth ``stop_at_value``, or prove that none is worth over ``stop_at_bound``.

    ``objective`` has one entry for each cell. ``number`` counts the fit's calls from 0.
    """

    number: int
    cells: Cells
    family: AtomFamily
    objective: Floats
    stop_at_value: float
    stop_at_bound: float


class Recorder:
    """Serves as ``Run.on_oracle_call``. Of a long fit it keeps evenly spaced calls and the last."""

    def __init__(self) -> None:
        self.calls: list[OracleCall] = []
        self._stride = 1

    def __call__(
        self,
        cells: Cells,
        family: AtomFamily,
        objective: Floats,
        stop_at_value: float,
        stop_at_bound: float,
    ) -> None:
        number = self.calls[-1].number + 1 if self.calls else 0
        if (number - 1) % self._stride:  # the call before was kept only for being the last
            self.calls.pop()
        if len(self.calls) >= min(_MAX_CALLS, max(2, _MAX_BYTES // objective.nbytes)):
            self._stride *= 2
            self.calls = self.calls[::2]
        stops = float(stop_at_value), float(stop_at_bound)
        self.calls.append(OracleCall(number, cells, family, objective.astype(np.float64), *stops))

    def __len__(self) -> int:
        return len(self.calls)

    def write(self, path: str | os.PathLike[str]) -> None:
        calls = self.calls
        keys = dict.fromkeys((call.cells, call.family) for call in calls)
        sets = {key: position for position, key in enumerate(keys)}
        header = {
            "kind": _KIND,
            "format": FORMAT,
            "sets": [
                [cells.shape, family.nonnegative, family.max_changes] for cells, family in sets
            ],
            "calls": [[call.number, sets[call.cells, call.family]] for call in calls],
        }
        arrays: dict[str, Any] = {
            "header": np.array(json.dumps(header, default=int)),
            "stops": np.array([[call.stop_at_value, call.stop_at_bound] for call in calls]),
            **{f"cells_{j}": cells.indices for (cells, _), j in sets.items()},
            **{f"objective_{i}": call.objective for i, call in enumerate(calls)},
        }
        with open(path, "wb") as file:  # given a name, NumPy would append ".npz" to it
            np.savez(file, **arrays)


def read_recording(path: str | os.PathLike[str]) -> list[OracleCall]:
    """The calls that ``Recorder.write`` stored."""
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file) as archive:
            header = json.loads(str(archive["header"]))
            if header["kind"] != _KIND:
                raise ValueError
            if header["format"] <= FORMAT:
                return _calls(header, archive)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except (ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(
            f"{path} is damaged, or was not written by `gaugeopt complete --record-oracle`"
        ) from None
    raise InputError(
        f"{path} has format {header['format']}, and this version reads up to {FORMAT}; "
        "upgrade gaugeopt"
    )


def _calls(header: dict[str, Any], archive: Any) -> list[OracleCall]:
    sets = []
    for position, (lengths, nonnegative, max_changes) in enumerate(header["sets"]):
        shape = checked_shape(lengths)
        cells = Cells(checked_indices(archive[f"cells_{position}"], shape), shape)
        limits = tuple((int(mode), int(limit)) for mode, limit in max_changes)
        sets.append((cells, AtomFamily(bool(nonnegative), limits)))
    calls = []
    stops = archive["stops"].tolist()
    for position, (number, which) in enumerate(header["calls"]):
        cells, family = sets[which]
        objective = archive[f"objective_{position}"].astype(np.float64)
        if objective.shape != (len(cells),) or not np.isfinite(objective).all():
            raise ValueError
        calls.append(OracleCall(int(number), cells, family, objective, *stops[position]))
    return calls
