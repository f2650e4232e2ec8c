import shlex

import pytest

from gaugeopt.cli.main import main


@pytest.fixture
def bench(tmp_path, monkeypatch, capsys):
    """Runs ``gaugeopt bench ...`` in a scratch folder, and returns its exit code and output."""
    monkeypatch.chdir(tmp_path)

    def run(arguments):
        with pytest.raises(SystemExit) as stop:
            main(["bench", *shlex.split(arguments)])
        return stop.value.code, capsys.readouterr()

    return run
