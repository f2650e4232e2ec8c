"""Writing a file so that it is either whole or untouched."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gaugeopt.errors import GaugeoptError, InputError

PathLike = str | os.PathLike[str]


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """A temporary path with the same extension, which replaces ``path`` if the block succeeds.

    A symbolic link is followed and an earlier file's permissions are kept. A pipe or a device
    cannot be replaced, so it is handed back as it is.
    """
    if _is_stream(Path(path)):
        yield Path(path)
        return
    with _replacing(path, Path.unlink) as (target, temporary):
        temporary.touch(exist_ok=False)
        if target.exists():
            shutil.copymode(target, temporary)
        yield temporary
        with open(temporary, "rb+") as written:
            os.fsync(written.fileno())


@contextmanager
def atomic_folder(path: PathLike) -> Iterator[Path]:
    """The same for a folder, which must be new or empty."""
    with _replacing(path, shutil.rmtree) as (target, temporary):
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            raise InputError(f"{path} exists: the output must be a new or empty folder")
        temporary.mkdir()
        yield temporary
        for leftover in temporary.glob(".*"):  # of a process that died in writing
            leftover.unlink()
        with suppress(FileNotFoundError):
            target.rmdir()


@contextmanager
def _replacing(path: PathLike, remove: Callable[[Path], None]) -> Iterator[tuple[Path, Path]]:
    temporary = _beside(target := Path(os.path.realpath(path)))
    try:
        yield target, temporary
        os.replace(temporary, target)
    except OSError as error:
        raise GaugeoptError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            remove(temporary)


def check_writable(path: PathLike) -> None:
    """Raise now the error that writing ``path`` would raise later."""
    try:
        if _is_stream(Path(path)):
            return
        target = Path(os.path.realpath(path))
        if target.is_dir() or os.fspath(path).endswith(os.sep):
            raise InputError(f"cannot write {path}: it is a folder")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {Path(path).parent}")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        probe = _beside(target)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def same_file(first: PathLike, second: PathLike) -> bool:
    """Whether two paths, which need not exist, lead to one regular file."""
    try:
        return os.path.samefile(first, second) and not _is_stream(Path(first))
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def _is_stream(path: Path) -> bool:
    return path.is_fifo() or path.is_char_device()


def _beside(target: Path) -> Path:
    return target.with_name(f".{target.stem[:40]}.{secrets.token_hex(4)}.part{target.suffix}")


def check_destinations(
    inputs: Iterable[PathLike | None], outputs: Iterable[tuple[str, PathLike | None]]
) -> None:
    """Each of the (option, path) ``outputs`` must be writable, and differ from all other files."""
    taken = [("the input", path) for path in inputs if path not in (None, "-")]
    for name, path in outputs:
        if path == "-" and name != "-o":
            raise InputError(f"{name} needs a file name")
        if path is None or path == "-":
            continue
        for other, other_path in taken:
            if other_path is not None and same_file(path, other_path):
                given = f"{name}{'' if name.endswith('=') else ' '}{path}"
                raise InputError(f"{given} would overwrite {other}: choose another name")
        check_writable(path)
        taken.append((f"the file of {name}", path))
