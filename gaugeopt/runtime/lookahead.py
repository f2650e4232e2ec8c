"""Blocks of NumPy's or Arrow's work on several threads, without the cost of importing Numba."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

from gaugeopt.runtime.resources import available_threads

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# One thread hands out the blocks and takes the results, and feeds about this many.
_MOST_THREADS = 8
_FEWEST_BLOCKS = 4  # fewer are done before threads would have started


def map_ahead(function: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """``map``, with the next few results worked out on other threads meanwhile."""
    rest = iter(items)
    first = list(islice(rest, _FEWEST_BLOCKS))
    if len(first) < _FEWEST_BLOCKS or (threads := min(available_threads(), _MOST_THREADS)) == 1:
        yield from map(function, chain(first, rest))
        return
    waiting: deque[Future[_Result]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for item in chain(first, rest):
            waiting.append(pool.submit(function, item))
            if len(waiting) > 2 * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
