"""Who takes part: backends, each with a formulation and options of its own."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from gaugeopt.backends import registry
from gaugeopt.backends.options import masked
from gaugeopt.errors import InputError
from gaugeopt.report.text import showable
from gaugeopt.separation.exact.oracle import ExactOracle
from gaugeopt.separation.mip.formulations import FORMULATIONS
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells


@dataclass(frozen=True)
class Contestant:
    """A backend with its settings. ``formulation`` is None for one that has no use for the MIP."""

    backend: str
    formulation: str | None
    options: tuple[tuple[str, object], ...] = field(default=(), repr=False)  # may hold secrets

    @property
    def name(self) -> str:
        name = "/".join(filter(None, [self.backend, self.formulation]))
        options = masked(dict(self.options))
        return showable(" ".join([name, *(f"{key}={value}" for key, value in options.items())]))

    def oracle(self, cells: Cells, family: AtomFamily, **settings: Any) -> ExactOracle:
        return ExactOracle(
            cells,
            family,
            backend=self.backend,
            formulation=self.formulation or "shared",
            solver_options=dict(self.options),
            **settings,
        )


def contestants(
    entries: Iterable[str], formulations: Sequence[str], for_all: Mapping[str, object]
) -> list[Contestant]:
    """Those that ``entries`` name, as in ``highs,cpsat`` or ``highs/paper presolve=off``.

    A MIP solver without a formulation of its own gets each of ``formulations``. Raises
    BackendError for one that cannot be used.
    """
    found: dict[str, Contestant] = {}
    for names, own in map(_names_and_options, entries):
        options = {**for_all, **own}
        for name in names:
            base, _, suffix = name.rpartition("/")
            name, forms = (base, [suffix]) if suffix in FORMULATIONS else (name, [*formulations])
            backend = registry.find_backend(name)
            if not backend.uses_mip and suffix in FORMULATIONS:
                raise InputError(f"backend {name!r} does not use the MIP, so has no formulation")
            registry.require_usable(backend, options)
            for form in forms if backend.uses_mip else [None]:
                new = Contestant(backend.name, form, tuple(sorted(options.items())))
                if found.setdefault(new.name, new) != new:
                    raise InputError(f"two contestants differ only in a secret: {new.name}")
    return list(found.values())


def _names_and_options(entry: str) -> tuple[list[str], dict[str, str]]:
    """No error quotes the entry, which may hold a secret."""
    try:
        words = shlex.split(entry)
    except ValueError:
        words = []
    count = next((k for k, word in enumerate(words) if "=" in word), len(words))
    names = [name.strip() for name in " ".join(words[:count]).split(",")]
    pairs = [word.partition("=") for word in words[count:]]
    if not all(name and " " not in name for name in names) or not all(k and e for k, e, _ in pairs):
        raise InputError('--backend takes NAME and any KEY=VALUE, as in "highs presolve=off"')
    return names, {key: value for key, _, value in pairs}
