"""Proofs shared among the workers of a real cluster on the loopback address."""

import json
import os
import signal
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
from distributed import Future

import gaugeopt
from gaugeopt.backends import Reason
from gaugeopt.backends.trees import proof
from gaugeopt.bench.instances import paper_instance
from gaugeopt.runtime.budget import Budget
from gaugeopt.runtime.scheduler import connect, local_cluster
from gaugeopt.runtime.workers import Workers, sharing_proofs
from gaugeopt.separation.exact.oracle import ExactOracle
from tests.cli.running import run
from tests.exact_support import SIGNED, random_problem


@pytest.fixture(scope="module")
def cluster():
    with local_cluster(2) as started:
        yield started


@pytest.fixture
def client(cluster, monkeypatch):
    """Proofs go to the workers early and in small pieces, so that short ones will do."""
    monkeypatch.setattr(proof, "_LOCAL_ROUNDS", 2)
    monkeypatch.setattr(proof, "_REMOTE_PIECE_SECONDS", 0.02)
    with connect(cluster) as connected:
        connected.wait_for_workers(2)
        yield connected


@contextmanager
def in_mid_proof(cluster, act):
    """Call ``act(worker's address)`` as soon as some worker is at work on a subtree."""
    acted, over = threading.Event(), threading.Event()

    def watch():
        while not over.is_set():
            for worker in list(cluster.scheduler.workers.values()):
                if any(task.key.startswith("_call") for task in tuple(worker.processing)):
                    act(worker.address)
                    return acted.set()
            time.sleep(0.002)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield
    finally:
        over.set()
        watcher.join()
    assert acted.is_set(), "the workers were never asked"


@pytest.mark.parametrize(("backend", "shape"), [("enumerate", (16, 16, 16)), ("branch", (56, 56))])
def test_a_worker_killed_in_mid_proof_costs_only_time(backend, shape, cluster, client):
    cells, objective = random_problem(shape)
    oracle = ExactOracle(cells, SIGNED, backend=backend)
    with sharing_proofs(client):
        undisturbed = oracle.maximize(objective)
        pids = client.run(os.getpid)
        with in_mid_proof(cluster, lambda address: os.kill(pids[address], signal.SIGKILL)):
            found = oracle.maximize(objective)
    alone = ExactOracle(cells, SIGNED, backend="branch").maximize(objective)
    assert found.reason == undisturbed.reason == Reason.OPTIMAL
    assert (found.value, found.bound) == pytest.approx((alone.value, alone.bound), rel=1e-12)
    assert found.nodes == (
        2**30 if backend == "enumerate" else pytest.approx(undisturbed.nodes, 0.01)
    )


def test_subtrees_that_dask_drops_are_searched_again(cluster, client):
    def cancel_all(_):
        client.cancel([Future(key, client) for key in list(client.futures)])

    cells, objective = random_problem((16, 16, 16))
    with sharing_proofs(client), in_mid_proof(cluster, cancel_all):
        found = ExactOracle(cells, SIGNED, backend="enumerate").maximize(objective)
    assert (found.reason, found.nodes) == (Reason.OPTIMAL, 2**30)


def test_an_interrupted_proof_claims_nothing(cluster, client):
    cells, objective = random_problem((19, 19, 19))
    budget = Budget()
    with sharing_proofs(client), in_mid_proof(cluster, lambda _: budget.interrupt()):
        found = ExactOracle(cells, SIGNED, backend="enumerate").maximize(objective, budget=budget)
    assert found.reason == Reason.INTERRUPTED
    assert found.bound == pytest.approx(np.abs(objective).sum())


def test_an_error_on_a_worker_is_raised(client):
    with sharing_proofs(client), pytest.raises(ZeroDivisionError):
        Workers(divmod).map([(1, 1), (1, 0)], lambda: False)


@pytest.mark.usefixtures("client")
def test_both_norms_and_the_command_take_a_scheduler(cluster, tmp_path, capsys):
    tensor, address = np.random.default_rng(0).normal(size=(18, 18, 18)), cluster.scheduler_address
    expected = gaugeopt.dual_norm(tensor).lower
    with in_mid_proof(cluster, lambda _: None):
        assert gaugeopt.dual_norm(tensor, scheduler=address).upper == pytest.approx(expected)
    np.save(tmp_path / "a.npy", tensor)
    with in_mid_proof(cluster, lambda _: None):
        out = run(
            capsys, "norm", tmp_path / "a.npy", "--dual", "--json", "--scheduler", address
        ).out
    assert json.loads(out)["upper"] == pytest.approx(expected)
    assert gaugeopt.norm(np.eye(3), scheduler=address).status == "optimal"


@pytest.mark.usefixtures("client")
def test_a_fit_at_a_given_radius_shares_its_proofs(cluster):
    observations = paper_instance((15, 15, 15), 2000, noise=0.1).observations
    with in_mid_proof(cluster, lambda _: None):
        fit = gaugeopt.complete(
            observations, radius=0.8, scheduler=cluster.scheduler_address, backend="enumerate"
        )
    assert fit.status == "optimal"


def test_a_backend_that_cannot_share_is_refused():
    with pytest.raises(gaugeopt.GaugeoptError, match="'highs' cannot share"):
        gaugeopt.norm(np.eye(3), backend="highs", scheduler="local")


def test_a_proof_outlives_its_cluster(monkeypatch):
    monkeypatch.setattr(proof, "_LOCAL_ROUNDS", 2)
    cells, objective = random_problem((16, 16, 16))
    with (
        local_cluster(1) as doomed,
        connect(doomed) as client,
        sharing_proofs(client),
        in_mid_proof(doomed, lambda _: doomed.close()),
    ):
        found = ExactOracle(cells, SIGNED, backend="enumerate").maximize(objective)
    assert (found.reason, found.nodes) == (Reason.OPTIMAL, 2**30)
