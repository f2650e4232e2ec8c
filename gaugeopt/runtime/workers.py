"""The Dask workers among which a backend may share the pieces of a proof.

They travel in a context variable, so that neither the options of a fit nor the plugin contract
need to know of them.
"""

import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from typing import Any

from gaugeopt.runtime.scheduler import connect

_POLL_SECONDS = 0.05  # between looks at the clock; the end of a round is noticed at once
_FETCH_SECONDS = 0.5  # results are small, so a longer wait means that their worker has died

_client: ContextVar[Any] = ContextVar("gaugeopt_proof_client", default=None)


@contextmanager
def sharing_proofs(scheduler: Any, workers: int | None = None) -> Iterator[None]:
    """Let the proofs made inside this block use any ``scheduler``, as ``connect`` takes it."""
    with nullcontext() if scheduler is None else connect(scheduler, workers) as client:
        token = _client.set(client)
        try:
            yield
        finally:
            _client.reset(token)


def worker_slots() -> int:
    """How many calls the workers can run at once. Zero without a cluster, or once it is gone."""
    client = _client.get()
    if client is None or client.status != "running":
        return 0
    try:
        return sum(client.nthreads().values())
    except (OSError, RuntimeError, CancelledError):
        return 0


class Workers:
    """Calls one function on the workers, many times. The function is sent only once."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._client, self._function = _client.get(), function
        self._sent: Any = None

    def map(self, calls: Sequence[tuple[Any, ...]], over: Callable[[], bool]) -> list[Any] | None:
        """The results of all the calls, or None if they are not all there when ``over()``.

        Dask repeats the calls of a worker that dies. The answer is None too if it gives up, or if
        no worker is left. An error in the function itself is raised.
        """
        from distributed import KilledWorker

        gathered, done = None, threading.Event()
        try:
            gathered = self._submit(calls)
            gathered.add_done_callback(lambda _: done.set())
            while not over() and worker_slots():
                if done.wait(_POLL_SECONDS):
                    with suppress(TimeoutError):
                        return list(gathered.result(timeout=_FETCH_SECONDS))
            gathered.cancel()
        except Exception as error:  # a cluster that goes away has many ways to say so
            failed = gathered is not None and gathered.status == "error"
            if failed and not isinstance(error, KilledWorker):
                raise
        return None

    def _submit(self, calls: Sequence[tuple[Any, ...]]) -> Any:
        """A future for the list of results."""
        client = self._client
        if self._sent is None or self._sent.status in ("error", "cancelled"):
            # The result of a task, unlike scattered data, outlives the workers that hold it.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._sent = client.submit(_same, self._function, pure=False)
        results = client.map(_call, calls, function=self._sent, pure=False)
        return client.submit(list, results, pure=False)


def _same(value: Any) -> Any:
    return value


def _call(arguments: tuple[Any, ...], function: Callable[..., Any]) -> Any:
    return function(*arguments)
