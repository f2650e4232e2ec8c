"""Plugins as users install them: a module, and an entry point in a distribution's metadata."""

import json
import subprocess
import sys

import pytest

from gaugeopt.backends import BackendError, registry
from gaugeopt.cli.backends import backends
from gaugeopt.separation.exact.oracle import ExactOracle, check_backend
from tests.exact_support import SIGNED, Altered, random_problem, with_arguments

PLUGIN = """
from gaugeopt.backends import Backend, hookimpl

class Mine(Backend):
    name = {name!r}
    install = "pip install acme"
    automatic = True
    def estimate_seconds(self, problem):
        return 0.0
    def version(self):
        {version}
    def load(self, problem):
        raise NotImplementedError

@hookimpl
def gaugeopt_backends():
    return [{result}]
"""
PLUGINS = {
    "good": PLUGIN.format(name="good", version="return '2.5'", result="Mine()"),
    "missing": PLUGIN.format(name="missing", version="import acme.core", result="Mine()"),
    "expired": PLUGIN.format(
        name="expired", version="raise OSError('no\\x1b[2J licence')", result="Mine()"
    ),
    "impostor": PLUGIN.format(name="highs", version="return '0'", result="Mine()"),
    "classy": PLUGIN.format(name="classy", version="return '0'", result="Mine"),
    "crashing": "raise ImportError('undefined symbol: solve')",
    "exiting": "raise SystemExit('goodbye')",
    "hookless": "",
    "cplex": PLUGIN.format(name="CPLEX", version="return '22'", result="Mine()"),
    "xpress": "raise ImportError('no library')",
}


@pytest.fixture
def plugins(tmp_path, monkeypatch):
    metadata = tmp_path / "acme_plugins-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: acme-plugins\nVersion: 1.0\n")
    points = "".join(f"{name} = acme_{name}\n" for name in PLUGINS)
    (metadata / "entry_points.txt").write_text(f"[gaugeopt]\n{points}")
    for name, source in PLUGINS.items():
        (tmp_path / f"acme_{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    registry._plugins.cache_clear()
    yield
    registry._plugins.cache_clear()


@pytest.mark.usefixtures("plugins")
def test_each_failure_is_listed_with_its_error_and_harms_no_other(capsys):
    backends(as_json=True)
    states = {state["name"]: state for state in json.loads(capsys.readouterr().out)}
    usable = {name for name, state in states.items() if state["usable"]}
    assert usable >= {"cpsat", "enumerate", "good", "gurobi", "highs", "scip"}
    assert states["good"]["version"] == "2.5"
    assert states["highs"]["version"] != "0"
    for name, error in {
        "missing": "acme is not installed",
        "expired": "licence",
        "impostor": "the name 'highs' is taken",
        "classy": "not a Backend instance",
        "crashing": "ImportError: undefined symbol: solve",
        "exiting": "goodbye",
        "hookless": "no gaugeopt_backends hook",
    }.items():
        assert name not in usable
        assert error in states[name]["error"]


@pytest.mark.usefixtures("plugins")
def test_the_table_says_what_to_install(capsys):
    backends()
    table = capsys.readouterr().out
    lines = {line.split()[0]: line for line in table.splitlines()}
    assert lines["good"].split() == ["good", "2.5", "usable"]
    assert lines["missing"].endswith("acme is not installed. To install it: pip install acme")
    assert "\x1b" not in table


@pytest.mark.usefixtures("plugins")
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("hihgs", "unknown backend 'hihgs'"),
        ("missing", "not installed. To install it: pip install acme"),
        ("crashing", "undefined symbol"),
        ("Xpress", "no library"),
    ],
)
def test_a_refusal_names_the_cause_and_the_backends_that_work(name, cause):
    with pytest.raises(BackendError, match=f"{cause}.*Usable backends: auto, .*highs"):
        check_backend(name)


@pytest.mark.usefixtures("plugins")
def test_no_plugin_takes_the_place_of_the_mip_solver_of_auto():
    assert ExactOracle(random_problem((300, 300), 520)[0], SIGNED).name == "highs"


@pytest.mark.usefixtures("plugins")
def test_names_ignore_case_and_hyphens_and_lead_to_pyomo_unless_a_plugin_has_them():
    names = {"CP-SAT": "cpsat", "HiGHS": "highs", "GLPK": "pyomo:glpk", "cplex": "CPLEX"}
    assert {name: registry.find_backend(name).name for name in names} == names
    cbc = registry.find_backend("Pyomo:CBC")
    assert cbc is registry.find_backend("cbc") is registry.find_backend(cbc)
    assert registry.is_installed(cbc)
    assert ExactOracle(random_problem((3, 3))[0], SIGNED, backend="Auto").name == "enumerate"


def test_a_backend_may_be_an_object_and_nothing_else_passes_for_one():
    mine = Altered(with_arguments())
    check_backend(mine)
    with pytest.raises(BackendError, match="bad solver option for backend 'altered'"):
        check_backend(mine, {"speed": 11})
    mine.name = None
    for wrong, words in ((Altered, r"pass Altered\(\)"), (len, "not builtin"), (mine, "no name")):
        with pytest.raises(BackendError, match=words):
            check_backend(wrong)


@pytest.mark.parametrize("order", [("highs", "cpsat"), ("cpsat", "highs")])
def test_solvers_load_late_and_share_a_process_in_either_order(order):
    program = f"""
import sys
from gaugeopt.backends import registry
found = [registry.find_backend(name) for name in {order}]
heavy = {{"highspy", "ortools", "gurobipy", "pyscipopt", "pyomo", "numba"}}
print(*heavy.intersection(sys.modules))
print(*(registry.state_of(backend).usable for backend in found))
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (run.stdout, run.stderr) == ("\nTrue True\n", "")


def test_without_the_optional_solvers_their_backends_name_what_is_missing():
    program = """
import sys

class Absent:
    def find_spec(self, name, path, target=None):
        if name in ("ortools", "google", "gurobipy"):
            raise ModuleNotFoundError(name=name)

sys.meta_path.insert(0, Absent())
from gaugeopt.cli.backends import backends
backends()
"""
    table = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout
    lines = {line.split()[0]: line for line in table.splitlines()}
    assert "ortools is not installed. To install it: pip install" in lines["cpsat"]
    assert "gurobipy is not installed. To install it: pip install" in lines["gurobi"]
    assert lines["highs"].endswith("  usable")


def test_auto_is_not_offered_where_one_solver_must_be_named():
    with pytest.raises(BackendError, match=r"'auto' is no solver: name one of branch, .*highs"):
        registry.find_backend("auto")
