"""Check an installed gaugeopt that has no optional solver: its fills, and a proof by HiGHS."""

import json
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

DOCS = Path(__file__).parent.parent / "docs"


def complete(*arguments):
    command = [Path(sys.executable).with_name("gaugeopt"), "complete", *arguments, "--json"]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


assert not find_spec("gurobipy")
assert not find_spec("ortools")

# Every gap is filled, nothing else changes, and values that are hidden here come back closely.
given = pd.read_csv(DOCS / "il2.csv")
value = given.columns[-1]
hidden = given[value].dropna().sample(300, random_state=0)
given.loc[hidden.index, value] = None
given.to_csv("gaps.csv", index=False)
complete("gaps.csv", "-o", "filled.csv", "--report", "report.html")
assert "Held-out cells" in Path("report.html").read_text(encoding="utf-8")
filled = pd.read_csv("filled.csv")
assert filled[value].notna().all()
pd.testing.assert_frame_equal(filled[given[value].notna()], given.dropna())
error = ((filled[value][hidden.index] - hidden) ** 2).mean() / hidden.var()
assert error < 0.05, error

proof = complete(DOCS / "il2-small.csv", "--radius", "1", "--oracle", "mip", "--backend", "highs")
assert (proof["status"], proof["backend"]) == ("optimal", "highs"), proof
assert proof["oracle_calls"]["backend"] > 0, proof
assert abs(proof["lower_bound"] - 0.000969) < 1e-6, proof
print(f"The fills miss {error:.1%} of the variance, and HiGHS proved its optimum.")
