import pytest

from gaugeopt.bench.rows import read_rows
from gaugeopt.bench.scale import jobs
from gaugeopt.selection.streamed import fit as streamed
from tests.cli.running import run


def test_the_command_measures_each_method_beside_its_peer(tmp_path, capsys, monkeypatch):
    # In this process, since a fresh one for each method would take most of the time.
    monkeypatch.setattr(jobs, "run_isolated", lambda _key, steps, fresh: steps[0][0]())
    monkeypatch.setattr(streamed, "MANY_CELLS", 1000)  # so that it takes the path of large data
    methods = [word for name in jobs.METHODS for word in ("--method", name)]
    flags = "--observations 2e4 --shape 60,50,40,40 --skew 0.5 --target 0.2 --threads 1"
    flags += " --repetitions 1 --first-seed 3 --time-limit 600 --scheduler local"
    page = run(capsys, "bench", "scale", *flags.split(), *methods, "-o", tmp_path).out
    rows = {row.key.method: row for row in read_rows(tmp_path / "scale.csv")}
    assert [row.outcome for row in rows.values()] == ["done"] * 6
    assert max(rows[name].error for name in ("gaugeopt", "parquet", "cluster")) < 0.004
    assert rows["gaugeopt"].error < rows["als"].error <= 0.2
    assert f"{rows['csv'].seconds / rows['pandas'].seconds:.3g}" in page
    assert sorted(path.name for path in tmp_path.iterdir()) == ["scale.csv", "scale.md"]


@pytest.mark.parametrize(("flag", "given"), [("--method", "svd"), ("--shape", "big")])
def test_a_bad_flag_is_named(tmp_path, capsys, flag, given):
    assert repr(given) in run(capsys, "bench", "scale", flag, given, "-o", tmp_path, expect=2).err
