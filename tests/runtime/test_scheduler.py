import socket
import subprocess
import sys

import pytest

from gaugeopt.errors import GaugeoptError
from gaugeopt.runtime import scheduler


def test_a_closed_port_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(scheduler, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(GaugeoptError, match=f"no Dask scheduler answers at {address}"):
            scheduler.connect(address).__enter__()


@pytest.mark.parametrize("given", ["tcp://127.0.0.1:port", "", 8786])
def test_what_is_no_address_is_a_clear_error(given):
    with pytest.raises(GaugeoptError, match="scheduler"):
        scheduler.connect(given).__enter__()


def test_without_dask_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(GaugeoptError, match=r"gaugeopt\[dask\]"):
        scheduler.connect("local").__enter__()


def test_a_script_without_a_main_guard_runs_once_and_keeps_its_environment(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os, signal\n"
        "from gaugeopt.runtime.scheduler import connect\n"
        "print('started', flush=True)\n"
        "before = dict(os.environ)\n"
        "with connect('local', 1) as client:\n"
        "    os.kill(client.submit(os.getpid).result(), signal.SIGINT)\n"
        "    print(client.submit(signal.getsignal, signal.SIGINT).result() == signal.SIG_IGN)\n"
        "print(dict(os.environ) == before)\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert done.stdout.split() == ["started", "True", "True"], done.stderr
