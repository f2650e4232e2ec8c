"""Each option of a fit, on each path, has an effect, a warning or a refusal, as the table says."""

import inspect
import re
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_array_equal

import gaugeopt
from gaugeopt import GaugeoptError, GaugeoptWarning
from gaugeopt.api import paths
from gaugeopt.api.paths import REFUSE, WARN, YES, FitPath, treatment
from gaugeopt.bench.instances import paper_instance
from gaugeopt.model.record import observed_counts
from gaugeopt.runtime import parallel
from gaugeopt.selection.streamed import fit as streamed
from gaugeopt.separation.recording import read_recording
from gaugeopt.sklearn import GaugeImputer
from gaugeopt.tensors.passes import by_slice
from tests.cli.running import run
from tests.planted import as_frame, planted
from tests.watching import problems_given_to_highs

pytestmark = pytest.mark.filterwarnings("ignore::gaugeopt.GaugeoptWarning")

MEMORY, FINISHED, PASSES, CLUSTER, CLUSTER_BALL = FitPath
FITTING = [MEMORY, PASSES, CLUSTER, CLUSTER_BALL]
KEYWORDS = list(inspect.signature(gaugeopt.complete).parameters)[1:]


def table(shape, count):
    data = planted(shape, count, rank=1, noise=0.3)
    return as_frame(data.indices, data.values)


SMALL, SPARSE = table((4, 6, 6), 600), table((110, 100, 50), 3000)


class OnPath:
    """Calls of ``complete`` that all take one path."""

    def __init__(self, path, request):
        self.path, self.fixture = path, request.getfixturevalue
        self.table = SPARSE if path is PASSES else SMALL
        self.on_cluster = path in (CLUSTER, CLUSTER_BALL)
        self.patch = self.fixture("monkeypatch").setattr
        self.patch(streamed, "MANY_CELLS", 1000)

    def __call__(self, data=None, **keywords):
        data = self.table if data is None else data
        usual = {"radius": 0.5} if self.path in (MEMORY, CLUSTER_BALL) else {}
        if self.on_cluster:
            data, usual["scheduler"] = dd.from_pandas(data, 2), self.fixture("client")
        return gaugeopt.complete(data, **usual | keywords)

    def quickly(self, data=None, **keywords):
        return self(data, time_limit=0, **keywords)

    def solving(self, **keywords):
        """The last problem that HiGHS was given, and the fit."""
        problems = problems_given_to_highs(self.fixture("monkeypatch"))
        fit = self(**{"backend": "highs", "oracle": "mip"} | keywords)
        return problems[-1], fit


def shows_mask(fit):
    data = fit.table.groupby(list("abc")).value.mean().to_xarray().values
    seen = ~np.isnan(data) & (data > 0)
    return fit.quickly(data, mask=seen).observations.n == seen.sum()


def shows_missing_value(fit):
    coded = fit.table.assign(value=["void", -5, *fit.table.value[2:]]).astype({"value": str})
    record = fit.quickly(coded, missing_value=["void", -5], value="value")._record
    return observed_counts(record)[0] == len(coded) - 2


def shows_missing_steps(fit):
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(fit.table.a + (fit.table.a > 2), "D")
    return fit.quickly(fit.table.assign(a=days), add_missing_steps=True).shape[0] > days.nunique()


def shows_kinds(fit):
    data = fit.table.drop_duplicates(list("abc")).assign(value=lambda table: table.a % 2 * 7)
    found = fit(data, kinds={"value": "category"}, value="value", radius=None)
    return set(found.to_dense().ravel()) == {0, 7}


def shows_fill_categories(fit):
    data = fit.table[:60].assign(side=lambda table: np.where(table.value > 0, "up", "down"))
    data.loc[3, "side"] = None
    return "side" in fit(data, fill_categories=True, radius=None).kinds


def shows_max_gap(fit):
    options = {"radius": 0, "center": "mean"} if fit.path is MEMORY else {}
    data = fit.table[(fit.table.b > 0) | (fit.table.c > 0)]
    return np.isnan(fit.quickly(data, ordered="a", max_gap=1, **options).predict([(1, 0, 0)])).all()


