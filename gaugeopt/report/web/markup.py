"""HTML from nested calls. Text is escaped unless it came from ``tag``."""

from collections.abc import Iterable
from html import escape

from gaugeopt.report.text import showable


class Markup(str):
    """Text that is already safe to put in a page."""


Child = str | None | Iterable["Child"]


def tag(name: str, /, *children: Child, **attributes: str | None) -> Markup:
    """``tag("p", "a < b", class_="note")``. Children may be nested lists, and None is skipped."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(showable(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    if name in ("meta", "input"):
        return Markup(f"<{name}{written}>")
    return Markup(f"<{name}{written}>{_joined(children)}</{name}>")


def section(title: str, *content: Child) -> Markup:
    return tag("section", tag("h2", title), content)


def note(text: str) -> Markup:
    return tag("p", text, class_="note")


def _joined(child: Child) -> str:
    if child is None or isinstance(child, Markup):
        return child or ""
    if isinstance(child, str):
        return escape(showable(child))
    return "".join(_joined(item) for item in child)
