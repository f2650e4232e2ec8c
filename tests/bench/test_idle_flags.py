import numpy as np
import pytest

from gaugeopt.cli import bench_common


@pytest.mark.parametrize(
    ("command", "idle"),
    [
        ("scale --method gaugeopt --threads 1", "--target 0.1"),
        ("scale --target 0.1", "--scheduler elsewhere"),
        ("scale --method csv,pandas", "--threads 1"),
        ("paper --method gaugeopt --time-limit 1", "--baseline-time-limit 1"),
        ("real --method gaugeopt --ordered 0", "--memory-limit 1"),
        ("real --method means --memory-limit 1", "--ordered 0"),
        ("oracle --size 3x3 --backend highs", "--minimize"),
        ("oracle --size 3x3 --backend highs", "--export-format lp"),
        ("oracle --size 3x3 --backend highs", "--calls 2"),
        ("oracle --size 3x3 --backend highs", "--value v"),
        ("oracle --size 3x3 --backend branch", "--formulation paper"),
        ("oracle --size 3x3 --export models --formulation paper", "--backend highs"),
        ("oracle --size 3x3 --export models", "--solver-log logs"),
        ("oracle --size 3x3 --export models", "--output rows"),
        ("real --train 0.5", "--missing-value 0"),
        ("real split.npz", "--train 0.5"),
        ("real split.npz", "--delimiter tab"),
    ],
)
def test_a_flag_without_effect_is_named_before_any_job_runs(bench, monkeypatch, command, idle):
    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(bench_common, "run_with_progress", stop)
    cells, values = np.argwhere(np.ones((4, 4))), np.arange(8.0)
    parts = {"train_indices": cells[::2], "test_indices": cells[1::2]}
    np.savez("split.npz", shape=(4, 4), train_values=values, test_values=values, **parts)
    assert "Warning" not in bench(command)[1].err
    assert f"Warning: {idle.split()[0]} has no effect" in bench(f"{command} {idle}")[1].err
