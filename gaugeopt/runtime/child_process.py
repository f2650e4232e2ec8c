"""Calls made in a child process, which unlike a thread can be ended whatever it is doing.

The child is a plain subprocess, which a Dask worker may start too. It ends with its parent, and
takes with it any process that it started.
"""

import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, TypeVar, cast

from gaugeopt.errors import GaugeoptError

_Result = TypeVar("_Result")

_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
# The replies follow this line. Whatever Python printed as it started comes before it.
_READY = b"\0gaugeopt is ready\0\n"
_CLOSED = object()


class ChildDied(GaugeoptError):
    """The child ended without a reply. The message gives the cause, as far as it is known."""


class ChildProcess:
    """Runs picklable functions, one at a time. An exception in one of them ends the child.

    What the child prints goes to standard error, or with ``quiet`` nowhere.
    """

    def __init__(self, *, quiet: bool = False) -> None:
        self._log = tempfile.TemporaryFile() if quiet else None  # noqa: SIM115  (closed by _end)
        self._process = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            start_new_session=True,  # Ctrl-C at the terminal is for the parent to act on
        )
        self._sending = threading.Lock()
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        # A thread reads the replies, so that a wait for one can time out.
        pipe = self._process.stdout
        threading.Thread(target=_receive, args=(pipe, self._replies), daemon=True).start()
        self._parent = os.getpid()
        self.close = weakref.finalize(self, _end, self._process, self._log, self._parent)

    @property
    def alive(self) -> bool:
        """False too in a fork of the parent, which must not share the child."""
        return os.getpid() == self._parent and self._process.poll() is None

    def call(self, function: Callable[[], _Result], seconds: float = math.inf) -> _Result:
        """What ``function`` returns. Raises ChildDied, or TimeoutError, and the child is ended."""
        try:
            self._send(function, at_once=False)
            reply = self._replies.get(timeout=None if seconds > threading.TIMEOUT_MAX else seconds)
            if reply is _CLOSED:
                self._replies.put(_CLOSED)
                raise ChildDied(self._cause_of_death())
        except BaseException as error:
            self.close()
            if isinstance(error, queue.Empty):
                raise TimeoutError from None
            raise
        return cast(_Result, pickle.loads(reply))

    def interject(self, function: Callable[[], None]) -> None:
        """Run ``function`` beside the present call. It is dropped while a call is on its way."""
        if not self._sending.locked():
            self._send(function, at_once=True)

    def _send(self, function: Callable[[], object], at_once: bool) -> None:
        message = at_once, pickle.dumps(function)
        with self._sending, suppress(OSError, ValueError):  # a dead child shows in the reply
            _write(cast(IO[bytes], self._process.stdin), message)

    def _cause_of_death(self) -> str:
        code = self._process.wait()
        cause = f"exit code {code}" if code >= 0 else signal.strsignal(-code) or f"signal {-code}"
        if self._log is not None:
            with suppress(ValueError, IndexError):  # closed by another thread, or empty
                self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 300))
                cause += ": " + self._log.read().decode(errors="replace").strip().splitlines()[-1]
        return cause


def _write(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _receive(pipe: IO[bytes], replies: "queue.SimpleQueue[Any]") -> None:
    try:
        with pipe, suppress(EOFError, pickle.UnpicklingError):
            if any(line.endswith(_READY) for line in pipe):
                while True:
                    replies.put(pickle.load(pipe))
    finally:
        replies.put(_CLOSED)


def _end(process: "subprocess.Popen[bytes]", log: IO[bytes] | None, parent: int) -> None:
    if os.getpid() != parent:
        return
    if process.poll() is None:
        _kill_group(process.pid)
    process.kill()
    process.wait()
    for file in (process.stdin, log):
        if file is not None:
            with suppress(OSError):
                file.close()


def _kill_group(leader: int) -> None:
    if hasattr(os, "killpg"):
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def serve() -> None:
    """The child's loop. It ends as soon as the parent is gone, even in the middle of a call."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What a solver reads or prints must not mix with the messages.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    replies.write(_READY)
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                at_once, function = pickle.load(requests)
                if at_once:
                    pickle.loads(function)()
                else:
                    calls.put(function)
        finally:
            _kill_group(os.getpid())
            os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        _write(replies, pickle.dumps(pickle.loads(calls.get())()))
