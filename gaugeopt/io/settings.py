"""What the user said about how to read the data. Whatever is None gets worked out."""

import codecs
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gaugeopt.errors import InputError

Column = str | int
_FLAGS = {"output": "--output (-o)", "solver_options": "--solver-option", "kinds": "--kind"}


@dataclass(frozen=True)
class ReadSettings:
    """Most fields are the flag of the same name. ``in_python`` makes messages name keywords.

    ``keeps_modes`` is for a caller who goes on with the tensor, and counts on its shape: a column
    of labels then stays a mode wherever it can. So does one among the ``mode_names``, which are
    those that other options mention. ``column_codes`` and ``kinds`` each pair a column with a code
    for its gaps, or with the name of its kind.
    """

    value: Column | Sequence[Column] | None = None
    modes: tuple[Column, ...] | None = None
    layout: str | None = None
    missing_values: tuple[str | float, ...] = ()
    shape: tuple[int, ...] | None = None
    index_base: int | None = None
    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    date_order: str | None = None
    sheet: str | None = None
    mask: str | None = None
    add_missing_steps: bool = False
    in_python: bool = False
    keeps_modes: bool = False
    mode_names: tuple[Any, ...] = ()
    column_codes: tuple[tuple[Any, str | float], ...] = ()
    kinds: tuple[tuple[Any, str], ...] | None = None
    fill_categories: bool = False

    def __post_init__(self) -> None:
        for name, choices in (
            ("layout", ("long", "wide")),
            ("decimal", (".", ",")),
            ("index_base", (0, 1)),
            ("date_order", ("dmy", "mdy")),
        ):
            given = getattr(self, name)
            if given is not None and given not in choices:
                raise InputError(
                    f"{self.spell(name)} must be {choices[0]!r} or {choices[1]!r}, not {given!r}"
                )
        for column, kind in self.kinds or ():
            from gaugeopt.kinds.catalogue import KEEP, KINDS  # --help must not wait for Numba

            if not isinstance(kind, str) or kind not in (*KINDS, KEEP):
                raise InputError(
                    f"the kind of {column!r} must be {', '.join(KINDS)} or {KEEP}, not {kind!r}"
                )
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(
                f"--delimiter must be one character, 'tab' or 'space', not {self.delimiter!r}"
            )
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise InputError(f"--encoding: {self.encoding!r} is no known encoding") from None

    def spell(self, option: str, argument: str = "") -> str:
        """An option as this user would type it: ``--layout wide`` or ``layout='wide'``."""
        if self.in_python:
            return f"{option}={argument!r}" if argument else f"{option}="
        flag = _FLAGS.get(option, f"--{option.replace('_', '-')}")
        return f"{flag} {argument}".rstrip()

    def spell_switch(self, option: str) -> str:
        return f"{option}=True" if self.in_python else self.spell(option)

    @property
    def missing_numbers(self) -> list[float]:
        """The numbers among ``missing_values``."""
        numbers = []
        for code in self.missing_values:
            try:
                numbers.append(float(str(code).replace(",", ".")))
            except ValueError:
                continue
        return numbers


def python_settings(
    value: Any = None,
    modes: Any = None,
    layout: str | None = None,
    missing_value: Any = None,
    add_missing_steps: bool = False,
    ordered: Any = None,
    variables: Any = None,
    kinds: Any = None,
    fill_categories: bool = False,
    **_: Any,
) -> ReadSettings:
    """From the keywords of ``complete`` and ``fill``. Those not about reading are left out."""
    if not isinstance(kinds, Mapping | None):
        raise InputError(f"kinds must be a dict such as {{'wind': 'angle'}}, not {kinds!r}")
    by_column = missing_value if isinstance(missing_value, Mapping) else {}
    return ReadSettings(
        value=value,
        modes=None if modes is None else several(modes),
        layout=layout,
        missing_values=() if missing_value is by_column else several(missing_value),
        column_codes=tuple((k, code) for k in by_column for code in several(by_column[k])),
        kinds=tuple(kinds.items()) if kinds else None,
        fill_categories=bool(fill_categories),
        add_missing_steps=bool(add_missing_steps),
        in_python=True,
        keeps_modes=True,
        mode_names=(*several(ordered), *several(variables)),
    )


def several(given: Any) -> tuple[Any, ...]:
    """What may be given as nothing, one or many."""
    if given is None:
        return ()
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


def no_effect(where: str, options: Sequence[str]) -> list[str]:
    """The warning for ``options``, as the user spelled them, if there are any."""
    return [f"No effect {where}: {', '.join(options)}."] if options else []
