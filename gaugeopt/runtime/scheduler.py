"""The connection to a Dask scheduler, for fits, proofs and benchmarks alike."""

import logging
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.machinery import ModuleSpec
from typing import Any

from gaugeopt.errors import GaugeoptError, InputError

LOCAL = "local"
_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 4
WORKER_SECONDS = 120  # a batch queue takes a while to start one
# A terminal sends Ctrl-C to the workers too, and the fit still needs them to finish its model.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"
# By default Dask has malloc give memory back at once, and every pass then faults its sums in anew.
_MALLOC = {"MALLOC_TRIM_THRESHOLD_": 1 << 28, "MALLOC_MMAP_THRESHOLD_": 1 << 25}
_ENVIRONMENT_SETTING = "distributed.nanny.pre-spawn-environ"
_SET_BY_DASK = ("DASK_", "__DASK_", "PYTHONHASHSEED")


@contextmanager
def connect(scheduler: Any, workers: int | None = None) -> Iterator[Any]:
    """A ``distributed.Client`` that has at least one worker.

    ``scheduler`` is an address, a Dask client or cluster (which is left running), or ``"local"``.
    That starts ``workers`` processes of one thread each (default: one a core) on the loopback
    address, and stops them afterwards. ``client.scheduler.address`` reaches the same cluster again.
    """
    distributed = _distributed()
    with ExitStack() as stack:
        if isinstance(scheduler, distributed.Client):
            client = scheduler
            if client.status != "running":
                raise GaugeoptError("the Dask client that was given as the scheduler is closed")
        else:
            address = getattr(scheduler, "scheduler_address", scheduler)
            if not isinstance(address, str) or not address.strip():
                raise InputError(
                    f'a scheduler is an address such as "tcp://host:8786", or "{LOCAL}", '
                    f"not {scheduler!r}"
                )
            stack.enter_context(_quiet_logs())
            if address == LOCAL:
                address = stack.enter_context(local_cluster(workers)).scheduler_address
            client = stack.enter_context(_client(address))
        # An adaptive cluster starts a worker only for a task, and keeps it only for a result.
        stack.callback(client.submit(int, pure=False).release)
        wait_for_a_worker(client)
        yield client


@contextmanager
def local_cluster(workers: int | None = None) -> Iterator[Any]:
    """A ``LocalCluster`` that listens on the loopback address only, and has no dashboard."""
    with (
        _main_script_hidden(),
        _worker_environment(),
        tempfile.TemporaryDirectory(prefix="gaugeopt-", ignore_cleanup_errors=True) as scratch,
        _distributed().LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=_LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
            silence_logs=logging.CRITICAL,
            local_directory=scratch,
            preload=[_IGNORE_CTRL_C],
        ) as cluster,
    ):
        yield cluster


def current_scheduler() -> Any:
    """The program's own Dask client if it has one, and else ``"local"``."""
    try:
        return _distributed().default_client()
    except ValueError:
        return LOCAL


def wait_for_a_worker(client: Any) -> None:
    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
    except TimeoutError:
        raise GaugeoptError(
            f"the Dask scheduler at {client.scheduler.address} has no workers"
        ) from None


def _distributed() -> Any:
    try:
        import distributed
    except ImportError:
        raise GaugeoptError("a scheduler needs Dask: pip install 'gaugeopt[dask]'") from None
    return distributed


def _client(address: str) -> Any:
    kind = _distributed().Client
    client = kind.__new__(kind)  # one that fails to start must be closed too, or it hangs at exit
    try:
        client.__init__(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        with suppress(Exception):
            client.close()
        raise GaugeoptError(f"no Dask scheduler answers at {address}: {error}") from None
    return client


@contextmanager
def _quiet_logs() -> Iterator[None]:
    """Dask logs tracebacks for what it recovers from, and for what is raised here anyway."""
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


@contextmanager
def _worker_environment() -> Iterator[None]:
    """Dask hands variables to its workers by setting them here, and would leave them set."""
    _distributed()
    from dask import config

    variables = config.get(_ENVIRONMENT_SETTING) | _MALLOC
    before = dict(os.environ)
    try:
        with config.set({_ENVIRONMENT_SETTING: variables}):
            yield
    finally:
        for name in [n for n in os.environ if n in variables or n.startswith(_SET_BY_DASK)]:
            del os.environ[name]
            if name in before:
                os.environ[name] = before[name]


@contextmanager
def _main_script_hidden() -> Iterator[None]:
    """Keep new processes from running the user's script again, which may have no main guard."""
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", None)  # a name that multiprocessing does not import
    try:
        yield
    finally:
        main.__spec__ = spec
