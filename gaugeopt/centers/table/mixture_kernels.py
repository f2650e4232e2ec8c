"""The expectation step of a mixture of Student's t, on rows with gaps."""

import math

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.runtime.parallel import kernel

# A component with a smaller share of a row learns nothing from it, which spares most of the work.
LEAST_SHARE = 1e-2


@kernel
def condition(
    table: Floats,
    candidates: Ints,
    means: Floats,
    precisions: Floats,
    log_weights: Floats,
    freedom: float,
    filled: Floats,
    totals: Floats,
    sums: Floats,
    scatter: Floats,
    factors: Floats,
    vectors: Floats,
    gaps: Ints,
) -> None:
    """Condition some of k components, ``candidates`` (n, c), on each row of ``table`` (n, p).

    ``log_weights`` include half the log determinant of each precision. The gaps' expectations are
    written to ``filled`` (n, p). Unless ``totals`` is empty, each row is added by share to the
    moments of the components about their means: ``totals`` (k, 2) counts rows, without and with
    the weight that a t gives them, and ``sums`` (k, p) and the lower triangles of ``scatter``
    (k, p, p) are weighted. ``factors`` (c, p, p), ``vectors`` (c + 3, max(p, c)) and ``gaps`` (p,)
    are workspace.
    """
    width, tried = table.shape[1], candidates.shape[1]
    solved, shares, tails = tried, tried + 1, tried + 2  # after a completed row a candidate
    for row in range(table.shape[0]):
        count = 0
        for column in range(width):
            gaps[count] = column
            count += np.isnan(table[row, column])
        if count == 0 and len(totals) == 0:
            continue
        best = -np.inf
        for t in range(tried):
            k = candidates[row, t]
            for column in range(width):
                value = table[row, column] - means[k, column]
                vectors[t, column] = 0.0 if np.isnan(value) else value
            distance = 0.0
            for column in range(width):
                total = 0.0
                for other in range(width):
                    total += precisions[k, column, other] * vectors[t, other]
                vectors[solved, column] = total
                distance += total * vectors[t, column]
            # Cholesky's factor of the gaps' precision, with reciprocals on its diagonal.
            score, product = log_weights[k], 1.0
            for a in range(count):
                for b in range(a + 1):
                    total = precisions[k, gaps[a], gaps[b]]
                    for c in range(b):
                        total -= factors[t, a, c] * factors[t, b, c]
                    factors[t, a, b] = total * factors[t, b, b] if b < a else 1 / math.sqrt(total)
                total = -vectors[solved, gaps[a]]
                for c in range(a):
                    total -= factors[t, a, c] * vectors[solved, c]
                total *= factors[t, a, a]
                vectors[solved, a] = total
                distance -= total * total
                product *= factors[t, a, a]
                if a % 16 == 15 or a == count - 1:  # few logarithms, and no underflow
                    score += math.log(product)
                    product = 1.0
            for a in range(count - 1, -1, -1):
                value = vectors[solved, a] * factors[t, a, a]
                vectors[t, gaps[a]] = value
                for c in range(a):
                    vectors[solved, c] -= factors[t, a, c] * value
            vectors[tails, t] = (freedom + width - count) / (freedom + abs(distance))
            score += (freedom + width - count) / 2 * math.log(vectors[tails, t])
            vectors[shares, t] = score
            best = score if score > best else best
        total = 0.0
        for t in range(tried):
            vectors[shares, t] = math.exp(vectors[shares, t] - best)
            total += vectors[shares, t]
        for t in range(tried):
            k, share = candidates[row, t], vectors[shares, t] / total
            for a in range(count):
                value = share * (means[k, gaps[a]] + vectors[t, gaps[a]])
                filled[row, gaps[a]] = filled[row, gaps[a]] + value if t else value
            if len(totals) == 0 or share < LEAST_SHARE:
                continue
            pull = share * vectors[tails, t]
            totals[k, 0] += share
            totals[k, 1] += pull
            for column in range(width):
                value = pull * vectors[t, column]
                sums[k, column] += value
                for other in range(column + 1):
                    scatter[k, column, other] += value * vectors[t, other]
            # The gaps' own covariance. Row a of the upper triangle takes column a of the inverse.
            for a in range(count):
                for b in range(a + 1, count):
                    value = 0.0
                    for c in range(b - a):
                        value -= factors[t, b, np.uint64(a + c)] * factors[t, a, np.uint64(a + c)]
                    factors[t, a, b] = value * factors[t, b, b]
                for b in range(a + 1):
                    value = 0.0
                    for c in range(count - a):
                        value += factors[t, a, np.uint64(a + c)] * factors[t, b, np.uint64(a + c)]
                    scatter[k, gaps[a], gaps[b]] += share * value
