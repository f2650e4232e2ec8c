"""Passes over shards that each live on one Dask worker, and are built again if it is lost."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from operator import add
from typing import Any, TypeVar

from gaugeopt.cluster.pool import WorkerPool
from gaugeopt.tensors.passes.shards import Shards

_Result = TypeVar("_Result")

# Sums of up to this many bytes, from all shards together, are added up and finished in this
# process. Larger ones go from worker to worker, each of which finishes some of the parts.
_MOST_GATHERED_BYTES = 16_000_000


class OnWorkers(Shards):
    """``build`` submits the shard of each of the ``numbers``, perhaps from those of ``source``."""

    def __init__(
        self,
        pool: WorkerPool,
        numbers: Sequence[int],
        build: Callable[[int], Any],
        source: OnWorkers | None = None,
    ) -> None:
        self._pool, self._numbers, self._build, self._source = pool, numbers, build, source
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

        return pool.results(launch, self._forget_lost)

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

        derived = OnWorkers(self._pool, list(given), build, self)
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
            totals = (self.map(sums, part, *arguments) for part in parts)
            return [
                _finished(terms, pool.own_threads, finish, part, *arguments)
                for terms, part in zip(totals, parts, strict=True)
            ]

        def launch() -> list[Any]:
            shards, shared, futures = self._shards(), pool.shared(arguments), []
            for place, part in enumerate(parts):  # earlier parts first, so that few sums wait
                terms = [
                    pool.submit(k, sums, shards[k], part, *shared, priority=-place) for k in numbers
                ]
                owner = numbers[place % len(numbers)]
                futures.append(
                    pool.submit(owner, _finished, terms, finish, part, *shared, priority=-place)
                )
            return futures

        return pool.results(launch, self._forget_lost)

    def release(self) -> None:
        self._built, self._released = {}, True

    def _shards(self) -> dict[int, Any]:
        return {number: self._shard(number) for number in self._numbers}

    def _shard(self, number: int) -> Any:
        home = self._pool.home(number)
        if number in self._built and self._built[number][0] == home:
            return self._built[number][1]
        future = self._build(number)
        if not self._released:
            self._built[number] = home, future
        return future

    def _forget_lost(self) -> None:
        self._built = {
            number: (home, future)
            for number, (home, future) in self._built.items()
            if home in self._pool.threads and future.status == "finished"
        }
        if self._source is not None:
            self._source._forget_lost()


def _finished(
    terms: list[Any], threads: int, finish: Callable[..., _Result], *rest: Any
) -> _Result:
    return finish(reduce(add, terms), threads, *rest)


def _nothing(*_: Any) -> None:
    return None
