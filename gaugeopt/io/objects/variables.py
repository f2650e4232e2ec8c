"""Which variables of an xarray Dataset, or of a NetCDF file, are to be filled."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from gaugeopt.errors import InputError
from gaugeopt.io.dataset import find_names, listed
from gaugeopt.io.grids import TIME_AXIS
from gaugeopt.io.objects import cf
from gaugeopt.io.objects.arrays import is_missing
from gaugeopt.io.settings import ReadSettings

# Attributes that name the variables which only serve another.
_REFERENCES = ("bounds", "coordinates", "grid_mapping", "ancillary_variables", "cell_measures")
_AUXILIARY = re.compile(r".*_(bnds|bounds)|(nav_|x)?(lat|lon|long)(itude|gitude)?", re.I)


@dataclass(frozen=True, eq=False)
class Variables:
    """``outlines`` have ``dims``, ``shape``, ``dtype`` and ``attrs``. ``load`` reads one."""

    outlines: Mapping[Any, Any]
    load: Callable[[Any], Any]
    settings: ReadSettings

    def choose(self) -> tuple[list[Any], list[str]]:
        """The first of the ``groups``, and a note on the others."""
        chosen, *others = self.groups()
        is_asked = self.settings.value is not None
        if others and (is_asked or len(self._sizes(others[0][0])) == len(self._sizes(chosen[0]))):
            raise InputError(
                f"the variables {listed([*chosen, *others[0]], 12)} differ in their dimensions: "
                f"choose one, or several that agree, with {self.settings.spell('value')}"
            )
        rest = [key for key in self._measures if key not in chosen]
        notes = [f"Other variables, kept as they are: {listed(rest)}."] * bool(rest)
        notes += [
            f"The gaps in {listed(group)}, of other dimensions, need a run of their own, with "
            f"{self.settings.spell('value', ','.join(map(str, group)))}."
            for group in others
            if self._has_gaps(group[0])
        ]
        return chosen, notes

    def groups(self) -> list[list[Any]]:
        """Those asked for or else those with gaps, grouped by their dimensions, the most first.

        Beside variables that change in time, a fixed one such as the sea's depth is left alone.
        """
        if self.settings.value is not None:
            keys = list(self.outlines)
            found = find_names(self.settings.value, list(map(str, keys)), "variable", 1)
            chosen = [keys[k] for k in dict.fromkeys(found)]
        elif not self._measures:
            raise InputError(f"no variable among {listed([*self.outlines], 12)} holds numbers")
        else:
            most = max(len(self._sizes(key)) for key in self._measures)
            chosen = [k for k in self._measures if len(self._sizes(k)) == most or self._in_time(k)]
            if len(chosen) > 1:
                chosen = list(filter(self._has_gaps, chosen)) or chosen
        groups: dict[Any, list[Any]] = {}
        for key in sorted(chosen, key=lambda key: -len(self._sizes(key))):
            groups.setdefault(self._sizes(key), []).append(key)
        return list(groups.values())

    @cached_property
    def _measures(self) -> list[Any]:
        serving = {
            word
            for outline in self.outlines.values()
            for name in _REFERENCES
            for word in str(outline.attrs.get(name, "")).split()
        }

        def serves(key: Any) -> bool:
            name = str(key).rpartition("/")[2]
            is_flag = {"flag_values", "flag_masks"} & set(self.outlines[key].attrs)
            return bool(name in serving or _AUXILIARY.fullmatch(name) or is_flag)

        numeric = [k for k, v in self.outlines.items() if v.dtype.kind in "biuf" and v.dims]
        return [key for key in numeric if not serves(key)] or numeric

    def _sizes(self, key: Any) -> frozenset[tuple[Any, int]]:
        return frozenset(zip(self.outlines[key].dims, self.outlines[key].shape, strict=True))

    def _in_time(self, key: Any) -> bool:
        return any(TIME_AXIS.fullmatch(str(name)) for name in self.outlines[key].dims)

    def _has_gaps(self, key: Any) -> bool:
        gaps = is_missing(cf.unpacked(self.load(key)), self.settings)
        return bool(gaps.any() and not gaps.all())
