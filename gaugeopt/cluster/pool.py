"""The workers of one fit: sending them work, and going on when one is lost.

Work is pinned to the worker that has its shard, or Dask would move observations to even out the
load. So it is for this module to notice a lost worker, and to give its shards another home.
"""

import asyncio
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import CancelledError, wait
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gaugeopt.errors import GaugeoptError
from gaugeopt.runtime.parallel import single_threaded_blas
from gaugeopt.runtime.scheduler import wait_for_a_worker

# A pass that takes this long is checked for lost workers, and so on at this interval.
_POLL_SECONDS = 0.5
# A worker that died is usually started again by its nanny within this time.
_RESTART_SECONDS = 6
# Workers that die in the same pass this often have run out of memory.
_ATTEMPTS = 4
# A smaller array is sent along with each call that needs it.
_SHARED_BYTES = 400_000
# Up to this many workers are each sent a copy of a larger one. More pass it on among themselves.
_MOST_COPIES = 4


@dataclass(frozen=True, eq=False)
class _Sent:
    """An ``array`` with the future of each worker's copy, or of the one that all workers share."""

    array: Any
    futures: dict[str, Any]

    def future(self, worker: str) -> Any:
        return self.futures.get(worker) or next(iter(self.futures.values()))


@dataclass(frozen=True)
class _Held:
    """Stands for what each worker holds under its key."""

    keys: dict[str, Any]


class WorkerPool:
    """Each worker has its ``threads``, and this process ``own_threads``. Shards have numbers."""

    def __init__(self, client: Any, own_threads: int = 1) -> None:
        self.client, self.own_threads = client, own_threads
        self.threads = self._present()
        self._homes: dict[int, str] = {}
        self._shared: dict[int, _Sent] = {}
        # Only on one machine is it certain that the workers can be reached without the scheduler.
        self._direct = all("://127.0.0.1:" in worker for worker in self.threads) or None

    def home(self, number: int) -> str:
        if self._homes.get(number) not in self.threads:
            loads = Counter(self._homes.values())
            self._homes[number] = min(sorted(self.threads), key=loads.__getitem__)
        return self._homes[number]

    def shared(self, arguments: Sequence[Any], number: int | None = None) -> list[Any]:
        """``arguments`` for ``submit``. Large arrays are sent ahead, unless they just were.

        They are for all the shards, or for the one of this ``number``.
        """
        large = {
            id(a): a for a in arguments if isinstance(a, np.ndarray) and a.nbytes > _SHARED_BYTES
        }
        self._shared = {key: sent for key, sent in self._shared.items() if key in large}
        if new := [array for key, array in large.items() if key not in self._shared]:
            workers = list(self.threads) if number is None else [self.home(number)]
            workers = workers if len(workers) <= _MOST_COPIES else workers[:1]
            scatter = partial(self.client.scatter, new, direct=self._direct, hash=False)
            copies = self._awaited(lambda: asyncio.gather(*(scatter([w]) for w in workers)))
            for array, *futures in zip(new, *copies, strict=True):
                self._shared[id(array)] = _Sent(array, dict(zip(workers, futures, strict=True)))
        return [self._shared.get(id(argument), argument) for argument in arguments]

    def submit(
        self, number: int, function: Callable[..., Any], first: Any, *rest: Any, priority: int = 0
    ) -> Any:
        """A task for ``function(first, threads, *rest)`` on the worker of shard ``number``."""
        worker = self.home(number)
        given = [a.future(worker) if isinstance(a, _Sent) else a for a in rest]
        return self.client.submit(
            _call, function, first, self.threads[worker], *given,
            workers=[worker], pure=False, priority=priority,
        )  # fmt: skip

    def results(self, launch: Callable[[], list[Any]]) -> list[Any]:
        """Those of the tasks that ``launch`` submits. After a loss, it is called again."""
        from distributed import KilledWorker

        for _ in range(_ATTEMPTS):
            futures = []
            try:
                futures = launch()
                return list(
                    self._awaited(partial(self.client.gather, futures, direct=self._direct))
                )
            except (GaugeoptError, MemoryError):
                raise
            except Exception as error:
                lost = isinstance(error, KilledWorker | CancelledError | OSError)
                if not lost and not self._has_lost_a_worker():
                    raise GaugeoptError(
                        "a task failed on the Dask cluster. Check that its workers have this "
                        f"version of gaugeopt. {type(error).__name__}: {error}"
                    ) from error
            self._regroup()
            self.client.cancel(futures)
        raise GaugeoptError(
            f"workers of the Dask cluster died {_ATTEMPTS} times in one pass. They have probably "
            "run out of memory: add workers, or give each more"
        )

    def call_directly(
        self, function: Callable[..., Any], shards: dict[int, Any], arguments: Sequence[Any]
    ) -> list[Any] | None:
        """``function`` of each shard, given their finished futures, or None if it takes tasks.

        This avoids tasks, whose bookkeeping takes as long as a pass over a million cells.
        """
        keys: dict[str, list[Any]] = {}
        for number, future in shards.items():
            keys.setdefault(self.home(number), []).append(future.key)
        try:
            shared = self.shared(arguments)
            if any(isinstance(a, _Sent) and not keys.keys() <= a.futures.keys() for a in shared):
                return None
            held = [
                _Held({w: f.key for w, f in a.futures.items()}) if isinstance(a, _Sent) else a
                for a in shared
            ]
            found = self._awaited(
                partial(self.client.run, _run, function, keys, held, workers=list(keys))
            )
            return [found[self.home(number)].pop(0) for number in shards]
        except Exception:  # the same work as tasks will recover from it, or say what it is
            return None

    def _awaited(self, request: Callable[..., Awaitable[Any]]) -> Any:
        """The answer to a method of the client, which would wait for a lost worker for ever."""

        async def ask() -> Any:
            return await request()

        pending = asyncio.run_coroutine_threadsafe(ask(), self.client.loop.asyncio_loop)
        while not wait([pending], _POLL_SECONDS).done and not pending.done():
            if self._has_lost_a_worker():
                raise ConnectionError  # Dask would log a cancelled request, so it is left
        return pending.result()

    def _present(self) -> dict[str, int]:
        try:
            return dict(self.client.nthreads())
        except Exception:  # which one depends on how far the client has got in closing
            raise GaugeoptError("the connection to the Dask scheduler was lost") from None

    def _has_lost_a_worker(self) -> bool:
        return not self.threads.keys() <= self._present().keys()

    def _regroup(self) -> None:
        self._shared.clear()
        time.sleep(_POLL_SECONDS)  # the scheduler may not have noticed yet
        deadline = time.monotonic() + _RESTART_SECONDS
        while len(self._present()) < len(self.threads) and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS / 4)
        while not (present := self._present()):
            wait_for_a_worker(self.client)
        self.threads = present


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    with single_threaded_blas():
        return function(*arguments)


async def _run(
    function: Callable[..., Any], keys: dict[str, list[Any]], arguments: list[Any], dask_worker: Any
) -> list[Any]:
    """On a worker's event loop, which must stay free to answer the scheduler."""
    data, threads = dask_worker.data, dask_worker.state.nthreads
    given = [data[a.keys[dask_worker.address]] if isinstance(a, _Held) else a for a in arguments]
    calls = [
        partial(_call, function, data[key], threads, *given) for key in keys[dask_worker.address]
    ]
    loop = asyncio.get_running_loop()
    return [await loop.run_in_executor(dask_worker.executor, call) for call in calls]
