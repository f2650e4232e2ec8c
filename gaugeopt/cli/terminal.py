"""What the commands print: progress, text that may hold a user's labels, and JSON."""

from __future__ import annotations

import json
import math
import re
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gaugeopt.ball.result import Progress

INTERRUPTED = 130

# Control codes could move the cursor or recolour the terminal, and direction marks reorder a line.
_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_REDRAW_SECONDS, _LOG_SECONDS = 0.1, 2.0


def printable(text: str) -> str:
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def say(text: str, *, aside: bool = False) -> None:
    """Print text as it is, with no markup. ``aside`` sends it to standard error."""
    print(printable(text), file=sys.stderr if aside else sys.stdout, flush=True)


def say_json(record: dict[str, Any], *, aside: bool = False) -> None:
    """Strict JSON, in which a number that is not finite becomes null."""

    def strict(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: strict(value) for key, value in item.items()}
        if isinstance(item, list | tuple):
            return [strict(value) for value in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    say(json.dumps(strict(record), indent=2, default=str), aside=aside)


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
            if self._live:
                self._draw("")
            say(f"Warning: {message}", aside=True)

    def update(self, point: Progress) -> None:
        self._latest = point
        if not self._live and time.monotonic() >= self._logged + _LOG_SECONDS:
            self._logged = time.monotonic()
            say(self._text(), aside=True)

    @contextmanager
    def shown(self) -> Iterator[None]:
        """On a terminal the clock keeps ticking through compilation and long solves."""
        if not self._live:
            yield
            return
        done = threading.Event()

        def redraw() -> None:
            while not done.wait(_REDRAW_SECONDS):
                self._draw(self._text())

        painter = threading.Thread(target=redraw, daemon=True)
        painter.start()
        try:
            yield
        finally:
            done.set()
            painter.join()
            self._draw("")

    def _draw(self, text: str) -> None:
        width = shutil.get_terminal_size().columns - 1
        sys.stderr.write(f"\r{text[:width]:<{width}}\r")
        sys.stderr.flush()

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
