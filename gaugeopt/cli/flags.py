"""The flags that several commands share, and turning their text into settings."""

import csv
import re
from collections.abc import Iterable
from typing import Annotated, Any, Literal

import typer

from gaugeopt.errors import InputError

# The groups of flags in --help.
FIRST, MODEL = "Start here", "What you know about the data"
WRITING, READING = "What is written", "If the file is misread"
RUNNING, SOLVER = "Time and computers", "The ball and its solver"


def flag(panel: str, text: str, *names: str, **details: Any) -> Any:
    details.setdefault("metavar", " ")  # a switch takes no argument
    return typer.Option(*names, help=text, rich_help_panel=panel, **details)


Text = str | None
Texts = list[str] | None

Source = Annotated[
    str,
    typer.Argument(
        metavar="IN",
        help="CSV, TSV, xlsx, Parquet, tns, npy, npz, mat or NetCDF, gzipped or not. - is stdin.",
    ),
]

OutputFormat = Annotated[Text, flag(WRITING, "Overrides OUT's extension.", metavar="NAME")]
Interval = Annotated[
    float | None, flag(FIRST, "Add intervals of this level, such as 0.9.", metavar="LEVEL")
]
FillUnobserved = Annotated[
    bool,
    flag(WRITING, "Fill slices never observed with the average slice.", "--fill-unobserved"),
]
Json = Annotated[bool, flag(WRITING, "Print the summary as JSON.", "--json")]

Nonnegative = Annotated[
    bool, flag(SOLVER, "Atoms of 0s and 1s; nothing negative.", "--nonnegative")
]
Backend = Annotated[str, flag(SOLVER, "For proofs; see gaugeopt backends.", metavar="NAME")]
SolverOption = Annotated[
    Texts, flag(SOLVER, "Passed on to the solver. Repeatable.", metavar="KEY=VALUE")
]
SolverLog = Annotated[Text, flag(SOLVER, "Keep the solver's log of each call.", metavar="DIR")]
Formulation = Annotated[str, flag(SOLVER, "The integer programme.", metavar="shared|paper")]
TimeLimit = Annotated[float, flag(RUNNING, "Seconds; inf for none.", metavar="S")]
Tolerance = Annotated[float, flag(SOLVER, "The relative gap that counts as optimal.", metavar="X")]
Seed = Annotated[int, flag(RUNNING, "The same seed gives the same result.", metavar="N")]
Threads = Annotated[int | None, flag(RUNNING, "Cores to use.", metavar="N", show_default="all")]
Scheduler = Annotated[
    Text, flag(RUNNING, "A Dask scheduler whose workers share the work.", metavar="ADDRESS|local")
]


def split_names(given: Iterable[str] | None) -> tuple[str, ...]:
    """Names from a flag that may be repeated or list several. Quotes keep a comma in a name."""
    rows = csv.reader([text.replace("\n", " ") for text in given or ()], skipinitialspace=True)
    return tuple(name.strip() for row in rows for name in row)


def shape(text: Text) -> tuple[int, ...] | None:
    if text is None:
        return None
    if not re.fullmatch(r"\(?\d{1,30}([,x× ]+\d{1,30})*\)?", text.strip()):
        raise InputError(f"--shape takes whole numbers, as in 30,77,18, not {text!r}")
    return tuple(map(int, re.findall(r"\d+", text)))


def bounds(text: Text) -> tuple[float | None, float | None] | Literal[False] | None:
    if text is None or text.strip().lower() == "none":
        return None if text is None else False
    try:
        ends = [end.strip().lower() for end in text.split(",")]
        low, high = (None if end in ("", "none") else float(end) for end in ends)
    except ValueError:
        raise InputError(f"--bounds takes two numbers as in 0,100, or none, not {text!r}") from None
    return low, high


def solver_options(pairs: Iterable[str] | None) -> dict[str, str]:
    options = {}
    for pair in pairs or ():
        key, equals, value = pair.partition("=")
        if not key.strip() or not equals:
            raise InputError("--solver-option takes KEY=VALUE, as in presolve=off")
        options[key.strip()] = value.strip()
    return options
