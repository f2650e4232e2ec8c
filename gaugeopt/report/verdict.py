"""How far a fit can be trusted, in sentences: its errors first, then what it assumed."""

import math
from dataclasses import dataclass

import numpy as np

from gaugeopt.ball.result import Status
from gaugeopt.ball.validation import Validation
from gaugeopt.io.dataset import counted, listed, quoted
from gaugeopt.kinds.catalogue import KINDS
from gaugeopt.kinds.category import Category
from gaugeopt.model.record import FitRecord

# A held-out error must fall below this share of another to count as better, not as luck.
_BETTER = 0.98
_MOST_VARIABLES_SHOWN = 40

_STATUS = {
    Status.OPTIMAL: "Proved: no model in this ball fits the observations better, to the tolerance.",
    Status.UNPROVED: "The search finds no better model, but nothing proves that there is none.",
    Status.EARLY_STOPPED: "The fit stopped where it predicted held-out observations best.",
    Status.TIME_LIMIT: "Time ran out. This is the best model so far, and more time may improve it.",
    Status.INTERRUPTED: "The fit was stopped early. This is the best model so far.",
}


@dataclass(frozen=True)
class VariableRow:
    """One variable's held-out root mean square errors, and its limits. None is unknown or open.

    The errors of a category are the shares of wrong labels.
    """

    name: str
    kind: str
    error: float | None
    obvious_error: float | None
    mean_error: float | None
    low: float | None
    high: float | None

    @property
    def constant(self) -> bool:
        return self.low is not None and self.low == self.high


def verdict(record: FitRecord) -> tuple[str, ...]:
    status = record.result.status
    exact = status is Status.OPTIMAL and record.options.radius is None
    meaning = "The model fits every observed cell's mean to rounding." if exact else _STATUS[status]
    return (
        *_errors(record),
        *_assumptions(record),
        *_atoms(record),
        f"Status: {status}. {meaning}",
    )


def status_warnings(status: Status) -> list[str]:
    """For those who get the fills without the status: that the fit was cut short, if it was."""
    return [_STATUS[status]] * (status in (Status.TIME_LIMIT, Status.INTERRUPTED))


def variable_rows(record: FitRecord) -> list[VariableRow]:
    """A row for each variable, in the data's order. There are none if all share one unit."""
    held, limits = record.result.validation, record.result.limits
    if held is None or (errors := held.variables) is None:
        return []
    kept = record.slices.kept[errors.mode]
    kinds = record.dataset.kinds if errors.mode == len(record.slices.shape) - 1 else ()
    names = [kinds[k % len(kinds)].name if kinds else "number" for k in kept]
    powers = np.where(np.array(names) == Category.name, 1, 0.5)
    columns = [*np.power([errors.error, errors.obvious_error, errors.mean_error], powers)]
    columns += [
        np.broadcast_to(end, len(kept))
        for end in ((limits.low, limits.high) if limits else (math.inf,) * 2)
    ]
    mode = record.dataset.modes[errors.mode]
    labels = mode.labels_at(kept).tolist()
    if record.dataset.single_series:
        labels = [record.dataset.value_name]
    elif mode.labels is None:
        noun = "column" if errors.mode == 1 and len(record.slices.shape) == 2 else "slice"
        labels = [f"{noun} {number}" for number in labels]
    return [
        VariableRow(
            str(labels[k]),
            names[k],
            *(float(c[k]) if math.isfinite(c[k]) else None for c in columns),
        )
        for k in np.argsort(kept)
    ]


def variable_figures(record: FitRecord) -> list[tuple[str, str]]:
    figures, rows, held = [], variable_rows(record), record.result.validation
    rival = held and held.obvious
    for row in rows[:_MOST_VARIABLES_SHOWN]:
        text = "no error was measured"
        if row.constant:
            text = "constant"
        elif row.error is not None and row.kind == Category.name:
            text = f"{row.error:.1%} wrong (the commonest label {row.mean_error:.1%})"
        elif row.error is not None:
            simple = "the mean direction" if KINDS[row.kind].apart else rival
            text = f"off by {_number(row.error)} ({simple} {_number(row.obvious_error)})"
        kept = _range(row.low, row.high)
        figures.append((quoted(row.name)[1:-1], f"{text}; {kept}" if kept else text))
    if len(rows) > _MOST_VARIABLES_SHOWN:
        figures.append(
            ("...", f"and {counted(len(rows) - _MOST_VARIABLES_SHOWN, 'more variable')}")
        )
    return figures


