"""The table of ``bench scale``."""

from collections.abc import Sequence

from gaugeopt.bench.rows import Row
from gaugeopt.bench.scale.jobs import METHODS
from gaugeopt.bench.scale.problem import NOISE, RANK
from gaugeopt.bench.tables import NOTHING, figure, median_rows, ratio, seconds_of, table

_HEADER = ("observations", "method", "notes", "error", "seconds", "time over the peer's", "MB")


def paragraphs(rows: Sequence[Row], target: float) -> list[str]:
    medians, body = median_rows(rows), []
    for (instance, name), row in medians.items():
        method = METHODS[name]
        peer = medians.get((instance, method.beside))
        missed = peer and method.beside == "als" and (peer.error or 0.0) > target
        notes = [row.setting, row.setup_seconds and f"{figure(row.setup_seconds)} s to start"]
        body.append([
            instance,
            method.title,
            ", ".join(note for note in notes if note),
            figure(row.error),
            seconds_of(row) if row.seconds else row.outcome.words,
            ratio(row.seconds, peer.seconds) if peer and not missed else NOTHING,
            figure(row.peak_megabytes),
        ])  # fmt: skip
    return [
        f"A tensor of rank {RANK}, observed with noise {NOISE}. The error is against the truth, as "
        f"a share of its variance. Ridge ALS is told the rank, and is stopped at an error of "
        f"{target:g}. The peer of a fit from arrays is ALS, that of a cluster is one machine, and "
        "that of reading is pandas. Memory is the peak beyond the input. Figures are medians. "
        "There is no ratio to an ALS that missed its target.",
        table(_HEADER, body, text_columns=3),
    ]
