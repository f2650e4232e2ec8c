"""Labels and numbers as a reader should see them."""

import re

# Control characters, lone surrogates, and the marks that reverse the text after them.
_UNSHOWABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\u202a-\u202e\u2066-\u2069]")


def showable(text: str) -> str:
    return _UNSHOWABLE.sub(lambda found: " " if found[0].isspace() else "\ufffd", text)


def label_text(label: object) -> str:
    if isinstance(label, str):
        return showable(label)
    text = f"{label:.12g}" if isinstance(label, float) else str(label)
    return showable(text.removesuffix(" 00:00:00"))


def shortened(text: str, most: int) -> str:
    """Cut in the middle, since long labels tend to differ at their ends."""
    if len(text) <= most:
        return text
    return text[: most // 2] + "…" + text[len(text) - (most - 1) // 2 :]


def number(value: float, digits: int = 3) -> str:
    """``digits`` significant digits, with an exponent only for the very large and very small."""
    if 10 ** min(digits, 3) - 0.5 <= abs(value) < 1e7:
        return f"{float(f'{value:.{max(digits, 4)}g}'):,.{max(digits, 7)}g}"
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value + 0.0:.{digits}g}")


def percent(share: float) -> str:
    """Never 0% or 100% for a share that is only near them."""
    return ">99.9%" if 0.999 < share < 1 else f"{number(100 * share)}%"
