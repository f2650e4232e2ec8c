"""Opening a file or standard input, unpacking it, and copying what it holds."""

import bz2
import gzip
import lzma
import mmap
import os
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any

from gaugeopt.errors import GaugeoptError, InputError
from gaugeopt.io.files.atomic import PathLike
from gaugeopt.limits import MAX_OBSERVATIONS, MAX_UNPACKED_BYTES

COMPRESSORS: dict[str, Any] = {".gz": gzip, ".bz2": bz2, ".xz": lzma}

_PACKED = {b"\x1f\x8b": gzip, b"\xfd7zXZ\x00": lzma, **{b"BZh%d1AY" % k: bz2 for k in range(1, 10)}}
_CHUNK = 1 << 22
_MOST_BYTES_IN_MEMORY = 1 << 28
_ROOM_FOR_HEADERS = 1000
_SHORTEST_LINE = len("1,1,1\n")


@contextmanager
def open_source(path: PathLike) -> Iterator[IO[bytes]]:
    """The unpacked content, in which one can seek. "-" is standard input."""
    with ExitStack() as stack:
        try:
            if os.fspath(path) != "-":
                stream: IO[bytes] = stack.enter_context(open(path, "rb"))
            elif sys.stdin is None or sys.stdin.isatty():
                raise InputError("nothing is piped in")
            else:
                stream = sys.stdin.buffer
            if not stream.seekable() or stream.tell():
                stream = _copied(stream, stack)
            signature = next(filter(stream.read(16).startswith, _PACKED), None)
            stream.seek(0)
            if signature is not None:
                stream = _copied(stack.enter_context(_PACKED[signature].open(stream)), stack)
            elif (size := stream.seek(0, os.SEEK_END)) > _SHORTEST_LINE * MAX_OBSERVATIONS:
                _check_size(size)
                stream.seek(0)
                for _ in _checked_chunks(stream):
                    pass
            stream.seek(0)
        except (EOFError, gzip.BadGzipFile, lzma.LZMAError, zlib.error) as error:
            raise InputError(f"the compressed data is damaged or cut short ({error})") from None
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror or error}") from None
        yield stream


def mapped(stream: IO[bytes], start: int = 0) -> Any:
    """A stream's bytes, which take no memory if they are in a file, and outlive the stream."""
    with suppress(OSError, ValueError):
        stream.flush()
        return memoryview(mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ))[start:]
    stream.seek(start)
    return stream.read()


def kept_aside(content: Any) -> Any:
    """A copy of mapped bytes, since their file may change. It is on disk if there is room."""
    with suppress(OSError), tempfile.TemporaryFile() as copy:
        copy.write(content)
        return mapped(copy)
    return bytes(content)


def is_zip_with(stream: IO[bytes], is_wanted: Callable[[str], bool]) -> bool:
    return stream.read(4) == b"PK\x03\x04" and any(map(is_wanted, zip_members(stream)))


def zip_members(stream: IO[bytes]) -> list[str]:
    """The names in a zip archive, which must not unpack to more than the limit."""
    try:
        with zipfile.ZipFile(stream) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError, OSError) as error:
        raise InputError(f"it is damaged or cut short ({error})") from None
    stream.seek(0)
    _check_size(sum(member.file_size for member in members))
    return [member.filename for member in members]


def copy_zip(old: zipfile.ZipFile, stream: IO[bytes], changes: Mapping[str, bytes | None]) -> None:
    """``changes`` replace members or add to them, and None leaves one out."""
    with zipfile.ZipFile(stream, "w") as new:
        new.compression = max((member.compress_type for member in old.infolist()), default=0)
        for name in dict.fromkeys([*old.namelist(), *changes]):
            if (member := changes[name] if name in changes else old.read(name)) is not None:
                new.writestr(name, member)


@contextmanager
def damage_as_error(kind: str) -> Iterator[None]:
    """Readers from other libraries fail on a damaged file in too many ways to list."""
    try:
        yield
    except (GaugeoptError, MemoryError):
        raise
    except Exception as error:
        cause = str(error).strip().split("\n")[0][:200] or type(error).__name__
        raise InputError(f"it is damaged, or not {kind} ({cause})") from None


def _copied(stream: IO[bytes], stack: ExitStack) -> IO[bytes]:
    copy = stack.enter_context(tempfile.SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY))  # noqa: SIM115
    for chunk in _checked_chunks(stream):
        copy.write(chunk)
    copy.seek(0)
    return copy


def _checked_chunks(stream: IO[bytes]) -> Iterator[bytes]:
    size = lines = 0
    while chunk := stream.read(_CHUNK):
        size, lines = size + len(chunk), lines + chunk.count(b"\n")
        _check_size(size)
        if lines > MAX_OBSERVATIONS + _ROOM_FOR_HEADERS:
            raise InputError(
                f"it has more lines than the limit of {MAX_OBSERVATIONS:,} observations"
            )
        yield chunk


def _check_size(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(f"it holds more than the limit of {MAX_UNPACKED_BYTES / 1e9:g} GB")
