"""The columns that are not values, as numbers and labels that help to predict the gaps."""

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.io.labels.natural_order import natural_ranking
from gaugeopt.io.original import Listing
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.roles.assign import Roles
from gaugeopt.io.tables.roles.facts import Coded, ColumnFacts
from gaugeopt.tensors.covariates import Covariates

# Past this many fields, the centres that use them would cost more than any fit is allowed.
_MOST_FIELDS = 5_000_000


def read_covariates(
    facts: ColumnFacts, roles: Roles, listing: Listing, settings: ReadSettings
) -> Covariates | None:
    columns = [k for k in range(len(facts.profiles)) if k not in roles.values]
    if len(columns) * facts.rows > _MOST_FIELDS or listing.across.shape[1] > 1:
        return None
    numbers, labels = [np.empty((facts.rows, 0))], [np.empty((facts.rows, 0), np.int64)]
    # Where each row has a time to itself, its other labels say more of it than where it lies.
    are_events = len(roles.labels) > 1 and any(map(facts.names_rows, roles.labels))
    informed = np.full(facts.rows, are_events)
    for k in columns:
        coded = facts.in_full(k)
        if coded.length < 2:
            continue
        amounts = coded.numbers() if k in facts.numeric else _ranks(facts, k, coded)
        is_own = k not in roles.labels
        has_groups = is_own and k not in facts.numeric and coded.length <= facts.rows / 1.5
        if amounts is not None:
            codes = settings.missing_numbers if is_own else []
            numbers.append(np.where(np.isin(amounts, codes), np.nan, amounts)[:, None])
        if has_groups:  # numbered by their text, so that the order of the rows has no effect
            ranks = np.argsort(np.argsort(list(map(str, coded.labels.tolist()))))
            labels.append(np.append(ranks, -1)[coded.codes, None])
        is_measure = is_own and k in facts.numeric and not facts.is_reference(k)
        if (has_groups or is_measure) and facts.described(k, roles.labels) is None:
            informed |= coded.codes >= 0
    inside = listing.indices[:, 0] >= 0
    rows = facts.table.rows_in(listing)[inside]
    is_filled = ~np.isin(roles.values, roles.helpers)
    listed_only = listing.shows_gaps and (not settings.keeps_modes or len(roles.labels) < 2)
    return Covariates(
        listing.indices[inside].astype(np.int64),
        np.where(rows[:, None] >= 0, np.hstack(numbers)[rows], np.nan),
        np.where(rows[:, None] >= 0, np.hstack(labels)[rows], -1),
        informed[rows] & (rows >= 0),
        is_filled & (np.isnan(listing.values[inside]).any(axis=0) | (not listed_only)),
        listed_only,
    )


def _ranks(facts: ColumnFacts, k: int, coded: Coded) -> Floats | None:
    """Dates, months and other labels with an order of their own are numbers too."""
    spelling = facts.table.spelling
    ranking = natural_ranking(coded.labels, "", spelling.decimal, spelling.date_order)
    if ranking is None or len(coded.labels) < 3:
        return None
    keys = ranking.keys.astype(float)
    return np.append(np.where(np.isfinite(keys), keys, np.nan), np.nan)[coded.codes]
