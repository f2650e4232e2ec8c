"""Markdown tables, padded so that they read well in a terminal too, and the figures in them."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from statistics import median
from typing import Any, TypeVar

from gaugeopt.bench.rows import Outcome, Row
from gaugeopt.io.files.atomic import atomic_path
from gaugeopt.report.text import showable

_Group = TypeVar("_Group", bound=Hashable)

NOTHING = "-"


def table(header: Sequence[str], body: Iterable[Sequence[str]], text_columns: int = 1) -> str:
    """The first ``text_columns`` are aligned left, and the figures after them right."""
    lines = [[plain(cell) for cell in line] for line in (header, *body)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    rule = ["-" * (w - 1) + ("-" if k < text_columns else ":") for k, w in enumerate(widths)]
    lines.insert(1, rule)

    def pad(k: int, cell: str) -> str:
        return cell.ljust(widths[k]) if k < text_columns else cell.rjust(widths[k])

    return "\n".join(
        f"| {' | '.join(pad(k, cell) for k, cell in enumerate(line))} |" for line in lines
    )


def table_of(lines: Sequence[Mapping[str, str]], text_columns: int = 1) -> str:
    """The keys make the header. A column that no line has a figure for is left out."""
    header = [name for name in lines[0] if any(line[name] != NOTHING for line in lines)]
    return table(header, [[line[name] for name in header] for line in lines], text_columns)


def plain(text: str) -> str:
    """Text, such as a file's name, that neither Markdown nor a terminal will act on."""
    return re.sub(r"[\\|*\[`$]|<(?=\S)", r"\\\g<0>", showable(text))


def figure(number: float | None) -> str:
    """Three significant digits, or two and an exponent."""
    if number is None:
        return NOTHING
    if 0 < abs(number) < 0.001 or abs(number) >= 1e6:
        return re.sub(r"e\+?(-?)0*", r"e\1", f"{number:.1e}")
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}"


def ratio(above: float | None, below: float | None) -> str:
    return figure(above / below if above is not None and below else None)


def median_row(rows: Sequence[Row]) -> Row:
    """One row for several: each measurement is the median over those that have it.

    Its outcome is the time limit if that decided the median time. Its reason is that of a row
    which was measured all the same.
    """
    capped = [row for row in rows if row.outcome == Outcome.TIME_LIMIT]
    typical = capped if 2 * len(capped) >= len(rows) else [row for row in rows if row not in capped]
    medians: dict[str, Any] = {}
    for name in (field.name for field in fields(Row) if field.default is None):
        if values := [value for row in rows if (value := getattr(row, name)) is not None]:
            medians[name] = median(values)
    reason = next((row.reason for row in rows if row.reason and row.seconds), "")
    return replace(typical[0], reason=reason, **medians)


def median_rows(rows: Iterable[Row]) -> dict[tuple[str, str], Row]:
    """The ``median_row`` of each instance and method."""
    groups = grouped(rows, lambda row: (row.key.instance, row.key.method))
    return {pair: median_row(group) for pair, group in groups.items()}


def seconds_of(row: Row) -> str:
    return "≥ " * (row.outcome == Outcome.TIME_LIMIT) + figure(row.seconds)


def grouped(rows: Iterable[Row], by: Callable[[Row], _Group]) -> defaultdict[_Group, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[by(row)].append(row)
    return groups


def footnotes(rows: Sequence[Row]) -> str:
    """The jobs that gave no measurement and why, then where the jobs ran."""
    troubles = Counter(
        f"{row.key.method} on {row.key.instance}, {row.outcome.words}: {row.reason}"
        for row in rows
        if row.outcome not in (Outcome.DONE, Outcome.TIME_LIMIT)
    )
    listed = "\n".join(
        f"- {plain(text)}" + (f" ({count} jobs)" if count > 1 else "")
        for text, count in troubles.items()
    )
    places = dict.fromkeys(
        f"Run on {row.machine}; threads: {row.key.threads}. {row.versions}."
        for row in rows
        if row.machine
    )
    return "\n\n".join(filter(None, [listed, *places]))


def write_page(path: Path, *paragraphs: str) -> str:
    """Write the paragraphs as a Markdown file, and return its text."""
    text = "\n\n".join(filter(None, paragraphs)) + "\n"
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8")
    return text
