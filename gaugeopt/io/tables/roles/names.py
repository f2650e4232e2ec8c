"""What the name of a column proposes. Each pattern is for a whole name, or a whole word of it."""

import re

VALUE_NAME = re.compile(
    r"(obs_)?val(ue)?s?|rating|measurement|response|reading|(mess)?wert|valeur|valore?|waarde", re.I
)
INDEX_NAME = re.compile(r"|Unnamed: \d+(\.\d+)?|\.\.\.1|level_0|row\.?names")  # of pandas and R
REFERENCE_NAME = re.compile(
    r"(.*[\W_])?(id|code|nr|no|zip|fips|index|lat|lon|long|lng|latitude|longitude|timestamp)\.?"
    r"|(?-i:.*[a-z]I[dD])|Unnamed: \d+",
    re.I,
)


def stem(name: str) -> str:
    return re.sub(r"[\d.,]+", "", name)


def are_serial(names: tuple[str, ...]) -> bool:
    """A list's header names different things; a matrix's counts, as in item1, item2."""
    return len({stem(name) for name in names[1:]}) == 1