def shows_center(fit):
    center = {MEMORY: "mean", CLUSTER_BALL: "none"}.get(fit.path, "smooth")
    return fit(signs(fit), center=center).center == center


def shows_loss(fit):
    data = fit.table.assign(value=1.0 * (fit.table.value > 0))
    found = fit(data, loss="logistic")
    chances = np.where(data.value, found.predict(data), 1 - found.predict(data))
    return found.loss == pytest.approx(-np.log(chances).mean())


def shows_tol(fit):
    if fit.path in (PASSES, CLUSTER):  # where it bears only on what counts as exact
        exact = signs(fit).assign(value=lambda t: t.value + 1e-11 * (t.a % 2))
        return fit(exact).status == "optimal" != fit(exact, tol=0).status
    loose = fit(tol=0.9)
    return loose.status == "optimal" and loose.gap > 1e-3 * loose.loss


def signs(fit):
    shape = (110, 100, 50) if fit.path is PASSES else (12, 12, 12)
    seen = paper_instance(shape, 3000, atoms=1).observations
    return as_frame(seen.indices, seen.values)


def shows_seed(fit):
    data = None if fit.path in (PASSES, CLUSTER) else table((9, 9, 9), 200)
    fits = [fit(data, seed=seed, **{"tol": 0.2} if data is not None else {}) for seed in (0, 1)]
    return fits[0].loss != fits[1].loss


def shows_threads(fit):
    if fit.on_cluster:
        return "stayed on 1 worker" in str(fit.quickly(scheduler="local", threads=1).summary())
    if fit.path is MEMORY:
        return fit.solving(threads=3)[0].threads == 3
    sizes, pool = [], parallel._pool
    fit.patch(by_slice, "BLOCK", 500)
    fit.patch(parallel, "_pool", lambda size, process: sizes.append(size) or pool(size, process))
    fit(threads=5)
    return max(sizes) == 4


def shows_scheduler(fit):
    with pytest.raises(GaugeoptError, match="a scheduler is an address"):
        fit(scheduler=3)
    return ("stayed on" in str(fit.quickly().summary())) == fit.on_cluster


def shows_checkpoint(fit):
    file = fit.fixture("tmp_path") / "model.npz"
    return fit.quickly(checkpoint=file).loss == gaugeopt.load(file).loss


def shows_resume(fit):
    earlier = fit()
    return fit.quickly(resume=earlier).loss == pytest.approx(earlier.loss) != fit.quickly().loss


def shows_progress(fit):
    points = []
    return list(fit(progress=points.append).history) == points != []


def tie(model):
    model.opposed = pyo.Constraint(expr=model.sigma[1, 0] + model.sigma[1, 1] == 1)
    model.twins = pyo.Constraint(expr=model.sigma[1, 0] == model.sigma[1, 2])


def shows_solver_log(fit):
    fit(backend="highs", solver_log="logs")
    return "Solving report" in max(Path("logs").iterdir()).read_text()


def shows_record_oracle(fit):
    calls = fit(record_oracle="calls.npz").oracle_calls
    return len(read_recording("calls.npz")) == sum(calls.values()) > 0


def columns(solved):
    return solved[0].mip.matrix.shape[1]


