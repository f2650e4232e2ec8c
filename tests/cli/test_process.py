"""What only shows in a process of its own: imports, signals, kills and memory caps."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gaugeopt
from tests.cli.running import run

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs signals and RLIMIT_AS")

# A fit that cannot finish: noise, with no tolerance, one atom a call.
ENDLESS = ["in.npy", "--radius", "3", "--tol", "0", "--algorithm", "paper", "--model", "m.npz"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", np.random.default_rng(0).normal(size=(20, 20, 20)))


def start(*arguments, setup=""):
    code = f"{setup}\nfrom gaugeopt.cli.main import main\nmain()"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", code, *arguments], text=True, **pipes)


def test_help_imports_nothing_heavy():
    setup = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"
    out, err = start("complete", "--help", setup=setup).communicate()
    assert "--missing-value" in out
    assert not {"numpy", "pandas", "numba", "scipy", "pyomo"} & set(err.split())


def test_a_terminal_gets_one_line_of_progress_and_warnings_as_they_are():
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "gaugeopt", "complete", *ENDLESS, "--denoise"]
    streams = {"stdout": subprocess.DEVNULL, "stderr": terminal}
    settings = {"TERM": "xterm", "COLUMNS": "200"}
    with subprocess.Popen(command, env=os.environ | settings, **streams) as process:
        os.close(terminal)
        shown = b""
        while shown.count(b" loss ") < 3:
            shown += os.read(screen, 4096)
        process.kill()
    os.close(screen)
    warning, _, progress = shown.partition(b" loss ")
    assert b"there is no output (-o): --denoise.\r\n" in warning
    assert b"\n" not in progress


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_the_best_model_so_far(stop):
    with start("complete", *ENDLESS, "-o", "out.npy", "--json") as process:
        assert "loss" in process.stderr.readline()
        process.send_signal(stop)
        out, err = process.communicate()
    assert (process.returncode, "Traceback" in err) == (130, False)
    fit = gaugeopt.load("m.npz")
    assert (fit.status, fit.loss) == ("interrupted", json.loads(out)["loss"])
    assert np.load("out.npy").shape == fit.shape


def test_a_killed_fit_goes_on_from_its_checkpoint(capsys):
    setup = """
import os, gaugeopt.ball.run as run, gaugeopt
run.CHECKPOINT_SECONDS, save = 0, gaugeopt.Fit.save
def save_then_die(fit, path, **keywords):
    save(fit, path, **keywords)
    if fit.n_atoms > 10:
        os.kill(os.getpid(), 9)
gaugeopt.Fit.save = save_then_die
"""
    with start("complete", *ENDLESS, setup=setup) as process:
        process.communicate()
    assert process.returncode == -signal.SIGKILL
    killed = gaugeopt.load("m.npz")
    run(capsys, "complete", *ENDLESS, "--resume", "--time-limit", 0)
    assert gaugeopt.load("m.npz").loss <= killed.loss * (1 + 1e-9)


@pytest.mark.parametrize("files_written", [0, 1], ids=["model", "output"])
def test_a_kill_while_writing_leaves_the_earlier_files_whole(capsys, files_written):
    arguments = ["complete", "in.npy", "-o", "out.csv", "--model", "m.npz", "--denoise"]
    run(capsys, *arguments, "--radius", 0)
    model, output = Path("m.npz").read_bytes(), Path("out.csv").read_bytes()
    # Past this size the system kills the process in the middle of a write.
    size = len(output) * 2 if files_written else len(model) // 2
    setup = f"""
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
import gaugeopt.api.fit as fit
def save(self, path, save=fit.Fit.save, **keywords):
    self.predict([[0, 0, 0]])
    resource.setrlimit(resource.RLIMIT_FSIZE, ({size}, {size}))
    save(self, path, **keywords)
fit.Fit.save = save
"""
    with start(*arguments, "--radius", "0.01", "--tol", "0.001", setup=setup) as process:
        process.communicate()
    assert process.returncode == -signal.SIGXFSZ
    assert Path("out.csv").read_bytes() == output
    assert (Path("m.npz").read_bytes() == model) == (files_written == 0)
    assert gaugeopt.load("m.npz").radius == (0.01 if files_written else 0)


def test_a_vast_index_is_refused_under_a_memory_cap(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # each thread reserves address space
    Path("in.tns").write_text("1 1 1 1\n2 2 2 2\n1000000000000 1 1 3\n")
    setup = "import resource; resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))"
    with start("complete", "in.tns", "-o", "out.tns", setup=setup) as process:
        _, err = process.communicate()
    assert process.returncode == 2
    assert "line 3" in err