def _errors(record: FitRecord) -> list[str]:
    held = record.result.validation
    if held is None:
        return ["No observations were held out, so the error in the missing cells is unknown."]
    if held.mean_error == 0:
        return ["All held-out values are the same, so their mean predicts them exactly."]
    sentences = _errors_of_variables(record, held) if held.variables else [_error_in_one_unit(held)]
    if not held.variables and Category.name in (kind.name for kind in record.dataset.kinds):
        sentences = [
            f"{held.error:.1%} of held-out labels are wrong "
            f"(the commonest label {held.mean_error:.1%})."
        ]
    if held.precision is not None:
        sentences.append(
            f"Ranked by their predictions, the held-out ones have an average precision of "
            f"{held.precision.model:.3f}, where 1 is perfect and chance gives "
            f"{held.precision.chance:.3g}."
        )
    if held.empty_series_error is not None and held.variables is None:
        error = _number(math.sqrt(held.empty_series_error))
        sentences.append(
            f"In the few series with no observation at all, they are off by about {error}."
        )
    return sentences


def _error_in_one_unit(held: Validation) -> str:
    error, mean = _number(math.sqrt(held.error)), _number(math.sqrt(held.mean_error))
    if not held.beats_mean:
        return (
            f"The model is no better than the mean: held-out values are off by about {error}, "
            f"against {mean}. Do not rely on the filled cells."
        )
    rival = ""
    if held.obvious_error is not None and held.obvious != "the mean":
        rival = f"{_number(math.sqrt(held.obvious_error))} for {held.obvious} and "
    return (
        f"Held-out values are off by about {error} (root mean square), "
        f"against {rival}{mean} for their mean."
    )


def _errors_of_variables(record: FitRecord, held: Validation) -> list[str]:
    assert held.variables is not None
    rows = [
        row
        for row in variable_rows(record)
        if row.error is not None and row.obvious_error and not row.constant
        if not KINDS[row.kind].apart
    ]
    name = record.dataset.modes[held.variables.mode].name
    part = name if name in ("column", "variable") else f"slice of {quoted(name)}"
    sentences = [f"Each {part} was fitted on its own scale, and its error is listed below."]
    if rows:
        ratio = np.mean([(row.error or 0.0) / (row.obvious_error or 1.0) for row in rows])
        some = ", ".join(f"{_number(row.error)} in {quoted(row.name)}" for row in rows[:4])
        sentences.insert(
            0,
            f"Held-out values are off by about {some}{' and so on' if len(rows) > 4 else ''} "
            f"(root mean square). On average that is {ratio:.0%} of the error of {held.obvious}, "
            "the best simple method.",
        )
    if not held.beats_mean:
        sentences.append("The model is no better than the mean of each variable.")
    return sentences


def _assumptions(record: FitRecord) -> list[str]:
    sentences, limits = [], record.result.limits
    for kind in KINDS.values():
        if names := [name for name, own in record.dataset.named_kinds.items() if type(own) is kind]:
            sentences.append(
                f"Filled as {kind.noun}: {listed(names, 12)}; the option kinds changes that."
            )
    if not (loss := record.result.model.loss).quadratic:
        sentences.append(f"The atoms were fitted by the {loss.name} loss: {loss.meaning}.")
    if record.options.constrained:
        sentences.append(
            "The ball holds only the atoms that met the constraints, and the lower bound is for "
            "those alone."
        )
    if limits is not None and limits.mode is not None:
        sentences.append(
            "Each variable keeps to the range that it shows; the option bounds changes that."
        )
    elif limits is not None:
        kept = _range(
            *(float(e[0]) if np.isfinite(e[0]) else None for e in (limits.low, limits.high))
        )
        reason = (
            "as asked" if limits.given else "as the data suggests; the option bounds changes that"
        )
        sentences += [f"Fills and intervals are {kept}, {reason}."] if kept else []
    if record.long_gaps is not None and (count := int(record.long_gaps.sum())):
        longest = record.options.max_gap
        longest = counted(longest, "step") if isinstance(longest, int) else longest
        sentences.append(f"Gaps longer than {longest} stay empty: {counted(count, 'cell')}.")
    return sentences


def _atoms(record: FitRecord) -> list[str]:
    result, held = record.result, record.result.validation
    if held is None or result.center == "none":
        return []
    if len(result.model.weights) == 0:
        return ["The centre does all the work: the model has no atoms, and no backend was used."]
    gains, ranks = [], held.precision
    if held.error < _BETTER * held.center_error:
        gains.append(f"cut the centre's squared error by {1 - held.error / held.center_error:.0%}")
    if ranks is not None and (gains or 1 - ranks.model < _BETTER * (1 - ranks.center)):
        gains.append(f"take the average precision from {ranks.center:.3f} to {ranks.model:.3f}")
    if gains:
        return [f"The atoms {', and '.join(gains)}."]
    return ["The centre does the work: the atoms add next to nothing to it."]


def _range(low: float | None, high: float | None) -> str:
    if low is None:
        return "" if high is None else f"never above {high:g}"
    if low == high:
        return f"always {low:g}"
    return f"never below {low:g}" if high is None else f"kept from {low:g} to {high:g}"


def _number(value: float | None) -> str:
    """Three digits, written out where that is short."""
    return f"{float(f'{value:.3g}'):,.0f}" if value and 999.5 <= value < 1e12 else f"{value:.3g}"
