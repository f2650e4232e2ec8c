"""The solver benchmark's tables."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median

from gaugeopt.bench.oracle import scores
from gaugeopt.bench.oracle.questions import CUTOFF, CUTOFF_SHARE, PROOF
from gaugeopt.bench.oracle.verdicts import Jury
from gaugeopt.bench.rows import Key, Outcome, Row
from gaugeopt.bench.tables import NOTHING, figure, footnotes, grouped, median_row, plain, table_of
from gaugeopt.separation.exact.turn import PROOF_GAP


def paragraphs(rows: Sequence[Row], jury: Jury) -> list[str]:
    by_instance = [
        {"instance": instance, "backend": method, **_line(own, rivals, jury)}
        for instance, rivals in grouped(rows, lambda row: row.key.instance).items()
        for method, own in grouped(rivals, lambda row: row.key.method).items()
    ]
    overall = [
        {
            "all instances": method,
            **_scores(CUTOFF, own, rows, jury),
            **_scores(PROOF, own, rows, jury),
            "past licence": figure(len(own) - len(scores.taken(own)) or None),
        }
        for method, own in grouped(rows, lambda row: row.key.method).items()
    ]
    faults = "\n".join(
        plain(f"- FAULT: {row.key.method} on {row.key.instance}, seed {row.key.seed}, ")
        + plain(f"{row.key.task}: {row.reason}.")
        for row in rows
        if row.outcome == Outcome.REFUTED
    )
    return [
        table_of(by_instance, text_columns=2),
        table_of(overall) if len(by_instance) > len(overall) else "",
        f"A call is solved if its value reaches the cutoff, or its bound reaches the fit's target "
        f"or comes within {figure(PROOF_GAP)} of its value. The cutoff for an objective is "
        f"{CUTOFF_SHARE:.0%} of the best value that the local search finds. Times are geometric "
        f"means shifted by {scores.SHIFT_SECONDS:g} s, without the build. An unsolved call counts "
        f"as the limit of {rows[0].key.time_limit:g} s, and one past a licence not at all. Scaled "
        "is a time over the least on the same calls. Spread is the range of the proof time over "
        "the solver's seeds. Bound/best is the median over the unsolved proofs.",
        *_cut_models(rows),
        faults or "Cross-check: no bound lies below the value of any atom found.",
        footnotes([row for row in rows if row.outcome != Outcome.REFUTED]),
    ]


def _cut_models(rows: Sequence[Row]) -> list[str]:
    """A note for each contestant that got fewer rows than another with the same formulation."""

    def model(row: Row) -> Key:
        return replace(row.key, method=row.key.method.split()[0].rpartition("/")[2])

    notes = (
        f"{row.key.method} got a weaker model than the others on {row.key.instance}, since its "
        "licence has no room for all the rows that tighten it."
        for rivals in grouped((row for row in rows if row.rows), model).values()
        for row in rivals
        if row.rows != max(rival.rows or 0 for rival in rivals)
    )
    return list(map(plain, dict.fromkeys(notes)))


def _line(own: list[Row], rivals: list[Row], jury: Jury) -> dict[str, str]:
    """The figures of one contestant on one instance."""
    typical, proofs = median_row(own), scores.taken(jury.towards(PROOF, own))
    cutoff = _scores(CUTOFF, own, rivals, jury)
    del cutoff[f"{CUTOFF} scaled"]
    # Where a seed draws the objective, it is no repetition of the same solve.
    runs = grouped(proofs, lambda r: (r.key.seed_shift, jury.asked(r).drawn or r.key.seed))
    means = sorted(map(scores.shifted_geometric_mean, runs.values()))
    gaps = [
        row.bound / jury.best_value(row)
        for row in proofs
        if row.outcome != Outcome.DONE and row.bound is not None and jury.best_value(row) > 0
    ]
    return {
        "rows": figure(typical.rows),
        "columns": figure(typical.columns),
        "build s": figure(typical.setup_seconds),
        **cutoff,
        **_scores(PROOF, own, rivals, jury),
        "spread s": f"{figure(means[0])} to {figure(means[-1])}" if len(means) > 1 else NOTHING,
        "bound/best": figure(median(gaps) if gaps else None),
        "proof nodes": figure(median_row(proofs).nodes if proofs else None),
    }


def _scores(goal: str, own: list[Row], rivals: Sequence[Row], jury: Jury) -> dict[str, str]:
    asked = jury.towards(goal, own)
    count, seconds = asked[0].outcome.words if asked else NOTHING, None
    rows = scores.taken(asked)
    if any(row.seconds is not None for row in rows):
        count, seconds = f"{scores.solved(rows)}/{len(rows)}", scores.shifted_geometric_mean(rows)
    scaled = scores.scaled_means(jury.towards(goal, rivals)).get(own[0].key.method)
    return {f"{goal}s": count, f"{goal} s": figure(seconds), f"{goal} scaled": figure(scaled)}
