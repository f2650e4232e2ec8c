"""Compiled kernels, and the threads that run them side by side.

Kernels release the GIL and run on plain Python threads. Unlike Numba's own thread pool these never
spin, survive a fork, and may be used from several threads at once. Callers cut their work into
blocks that do not depend on the number of threads, so results do not either.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from threadpoolctl import ThreadpoolController

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# Enough freedom to vectorise sums, while infinities and NaN keep their meaning.
_VECTOR_MATH = {"reassoc", "contract", "nsz", "arcp"}
# One a process, since a forked child may inherit a lock that is held.
_BLAS_LOCKS: dict[int, threading.Lock] = {}


def kernel(function: _Function) -> _Function:
    """Compile ``function`` on first use, cached on disk wherever a cache can be written."""
    options: dict[str, Any] = {"nogil": True, "fastmath": _VECTOR_MATH, "error_model": "numpy"}
    # No kernel is called from C, and the wrapper for that takes time to compile.
    options["no_cfunc_wrapper"] = True
    compiled = numba.njit(**options)(function)
    with suppress(RuntimeError, OSError):  # a read-only installation and no home directory
        compiled._cache = _OptionalCache(function)  # as cache=True does
    return cast(_Function, compiled)


class _OptionalCache(FunctionCache):
    """Numba's cache, except that a full disk or a damaged file costs only a compilation."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # Numba's own method first imports all that it takes to compile, and every extension.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            self._forget()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            # The index is written first, and may now point at the code of an older version.
            self._forget()

    def _forget(self) -> None:
        with suppress(OSError):
            os.unlink(self._cache_file._index_path)


def inlined(function: _Function) -> _Function:
    """A helper that is compiled into the inner loops of kernels. It must allocate nothing."""
    # Without _nrt=False, each call would count references to its arrays, with a lock.
    options: dict[str, Any] = {"forceinline": True, "_nrt": False}
    return cast(_Function, numba.njit(**options)(function))


def parallel_map(
    function: Callable[[_Item], _Result], items: Iterable[_Item], threads: int
) -> list[_Result]:
    """``[function(item) for item in items]`` on up to ``threads`` threads. Calls may nest."""
    work = list(items)
    if threads <= 1 or len(work) <= 1:
        return [function(item) for item in work]
    results: dict[int, _Result] = {}
    pending = iter(list(enumerate(work)))

    def drain() -> None:
        for position, item in pending:
            results[position] = function(item)

    pool = _pool(threads - 1, os.getpid())
    helpers = [pool.submit(drain) for _ in range(min(threads, len(work)) - 1)]
    try:
        drain()
    finally:
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    return [results[position] for position in range(len(work))]


@cache
def _pool(size: int, _process: int) -> ThreadPoolExecutor:
    """One pool a size and process: a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(size, thread_name_prefix="gaugeopt")


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Keep BLAS to one thread, since its idle threads spin on the cores that kernels need.

    Some libraries keep the setting for the process, some for each thread, and some let only the
    thread that changed it change it back. So a fit undoes what it changed itself, and no more.
    """
    lock = _BLAS_LOCKS.setdefault(os.getpid(), threading.Lock())
    with ExitStack() as limit:
        with lock:
            pools = _blas().select(user_api="blas")
            busy = [pool["filepath"] for pool in pools.info() if pool["num_threads"] != 1]
            if busy:
                limit.enter_context(pools.select(filepath=busy).limit(limits=1))
        try:
            yield
        finally:
            with lock:
                limit.close()


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, which must be loaded to be seen)

    return ThreadpoolController()
