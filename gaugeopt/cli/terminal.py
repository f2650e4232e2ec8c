"""What the commands print: progress, text that may hold a user's labels, and JSON."""

from __future__ import annotations

import json
import math
import re
import sys
import time
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gaugeopt.ball.result import Progress

INTERRUPTED = 130

# Control codes could move the cursor or recolour the terminal, and direction marks reorder a line.
_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_REDRAWS_A_SECOND, _LOG_SECONDS = 10, 2.0


def printable(text: str) -> str:
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def say(text: str, *, aside: bool = False) -> None:
    """Print text as it is, with no markup. ``aside`` sends it to standard error."""
    print(printable(text), file=sys.stderr if aside else sys.stdout, flush=True)


def say_json(record: dict[str, Any], *, aside: bool = False) -> None:
    """Strict JSON, in which a number that is not finite becomes null."""
    strict = json.loads(json.dumps(record, default=str), parse_constant=lambda _: None)
    say(json.dumps(strict, indent=2), aside=aside)


class ProgressLine:
    """Progress on standard error: one line redrawn on a terminal, or a line now and then."""

    def __init__(self) -> None:
        self._live = sys.stderr.isatty()
        self._latest: Progress | None = None
        self._start = time.monotonic()
        self._logged = -math.inf
        self._warned: set[str] = set()

    def warn(self, message: str) -> None:
        """Show a warning at once, unless it has been shown."""
        if message not in self._warned:
            self._warned.add(message)
            say(f"Warning: {message}", aside=True)

    def update(self, point: Progress) -> None:
        self._latest = point
        if not self._live and time.monotonic() >= self._logged + _LOG_SECONDS:
            self._logged = time.monotonic()
            say(self._text(), aside=True)

    def shown(self) -> AbstractContextManager[object]:
        """On a terminal the clock keeps ticking through compilation and long solves."""
        if not self._live:
            return nullcontext()
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        return Live(
            get_renderable=lambda: Text(self._text(), no_wrap=True, overflow="crop"),
            console=Console(stderr=True),
            refresh_per_second=_REDRAWS_A_SECOND,
            transient=True,
            redirect_stdout=False,
        )

    def _text(self) -> str:
        point, clock = self._latest, f"{time.monotonic() - self._start:6.1f} s"
        if point is None:
            return f"{clock}  starting (the first run also compiles, once)"
        if point.phase == "held-out":
            return f"{clock}  {point.stage}  held-out error {point.loss:.4g}"
        stage = f"  stage {point.stage}" if point.stage else ""
        return (
            f"{clock}  {point.phase}  loss {point.loss:.4g}  bound {point.lower_bound:.4g}  "
            f"atoms {point.atoms}{stage}"
        )
