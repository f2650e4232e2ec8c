"""Labels and codes, of which only one that occurs can fill a gap."""

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.kinds.contract import Kind, words_of

# Rarer labels than the commonest so many would seldom be the likeliest, and each one costs time.
_MOST_LABELS = 60
_PLACE_WORDS = {"zip", "zipcode", "postcode", "postal", "plz", "fips"}
_PLACE_WORDS |= {"postalcode", "postleitzahl", "postnummer", "pincode", "cep", "zcta"}
_ROWS_A_CODE = 3


class Category(Kind):
    name, noun, apart = "category", "a category", True

    @classmethod
    def is_suggested(cls, heading: str, values: Floats, along_time: bool) -> bool:
        words = words_of(heading)
        # A home_zip need not repeat, but postal_workers are a number.
        if _PLACE_WORDS & words and heading.lower().endswith((*_PLACE_WORDS, "code")):
            return bool(np.nanmax(values % 1) == 0 and np.nanmax(values) > 1)
        return bool({*_PLACE_WORDS, "code", "id"} & words) and could_be_codes(values)

    def encode(self, values: Floats) -> Floats:
        return np.where(np.isnan(values)[..., None], np.nan, values[..., None] == _common(values))

    def decode(self, numbers: Floats, given: Floats) -> Floats:
        return np.asarray(_common(given)[numbers.argmax(axis=-1)])

    def misses(self, predicted: Floats, given: Floats) -> Floats:
        return 1.0 * (predicted != given)


def could_be_codes(values: Floats) -> bool:
    """Whole numbers that repeat. Zeros and ones are filled with the chance of a one."""
    given = values[~np.isnan(values)]
    repeat = _ROWS_A_CODE * len(np.unique(given)) <= len(given)
    return bool(repeat and not (given % 1).any() and given.max(initial=0) > 1)


def _common(values: Floats) -> Floats:
    codes, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    return np.asarray(codes[np.argsort(-counts, kind="stable")[:_MOST_LABELS]])
