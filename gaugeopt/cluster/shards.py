"""Passes over shards that each live on one Dask worker, and are built again if it is lost."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from gaugeopt.cluster.pool import WorkerPool
from gaugeopt.tensors.passes.shards import Shards, finished

_Result = TypeVar("_Result")

# Sums of up to this many bytes, from all shards together, are added up and finished in this
# process. Larger ones go from worker to worker, each of which finishes some of the parts.
_MOST_GATHERED_BYTES = 16_000_000


class OnWorkers(Shards):
    """``build`` submits the shard of each of the ``numbers``, and again whenever that is lost."""

    def __init__(
        self, pool: WorkerPool, numbers: Sequence[int], build: Callable[[int], Any]
    ) -> None:
        self._pool, self._numbers, self._build = pool, numbers, build
        self.threads = pool.own_threads
        self._built: dict[int, tuple[str, Any]] = {}
        self._released = False

    def map(self, function: Callable[..., _Result], *arguments: Any) -> list[_Result]:
        pool = self._pool
        ready = {k: future for k, (_, future) in self._built.items() if future.status == "finished"}
        if len(ready) == len(self._numbers):
            found = pool.call_directly(function, dict(sorted(ready.items())), arguments)
            if found is not None:
                return found

        def launch() -> list[Any]:
            shards, shared = self._shards(), pool.shared(arguments)
            return [pool.submit(k, function, shard, *shared) for k, shard in shards.items()]

        return pool.results(launch)

    def derive(self, function: Callable[..., Any], *arguments: Any) -> OnWorkers:
        return self.derive_each(function, [arguments] * len(self._numbers))

    def derive_each(
        self, function: Callable[..., Any], arguments: Sequence[Sequence[Any] | None]
    ) -> OnWorkers:
        """With other arguments for each shard. One whose arguments are None is left out."""
        given = {k: own for k, own in zip(self._numbers, arguments, strict=True) if own is not None}

        def build(k: int) -> Any:
            source, shared = self._shard(k), self._pool.shared(given[k], k)
            return self._pool.submit(k, function, source, *shared)

        derived = OnWorkers(self._pool, list(given), build)
        derived.map(_nothing)  # waits until they are built
        return derived

    def add_up(
        self,
        sums: Callable[..., Any],
        finish: Callable[..., _Result],
        parts: Sequence[Any],
        *arguments: Any,
        size: int,
    ) -> list[_Result]:
        pool, numbers = self._pool, self._numbers
        if size * len(numbers) <= _MOST_GATHERED_BYTES:
            return super().add_up(sums, finish, parts, *arguments, size=size)

        def launch() -> list[Any]:
            shards, shared, futures = self._shards(), pool.shared(arguments), []
            for place, part in enumerate(parts):  # earlier parts first, so that few sums wait
                terms = [
                    pool.submit(k, sums, shards[k], part, *shared, priority=-place) for k in numbers
                ]
                owner = numbers[place % len(numbers)]
                futures.append(
                    pool.submit(owner, finished, terms, finish, part, *shared, priority=-place)
                )
            return futures

        return pool.results(launch)

    def release(self) -> None:
        self._built, self._released = {}, True

    def _shards(self) -> dict[int, Any]:
        return {number: self._shard(number) for number in self._numbers}

    def _shard(self, number: int) -> Any:
        home = self._pool.home(number)
        built_at, future = self._built.get(number, (None, None))
        if future is None or built_at != home or future.status not in ("pending", "finished"):
            future = self._build(number)
            if not self._released:
                self._built[number] = home, future
        return future


def _nothing(*_: Any) -> None:
    return None
