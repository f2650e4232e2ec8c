"""Cells that stay where they are, while functions are sent to them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import reduce
from operator import add
from typing import Any, TypeVar

_Result = TypeVar("_Result")


class Shards(ABC):
    """Some data cut into shards, and a way to run a pass over them.

    A function is called as ``function(shard, threads, *arguments)``. It must be importable, and
    change neither its shard nor its arguments: it may run in another process, and more than once.
    An array among the arguments is sent only once for as long as pass after pass is given it.
    This process has ``threads`` of its own.
    """

    threads: int

    @abstractmethod
    def map(self, function: Callable[..., _Result], *arguments: Any) -> list[_Result]:
        """The function's result for each shard."""

    @abstractmethod
    def derive(self, function: Callable[..., Any], *arguments: Any) -> Shards:
        """The same results, left where they are as new shards."""

    def add_up(
        self,
        sums: Callable[..., Any],
        finish: Callable[..., _Result],
        parts: Sequence[Any],
        *arguments: Any,
        size: int,
    ) -> list[_Result]:
        """For each part, ``finish(total, threads, part, *arguments)``.

        ``total`` is the sum over the shards of ``sums(shard, threads, part, *arguments)``. Parts,
        such as ranges of slices, keep the totals small, and are finished where they are added up.
        ``size`` is about how many bytes the totals of all parts take.
        """
        return [
            finished(self.map(sums, part, *arguments), self.threads, finish, part, *arguments)
            for part in parts
        ]

    @abstractmethod
    def release(self) -> None:
        """Free the memory. Shards that were derived from these stay usable."""


class InMemory(Shards):
    """One shard, in this process."""

    def __init__(self, shard: Any, threads: int) -> None:
        self._shard, self.threads = shard, threads

    def map(self, function: Callable[..., _Result], *arguments: Any) -> list[_Result]:
        return [function(self._shard, self.threads, *arguments)]

    def derive(self, function: Callable[..., Any], *arguments: Any) -> Shards:
        return InMemory(self.map(function, *arguments)[0], self.threads)

    def release(self) -> None:
        self._shard = None


def finished(terms: list[Any], threads: int, finish: Callable[..., _Result], *rest: Any) -> _Result:
    return finish(reduce(add, terms), threads, *rest)
