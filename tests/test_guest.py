"""The library inside other people's programs: their workers, threads, disks and containers."""

import os
import subprocess
import sys
import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import gaugeopt

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs fork, signals and rlimits")


def run_script(path, text, **environment):
    if not path.exists() or path.read_text() != text:
        path.write_text(text)
    command, variables = [sys.executable, path], os.environ | environment
    done = subprocess.run(command, env=variables, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


WORKER = """
import contextlib, multiprocessing, sys, time
from gaugeopt.runtime.budget import Budget

def fit(started, catching):
    budget = Budget(20)
    with budget.catching_signals() if catching else contextlib.nullcontext():
        started.set()
        while not budget.exhausted:
            time.sleep(0.01)

def terminate(method, catching):
    context = multiprocessing.get_context(method)
    started = context.Event()
    worker = context.Process(target=fit, args=(started, catching))
    worker.start()
    started.wait()
    worker.terminate()
    worker.join()
    print(worker.exitcode)

if __name__ == "__main__":
    terminate("fork", True)
    terminate("spawn", True)
    with Budget().catching_signals():
        terminate("fork", False)
"""


@linux
def test_sigterm_ends_a_worker_as_its_pool_expects(tmp_path):
    assert run_script(tmp_path / "pool.py", WORKER) == ["-15"] * 3


def test_overlapping_fits_give_blas_its_threads_back():
    def blas_threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def fit(progress):
        gaugeopt.complete(np.eye(3), radius=0.5, threads=1, progress=progress)

    # The first to start is the first to end, so the second starts under the first one's limit.
    second_started, first_ended, during = threading.Event(), threading.Event(), set()

    def outlast_the_first(_):
        second_started.set()
        first_ended.wait(120)

    def start_the_second(_):
        if second.ident is None:
            during.update(blas_threads())
            second.start()
            second_started.wait(120)

    second = threading.Thread(target=fit, args=(outlast_the_first,))
    fit(None)  # loads every BLAS that a fit uses
    with threadpool_limits(2, user_api="blas"):
        before = blas_threads()
        fit(start_the_second)
        first_ended.set()
        second.join()
        assert (during, blas_threads()) == ({1}, before)


KERNEL = """
import os, resource
from gaugeopt.runtime.parallel import kernel

@kernel
def answer():
    return {}

if "LARGEST_FILE" in os.environ:
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(os.environ["LARGEST_FILE"]),) * 2)
print(answer(), len(answer.stats.cache_hits))
"""


@linux
def test_a_full_or_damaged_cache_costs_only_a_compilation(tmp_path):
    def run(answer, **environment):
        script, cache = tmp_path / "kernel.py", str(tmp_path / "cache")
        return run_script(script, KERNEL.format(answer), NUMBA_CACHE_DIR=cache, **environment)

    assert run(1) == ["1", "0"]
    (index,), (code,) = tmp_path.rglob("*.nbi"), tmp_path.rglob("*.nbc")
    # After an upgrade there is room for the new index, but not for the new code.
    assert run(22, LARGEST_FILE=str((index.stat().st_size + code.stat().st_size) // 2))[0] == "22"
    assert run(22) == ["22", "0"]
    index.write_bytes(b"")
    assert run(22) == ["22", "0"]
    assert run(22) == ["22", "1"]
