"""The flags that say how to read a file, declared once for every command that reads one."""

import inspect
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import wraps
from typing import Annotated, Any

from gaugeopt.cli.flags import READING, Text, Texts, flag, shape, split_names
from gaugeopt.errors import InputError
from gaugeopt.io.settings import ReadSettings

Command = Callable[..., None]


def _option(kind: Any, text: str, metavar: str, *names: str, **details: Any) -> Any:
    return Annotated[kind, flag(READING, text, *names, metavar=metavar, **details)]


# Each is named after its field of ReadSettings.
_FLAGS = {
    "value": _option(Texts, "The columns or arrays to fill.", "A,B,..."),
    "modes": _option(Texts, "The columns of labels, or names for an array's axes.", "A,B,..."),
    "layout": _option(Text, "A row an observation, or a matrix.", "long|wide"),
    "missing_value": _option(Texts, "Also marks a gap: -999, or pay=77. Repeatable.", "TEXT"),
    "kind": _option(Texts, "number, category, angle, total or keep. Repeatable.", "NAME=KIND"),
    "fill_categories": _option(bool, "Fill blanks among text labels too.", "", "--fill-categories"),
    "add_missing_steps": _option(
        bool, "Give a row to time steps without one.", "", "--add-missing-steps"
    ),
    "mask": _option(Text, "A variable, npy file or image: true or white where given.", "NAME"),
    "shape": _option(Text, "Mode lengths, for a list of indices.", "N,N,..."),
    "index_base": _option(int | None, "Where indices count from.", "0|1"),
    "format": _option(Text, "Overrides the file's extension.", "NAME"),
    "encoding": _option(Text, "Such as cp1252 or gbk.", "NAME"),
    "delimiter": _option(Text, "A character, tab or space.", "MARK"),
    "decimal": _option(Text, "The decimal mark, . or ,", "MARK"),
    "header_row": _option(int | None, "The header's line, or 0 for none.", "N", min=0),
    "date_order": _option(Text, "How to order 01/02/2024.", "dmy|mdy"),
    "sheet": _option(Text, "The Excel sheet, by name or number.", "NAME"),
}
_SWITCHES = ("add_missing_steps", "fill_categories")
_PAIR = re.compile(r"(.*[^<>=])=(.+)")  # <=0.5 names no column


def reading_flags(
    without: Collection[str] = (), fills: bool = False
) -> Callable[[Command], Command]:
    """Show the flags in place of a command's parameter ``settings``, which then receives them."""
    added = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=False if name in _SWITCHES else None,
            annotation=kind,
        )
        for name, kind in _FLAGS.items()
        if name not in without and (name != "add_missing_steps" or "value" not in without)
        if fills or name not in ("kind", "fill_categories")
    ]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**given: Any) -> None:
            settings = _settings({each.name: given.pop(each.name) for each in added})
            names = (*split_names(given.get("ordered")), given.get("variables"))
            has_radius = given.get("radius") is not None  # which bounds one particular tensor
            command(settings=replace(settings, keeps_modes=has_radius, mode_names=names), **given)

        own = inspect.signature(command).parameters.values()
        parameters = [new for old in own for new in (added if old.name == "settings" else [old])]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate


def _settings(flags: Mapping[str, Any]) -> ReadSettings:
    plain = dict(flags)
    delimiter = plain.pop("delimiter", None)
    codes = {code: _PAIR.fullmatch(code) for code in plain.pop("missing_value", None) or ()}
    kinds = [text.rpartition("=") for text in plain.pop("kind", None) or ()]
    if not all(name for name, _, _ in kinds):
        raise InputError("--kind takes a column and its kind, as in wind=angle")
    return ReadSettings(
        value=tuple(plain.pop("value", None) or ()) or None,
        modes=split_names(plain.pop("modes", None)) or None,
        missing_values=tuple(code for code, pair in codes.items() if not pair),
        column_codes=tuple((pair[1], pair[2]) for pair in codes.values() if pair),
        kinds=tuple((name, kind) for name, _, kind in kinds) or None,
        shape=shape(plain.pop("shape", None)),
        delimiter={"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter),
        **plain,
    )