# For each keyword, a value that is not the default, and a check of what the keyword does.
CASES = {
    "mask": (True, shows_mask),
    "value": (
        "w",
        lambda fit: (
            fit.quickly(fit.table.assign(w=0.5), value="w", modes=list("abc")).value_name == "w"
        ),
    ),
    "modes": (
        ["b", "a"],
        lambda fit: fit.quickly(modes=list("cab"), value="value").modes[0].name == "c",
    ),
    "layout": ("wide", lambda fit: fit.quickly(layout="wide").shape == fit.table.shape),
    "missing_value": (0, shows_missing_value),
    "add_missing_steps": (True, shows_missing_steps),
    "kinds": ({"value": "number"}, shows_kinds),
    "fill_categories": (True, shows_fill_categories),
    "variables": (
        "c",
        lambda fit: fit(variables="c", validate=True).validation.variables.mode == 2,
    ),
    "bounds": ((0, 1), lambda fit: np.ptp(fit(bounds=(0, 0.01)).predict(fit.table)) == 0.01),
    "max_gap": (1, shows_max_gap),
    "radius": (1, lambda fit: fit.quickly(radius=0.25).radius == 0.25),
    "center": ("smooth", shows_center),
    "loss": ("logistic", shows_loss),
    "nonnegative": (
        True,
        lambda fit: (
            fit(nonnegative=True).predict(fit.table).min() >= 0 > fit().predict(fit.table).min()
        ),
    ),
    "ordered": (
        "a",
        lambda fit: (
            fit(table((30, 2, 2), 300), ordered="a").loss > fit(table((30, 2, 2), 300)).loss + 1e-3
        ),
    ),
    "validate": (True, lambda fit: fit(validate=True).validation.error > 0),
    "constraints": (tie, lambda fit: fit(constraints=tie).loss > fit().loss + 1e-3),
    "solver_log": ("logs", shows_solver_log),
    "record_oracle": ("calls.npz", shows_record_oracle),
    "backend": ("highs", lambda fit: fit.solving()[1].backend == "highs"),
    "algorithm": (
        "paper",
        lambda fit: len(fit(algorithm="paper", tol=1e-3).history) > len(fit(tol=1e-3).history),
    ),
    "oracle": ("mip", lambda fit: set(fit(oracle="mip").oracle_calls) == {"backend"}),
    "formulation": (
        "paper",
        lambda fit: (
            columns(fit.solving(formulation="paper", radius=0.05))
            != columns(fit.solving(radius=0.05))
        ),
    ),
    "solver_options": (
        {"presolve": "off"},
        lambda fit: fit.solving(solver_options={"presolve": "off"})[0].options,
    ),
    "time_limit": (0, lambda fit: fit.quickly().status == "time_limit"),
    "tol": (0.5, shows_tol),
    "seed": (1, shows_seed),
    "threads": (1, shows_threads),
    "scheduler": (None, shows_scheduler),
    "checkpoint": (None, shows_checkpoint),
    "resume": ("model.npz", shows_resume),
    "progress": (None, shows_progress),
}


@pytest.mark.parametrize("path", FITTING, ids=lambda path: path.name)
@pytest.mark.parametrize("keyword", KEYWORDS)
def test_a_keyword_has_an_effect_a_warning_or_a_refusal(keyword, path, request):
    (value, shows), fit = CASES[keyword], OnPath(path, request)
    expected = treatment(path, keyword, value)
    if expected == YES:
        assert shows(fit)
        return
    given = {keyword: fit.fixture("client") if keyword == "scheduler" else value}
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "No effect")  # so that it shows when the warning comes
        with pytest.raises(GaugeoptWarning if expected == WARN else GaugeoptError) as raised:
            fit(**given, progress=lambda _: pytest.fail("the fit began"))
    assert re.search(f"{path.value}: {keyword}=|^{keyword}= needs a radius", str(raised.value))


def test_a_warning_about_an_option_comes_once_at_the_callers_line_and_stays_with_the_fit(request):
    fit = OnPath(PASSES, request)
    with pytest.warns(GaugeoptWarning) as raised:
        warned = fit(backend="highs", oracle="mip")
    (warning,) = [each for each in raised if "No effect" in str(each.message)]
    assert (warning.filename, str(warning.message)) == (__file__, warned.warnings[0])
    assert_array_equal(warned.predict(fit.table), fit().predict(fit.table))
    assert warned.backend is None


@pytest.fixture(scope="module")
def finished():
    return gaugeopt.complete(SMALL)


@pytest.mark.parametrize("keyword", [k for k in KEYWORDS if treatment(FINISHED, k, "") == WARN])
def test_a_finished_fit_keeps_its_own_options_when_resumed(keyword, finished):
    value = "local" if keyword == "scheduler" else CASES[keyword][0]
    with pytest.warns(GaugeoptWarning, match=f"{FINISHED.value}: {keyword}="):
        again = gaugeopt.complete(SMALL, resume=finished, **{keyword: value})
    assert (again.options, again.loss) == (finished.options, finished.loss)


@pytest.mark.parametrize(
    "keyword",
    ["radius", "center", "loss", "nonnegative", "ordered", "variables", "bounds", "max_gap"],
)
def test_a_finished_fit_is_not_resumed_as_another_problem(keyword, finished):
    with pytest.raises(GaugeoptError, match=f"cannot resume: that model has {keyword}"):
        gaugeopt.complete(SMALL, resume=finished, **{keyword: CASES[keyword][0]})


