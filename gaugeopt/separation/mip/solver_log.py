"""Solvers' own logs: a file for each solve, with gaugeopt's remarks on lines that start with #.

A log that cannot be written is a loss to report, and never a reason for a solve to fail.
"""

import os
import re
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from gaugeopt.backends.options import without_secrets
from gaugeopt.errors import InputError

Point = tuple[float, float, float]
"""A moment of a solve: its seconds, the best value, and the bound."""


class LogFolder:
    """Numbers its files on from those that are there. ``error`` is the first failure."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder, self.error = Path(folder).absolute(), ""
        self._number = 0

    def check(self) -> None:
        """Make the folder, or raise InputError."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            os.listdir(self.folder)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot keep solver logs in {self.folder}: {error}") from None
        if not os.access(self.folder, os.W_OK | os.X_OK):
            raise InputError(f"cannot keep solver logs in {self.folder}: it is read-only")

    def new_file(self, backend: str, heading: str) -> Path | None:
        """A file that no other solve, in any process, has or will have."""
        try:
            if not self._number:
                self.folder.mkdir(parents=True, exist_ok=True)
                taken = (re.match(r"[0-9]+(?=-.*\.log$)", name) for name in os.listdir(self.folder))
                self._number = max((int(match[0]) for match in taken if match), default=0)
            while True:
                self._number += 1
                path = self.folder / f"{self._number:06}-{re.sub('[^0-9A-Za-z]', '-', backend)}.log"
                with suppress(FileExistsError), path.open("x", encoding="utf-8") as file:
                    file.write(heading)
                    return path
        except (OSError, ValueError) as error:
            self.error = self.error or str(error)
            return None

    def finish(self, file: Path, trace: Sequence[Point], reason: str, error: str) -> None:
        """Add the progress in the caller's units. ``error`` is what the solve's own writer met."""
        writer = LogWriter({})
        writer.file = file
        lines = (
            f"# {at:.3f} s: value {value:.12g}, bound {bound:.12g}\n" for at, value, bound in trace
        )
        writer("".join(lines) + f"# ended: {reason}\n")
        self.error = self.error or error or writer.error


class LogWriter:
    """``Problem.log``: it writes to the file of the present solve, or else to standard error."""

    def __init__(self, options: Mapping[str, object]) -> None:
        self._options, self._lock, self._unfinished = options, threading.Lock(), ""
        self.file: Path | None = None
        self.error = ""

    def __call__(self, text: str) -> None:
        with self._lock:
            # Whole lines only, since a secret may come in two pieces.
            lines, end, self._unfinished = (self._unfinished + text).rpartition("\n")
            if end:
                self._write(without_secrets(lines + end, self._options))

    def end_line(self) -> None:
        if self._unfinished:
            self("\n")

    def _write(self, text: str) -> None:
        try:
            if self.file is not None:
                with self.file.open("a", encoding="utf-8", errors="replace") as file:
                    file.write(text)
            elif sys.stderr is not None:
                sys.stderr.write(text)
        except (OSError, ValueError) as error:
            self.error = str(error)
