"""Which reading of a table the held-out cells preferred."""

from collections import Counter

from gaugeopt.io.dataset import listed, quoted
from gaugeopt.model.record import FitRecord

SERIES_CENTERS = ("interpolation", "joint series", "local trends")


def winning_reading(record: FitRecord) -> list[str]:
    """One sentence, for a table whose fit was a blend. Each centre stands for one reading."""
    dataset, held = record.dataset, record.result.validation
    if not (held and held.blend and dataset.source.startswith(("a wide", "a long", "a series in"))):
        return []
    modes = dataset.shown_modes
    along = "" if record.time is None else f" along {quoted(modes[record.time].name)}"
    is_wide = dataset.source.startswith("a wide")
    shares: Counter[str] = Counter()
    for name, share in held.blend:
        if name.endswith("on samples") or (is_wide and name.endswith("of rows")):
            reading = "each row as a sample"
        elif name in SERIES_CENTERS:
            reading = f"series{along}"
        else:
            reading = f"a tensor over {listed([mode.name for mode in modes], 8)}"
        shares[reading] += round(1000 * share)
    reading, points = shares.most_common(1)[0]
    return [
        f"The reading that predicts best is {reading} ({points / 1000:.0%} of the blend); "
        "the option modes overrules it."
    ]