FLAGS = {
    "format": "csv",
    "encoding": "gbk",
    "delimiter": ";",
    "header_row": "2",
    "sheet": "one",
    "output": "out.csv",
    "missing_only": "",
    "mark_filled": "",
    "denoise": "",
    "interval": "0.9",
    "fill_unobserved": "",
    "output_format": "csv",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("table").mkdir()
    SMALL.to_parquet("table/part.parquet")
    return "table"


@pytest.mark.parametrize("path", [CLUSTER, CLUSTER_BALL], ids=lambda path: path.name)
@pytest.mark.parametrize("option", sorted({o.split("=")[0] for o in paths._TABLE} - {*KEYWORDS}))
def test_a_flag_that_a_cluster_cannot_honour_is_named(option, path, folder, client, capsys):
    flag, expected = f"--{option.replace('_', '-')}", treatment(path, option, FLAGS[option])
    line = f"complete {folder} --scheduler {client.scheduler.address} {flag} {FLAGS[option]} -q"
    line += " --time-limit 0" + " --radius 1" * (path is CLUSTER_BALL)
    printed = run(capsys, *line.split(), expect=2 * (expected == REFUSE)).err
    assert printed.count(f"{path.value}: {flag}") == 1


def test_a_cluster_refuses_a_code_for_one_column(request):
    with pytest.raises(GaugeoptError, match="missing_value= for one column"):
        OnPath(CLUSTER, request)(missing_value={"value": 9})


@pytest.mark.parametrize(
    "arguments",
    [
        *(f"in.csv --{name.replace('_', '-')} {FLAGS[name]}" for name in list(FLAGS)[-6:]),
        "in.csv --sheet 2",
        "in.csv --index-base 0",
        "table --delimiter ;",
        "table/part.parquet --header-row 2",
        "in.npy --encoding gbk",
        "in.npy --index-base 1",
        "in.npy --layout wide",
    ],
)
def test_a_flag_with_nothing_to_act_on_is_named(arguments, folder, capsys):
    SMALL.to_csv("in.csv", index=False)
    np.save("in.npy", np.eye(3))
    printed = run(capsys, "complete", *arguments.split(), "--radius", 0, "-q").err
    assert re.search(f"Warning: No effect .*: {arguments.split()[1]}\\.", printed)


def test_flags_that_act_draw_no_warning(folder, capsys):
    SMALL.to_csv("in.csv", index=False, sep=";")
    line = (
        "complete in.csv --delimiter ; --shape 4,6,6 --index-base 0 --radius 0 -o o.csv --denoise"
    )
    assert "No effect" not in run(capsys, *line.split()).err


def test_predict_names_the_reading_flags_that_it_cannot_use(folder, client, capsys):
    gaugeopt.complete(SMALL, radius=0).save("m.npz")
    for rest in ("table/part.parquet", f"table -o out --scheduler {client.scheduler.address}"):
        printed = run(capsys, *f"predict m.npz {rest} --sheet 2 --delimiter ;".split()).err
        assert "No effect on a file in the format parquet: --sheet, --delimiter." in printed


def test_the_order_of_dates_holds_for_parquet(folder, capsys):
    SMALL.assign(a=[f"0{1 + a}/0{4 - a}/2024" for a in SMALL.a]).to_parquet("in.parquet")
    for order, first in (("dmy", "04/01/2024"), ("mdy", "01/04/2024")):
        run(capsys, *f"complete in.parquet --radius 0 --model m.npz --date-order {order}".split())
        mode = gaugeopt.load("m.npz").modes[0]
        assert mode.labels[mode.coordinates.argmin()] == first


@pytest.mark.parametrize("path", FITTING, ids=lambda path: path.name)
def test_every_path_warns_of_broken_bounds_and_of_a_likely_gap_code(path, request):
    fit = OnPath(path, request)
    data = fit.table.drop_duplicates(list("abc"))
    data = data.assign(value=[-9999, -9999, *data.value[2:]])
    messages = " ".join(fit.quickly(data, bounds=(-1000, None)).warnings)
    assert "-9999 occurs 2 times" in messages
    assert "2 of the observed cells lie outside the given bounds" in messages


@pytest.mark.parametrize("path", [MEMORY, CLUSTER_BALL], ids=lambda path: path.name)
def test_tiny_values_are_fitted_rightly_or_refused(path, request):
    fit = OnPath(path, request)
    tiny = fit(SMALL.assign(value=1e-150 * SMALL.value), radius=0.5e-150)
    assert 1e150 * tiny.predict(SMALL) == pytest.approx(fit().predict(SMALL), abs=5e-3)
    with pytest.raises(GaugeoptError, match="too small to be squared"):
        fit(SMALL.assign(value=1e-165 * SMALL.value), radius=1e-165)


def test_the_manual_has_the_same_table():
    page = (Path(__file__).parents[2] / "docs/api.md").read_text("utf-8")
    documented = {}
    for line in page.split("### Options on each path")[1].split("\n#")[0].splitlines():
        if line.startswith("| `"):
            names, *cells = (cell.strip() for cell in line.strip("|").split("|"))
            for name in re.findall(r"`(?:--)?(.*?)`", names):
                documented[name.replace("-", "_").replace('"', "")] = tuple(cells)
    assert documented == {name: row for name, row in paths._TABLE.items() if set(row) != {YES}}


def test_solver_options_are_named_if_no_solver_was_asked(folder, capsys):
    with pytest.warns(GaugeoptWarning, match="no call to pass on: formulation=, solver_options="):
        gaugeopt.complete(SMALL, formulation="paper", solver_options={"presolve": "off"})
    printed = run(capsys, "complete", folder, "--solver-option", "presolve=off", "-q").err
    assert "no call to pass on: --solver-option." in printed


def test_a_warning_about_one_resumption_is_not_repeated_at_the_next(finished):
    warned = gaugeopt.complete(SMALL, resume=finished, seed=5)
    assert gaugeopt.complete(SMALL, resume=warned).warnings == finished.warnings != warned.warnings


def test_a_hurried_fit_says_so_where_its_status_is_not_shown(folder, capsys):
    table = np.outer(np.arange(1.0, 31), [1, 2, 3])
    table[4, 1] = np.nan
    for hurried in (partial(gaugeopt.fill, time_limit=0), GaugeImputer(time_limit=0).fit):
        with pytest.warns(GaugeoptWarning, match="Time ran out"):
            hurried(table)
    assert "Time ran out" in run(capsys, "complete", folder, "-q", "--time-limit", "0").err
    assert "Time ran out" not in run(capsys, "complete", folder, "-q").err


@pytest.mark.parametrize("path", [FitPath.MEMORY, CLUSTER], ids=lambda path: path.name)
def test_a_code_for_gaps_is_noticed_among_repeated_cells(path, client):
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.integers(0, 20, (500, 2)), columns=["a", "b"])
    table["value"] = np.where(random.random(500) < 0.1, -9999, random.normal(size=500))
    data, scheduler = (dd.from_pandas(table, 1), client) if path is CLUSTER else (table, None)
    with pytest.warns(GaugeoptWarning, match="-9999 occurs"):
        gaugeopt.complete(data, value="value", modes=["a", "b"], time_limit=0, scheduler=scheduler)


def test_one_observation_under_a_link_is_not_called_exact():
    fit = gaugeopt.complete([[1, np.nan], [np.nan, np.nan]], loss="logistic")
    assert (fit.status, fit.to_dense()[0, 0]) == ("unproved", pytest.approx(0.75))


def test_a_resumed_model_does_not_stand_in_for_one_of_other_kinds():
    steps = np.arange(200.0)
    table = pd.DataFrame({"a": np.sin(steps / 9), "w": steps * 7 % 360, "c": np.cos(steps / 9)})
    table = table.mask(np.random.default_rng(0).random(table.shape) < 0.1)
    record = gaugeopt.complete(table, kinds={"w": "number"})._record
    cut_short = replace(record, result=replace(record.result, status=gaugeopt.Status.TIME_LIMIT))
    hurried = partial(gaugeopt.complete, table, kinds={"w": "angle"}, time_limit=0)
    assert_array_equal(hurried(resume=gaugeopt.Fit(cut_short)).to_dense(), hurried().to_dense())
