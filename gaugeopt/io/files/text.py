"""Text files in whatever encoding and line ends they were saved with."""

import re
from dataclasses import dataclass

from gaugeopt.errors import InputError

_MARKS = {
    "\ufeff".encode(n): n for n in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
}
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x19]")
_UTF8_LETTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
_NOT_WESTERN = re.compile(rb"[\x81\x8d\x8f\x90\x9d]")
_HIGH_RUN = re.compile(rb"[\x80-\xff]+")
_WESTERN_SIGNS = frozenset("€£¥°µ±²³·×–—‘’“”…§®©™ºª½¼¾«»\xa0à".encode("cp1252"))
_SAMPLE_BYTES = 1 << 20


@dataclass(frozen=True)
class Text:
    """``data`` is UTF-8 with "\\n" line ends, and ``typed`` the same with the file's own.

    ``mark`` is the byte-order mark that came before it.
    """

    data: bytes
    typed: bytes
    mark: bytes
    encoding: str
    newline: str
    guessed: bool = False


def decode(raw: bytes, encoding: str | None, *, only_numbers: bool = False) -> Text:
    """With ``only_numbers``, letters occur in comments alone and their encoding does not matter."""
    mark = next(filter(raw.startswith, _MARKS), b"")
    raw, encoding = raw[len(mark) :], _MARKS.get(mark) or encoding or _unmarked_utf16(raw)
    guessed = False
    if encoding is None and len(_BINARY.findall(raw[:4096])) > 8:
        raise InputError("it is neither text nor a format that gaugeopt reads")
    try:
        if encoding is not None:
            raw = raw.decode(encoding).encode("utf-8", "replace")
        elif not raw.isascii():
            raw.decode("utf-8")
    except UnicodeDecodeError as error:
        if only_numbers:
            raw = raw.decode(encoding := encoding or "latin-1", "replace").encode()
        elif encoding is None and _looks_western(raw, error.start):
            raw, encoding, guessed = raw.decode("cp1252").encode(), "cp1252", True
        else:
            raise _undecodable(error, encoding) from None
    top = raw[:_SAMPLE_BYTES]
    newline = next((end for end in ("\r\n", "\n", "\r") if end.encode() in top), "\n")
    # Fixed-width exports pad with NULs, and DOS programs end a file with Ctrl-Z.
    raw = typed = raw.replace(b"\0", b"").removesuffix(b"\x1a")
    if b"\r" in raw:  # some programs write \r\r\n
        raw = raw.replace(b"\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return Text(raw, typed, mark, encoding or "utf-8", newline, guessed)


def _unmarked_utf16(raw: bytes) -> str | None:
    even, odd = raw[0:400:2].count(0), raw[1:400:2].count(0)
    if max(even, odd) > 0.3 * len(raw[:400]) and min(even, odd) <= 0.1 * max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _looks_western(raw: bytes, start: int) -> bool:
    """Accents come one or two at a time inside Latin words; other scripts come in long runs."""
    sample = raw[: start + _SAMPLE_BYTES]
    if _UTF8_LETTER.search(sample) or _NOT_WESTERN.search(raw):
        return False
    for run in _HIGH_RUN.finditer(sample):
        letters = sum(byte not in _WESTERN_SIGNS for byte in run[0])
        neighbours = sample[run.start() - 1 : run.start()], sample[run.end() : run.end() + 1]
        if letters > 2 or (letters and not any(byte.isalpha() for byte in neighbours)):
            return False
    return True


def _undecodable(error: UnicodeDecodeError, encoding: str | None) -> InputError:
    before = error.object[: error.start].decode(error.encoding, "replace")
    line = len(re.findall(r"\r\n|\r|\n", before)) + 1
    return InputError(
        f"line {line} is not {encoding or 'UTF-8'} text (byte 0x{error.object[error.start]:02x}). "
        "Name the encoding with --encoding, such as cp1252 (Western), cp1250 (Central European), "
        "cp1251 (Cyrillic), gbk, cp932 or cp949, or save the file as UTF-8"
    )
