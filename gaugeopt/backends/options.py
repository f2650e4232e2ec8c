"""Solver options: which of them leave a bound valid, and which are secrets."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

HIDDEN = "***"
_SECRET = re.compile(r"secret|passw|token$|accessid|licen[cs]eid|apikey|username|proxy", re.I)
# A solver may also quote what it read from a licence file: a setting, or the licence's number.
_SETTING = re.compile(r"\b(\w+)(?:\s+to value\s+|\s*=\s*|[ \t]{2,})(?=(\S+))")
_LICENCE = re.compile(r"(licen[cs]e(?: ?id)?:? +)[0-9]+", re.I)


@dataclass(frozen=True)
class SafeOptions:
    """The options of one solver that are known to change neither the problem nor a bound's worth.

    ``names`` is separated by white space, may use ``*``, and lists those safe at any value.
    Those in ``ranges`` are safe between two values, with false and true as 0 and 1. ``spelling``
    turns a name into the form in which the solver compares it.
    """

    names: str
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    spelling: Callable[[str], str] = str

    def doubtful(self, options: Mapping[str, object]) -> list[str]:
        """The keys of ``options`` that are not known to be safe."""
        return [key for key, value in options.items() if not self.allows(key, value)]

    def allows(self, key: str, value: object) -> bool:
        name = self.spelling(key)
        for limited, (low, high) in self.ranges.items():
            if name == self.spelling(limited):
                return low <= _number(value) <= high
        return any(fnmatchcase(name, self.spelling(safe)) for safe in self.names.split())


def is_on(value: object) -> bool:
    """Whether the value of a switch, which may be text, turns it on."""
    return _number(value) != 0 and str(value).strip().lower() != "f"


def _number(value: object) -> float:
    text = str(value).strip().lower()
    try:
        return float({"false": "0", "off": "0", "true": "1", "on": "1"}.get(text, text))
    except ValueError:
        return float("nan")


def is_secret(key: object) -> bool:
    """Whether an option of this name holds a credential, or a part of one."""
    return _SECRET.search(str(key).replace("_", "")) is not None


def masked(options: Mapping[str, object]) -> dict[str, object]:
    """The options as they may be shown or stored."""
    return {key: HIDDEN if is_secret(key) else value for key, value in options.items()}


def without_secrets(text: str, options: Mapping[str, object]) -> str:
    """A solver's message, less any secret that it quotes, from ``options`` or elsewhere."""
    settings = [*options.items(), *_SETTING.findall(text)]
    secrets = {str(value).strip() for key, value in settings if is_secret(key)} - {HIDDEN}
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        text = text.replace(repr(secret)[1:-1], HIDDEN).replace(secret, HIDDEN)
    return _LICENCE.sub(rf"\1{HIDDEN}", text)
