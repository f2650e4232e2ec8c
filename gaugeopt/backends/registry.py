"""The installed backends, built-in ones and anybody's, found through entry points."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import TypeVar

import pluggy

from gaugeopt.backends import hooks
from gaugeopt.backends.contract import Backend, LicenceLimitError
from gaugeopt.backends.options import without_secrets
from gaugeopt.errors import BackendError

AUTO = "auto"

_Entry = TypeVar("_Entry")


@dataclass(frozen=True)
class BackendState:
    """A line of ``gaugeopt backends``. ``error`` says why it is not usable."""

    name: str
    usable: bool
    version: str | None = None
    error: str | None = None
    install: str | None = None
    max_size: int | None = None
    missing_stops: tuple[str, ...] = ()


@dataclass
class _Plugins:
    backends: dict[str, Backend] = field(default_factory=dict)
    variants: dict[str, Backend | None] = field(default_factory=dict)  # those asked for so far
    failures: dict[str, str] = field(default_factory=dict)


def is_auto(backend: object) -> bool:
    return isinstance(backend, str) and _plain(backend) == AUTO


def find_backend(backend: str | Backend) -> Backend:
    """The backend of that name, usable or not, or the one given. Imports no solver."""
    if not isinstance(backend, str):
        return _checked(backend)
    if (found := _installed(backend)) is not None:
        return found
    if (error := _named(_plugins().failures, backend)) is not None:
        raise BackendError(f"backend {backend!r} is not usable: {error}. {_others()}")
    if is_auto(backend):
        raise BackendError(f"{AUTO!r} is no solver: name one of {', '.join(usable_backends())}")
    raise BackendError(f"unknown backend {backend!r}. {_others()}")


def installed_backends() -> list[Backend]:
    """Usable or not, with this distribution's first. Imports no solver."""
    return list(_plugins().backends.values())


def is_installed(backend: Backend) -> bool:
    """Whether another process would find this backend by its name."""
    return _installed(backend.name) is backend


def require_usable(backend: Backend, options: Mapping[str, object]) -> None:
    """Raise BackendError unless the solver imports, is licensed and takes these options."""
    state = state_of(backend, options)
    refusal = f"bad solver option for backend {backend.name!r}"
    if not state.usable:
        if (
            options and state_of(backend).usable
        ):  # they name a licence or a program that is not to be had
            raise BackendError(f"{refusal}: {state.error}")
        remedy = f" To install it: {state.install}." if state.install else ""
        raise BackendError(
            f"backend {backend.name!r} is not usable: {state.error}.{remedy} {_others()}"
        )
    try:
        backend.check_options(options)
    except Exception as error:
        # Not chained, since the cause may quote a secret.
        raise BackendError(f"{refusal}: {describe(error, options)}") from None


def state_of(backend: Backend, options: Mapping[str, object] | None = None) -> BackendState:
    options = options or {}
    install, lacking = backend.install or None, tuple(map(str, backend.missing_stops))
    try:
        version, max_size = str(backend.version_with(options)), backend.max_size_with(options)
    except (Exception, SystemExit) as error:
        return BackendState(backend.name, False, error=describe(error, options), install=install)
    return BackendState(backend.name, True, version, None, install, max_size, lacking)


def backend_states() -> list[BackendState]:
    """Every backend, and every plugin that failed to load, by name. Imports the solvers."""
    plugins = _plugins()
    states = [state_of(backend) for backend in plugins.backends.values()]
    states += [BackendState(name, False, error=error) for name, error in plugins.failures.items()]
    return sorted(states, key=lambda state: state.name)


def usable_backends() -> list[str]:
    return [state.name for state in backend_states() if state.usable]


def describe(error: BaseException, options: Mapping[str, object] | None = None) -> str:
    """An error from a plugin or a solver, on one line and without the secrets among ``options``."""
    text = " ".join(without_secrets(str(error), options or {}).split()).rstrip(".")
    if isinstance(error, BackendError):
        return text
    if isinstance(error, ModuleNotFoundError) and error.name:
        return f"{error.name.partition('.')[0]} is not installed"
    return f"{type(error).__name__}: {text}" if text else type(error).__name__


def failure(
    error: BaseException, options: Mapping[str, object] | None = None, prefix: str = ""
) -> BackendError:
    """``describe`` as an error that any process can unpickle. A licence's limit stays one."""
    kind = LicenceLimitError if isinstance(error, LicenceLimitError) else BackendError
    return kind(prefix + describe(error, options))


def _installed(name: str) -> Backend | None:
    plugins = _plugins()
    if (backend := _named(plugins.backends, name)) or _named(plugins.failures, name):
        return backend
    prefix, _, variant = name.partition(":")
    if variant:
        base = _named(plugins.backends, prefix)
    else:
        variant = _plain(name)
        base = next((b for b in plugins.backends.values() if variant in b.bare_variants), None)
    if base is None:
        return None
    if (key := f"{base.name}:{variant}") not in plugins.variants:
        found = base.variant(variant)  # under its own name too, which may be spelt otherwise
        plugins.variants[key] = found and plugins.variants.setdefault(found.name, found)
    return plugins.variants[key]


def _named(entries: Mapping[str, _Entry], name: str) -> _Entry | None:
    """The entry of exactly this name, or else the first that differs only in case and hyphens."""
    alike = (entry for key, entry in entries.items() if _plain(key) == _plain(name))
    return entries.get(name, next(alike, None))


def _plain(name: str) -> str:
    return name.lower().replace("-", "")


def _checked(backend: object) -> Backend:
    if isinstance(backend, type) and issubclass(backend, Backend):
        name = backend.__name__
        raise BackendError(f"{name} is a class, not a Backend instance; pass {name}()")
    if not isinstance(backend, Backend):
        kind = type(backend).__name__
        raise BackendError(f"a backend must be a name or a Backend instance, not {kind}")
    if not isinstance(getattr(backend, "name", None), str):
        raise BackendError(f"the backend {type(backend).__name__} has no name; give it one as text")
    return backend


def _others() -> str:
    return f"Usable backends: {', '.join([AUTO, *usable_backends()])}."


@cache
def _plugins() -> _Plugins:
    """Load each plugin on its own, so that one failure costs no other.

    This distribution's come first, and so keep their names.
    """
    plugins = _Plugins()
    points = entry_points(group=hooks.PROJECT)
    for point in sorted(points, key=lambda p: (_provider(p) != hooks.PROJECT, p.name, p.value)):
        label = point.name
        if label in plugins.backends or label in plugins.failures:
            label = f"{point.name} ({_provider(point)})"
        try:
            backends = _announced_by(point)
            for backend in backends:
                if is_auto(backend.name) or backend.name in plugins.backends:
                    raise BackendError(f"the name {backend.name!r} is taken")
        except (Exception, SystemExit) as error:
            plugins.failures[label] = f"plugin {point.value} failed to load: {describe(error)}"
        else:
            plugins.backends.update((backend.name, backend) for backend in backends)
    return plugins


def _provider(point: EntryPoint) -> str:
    return point.dist.name if point.dist else point.value


def _announced_by(point: EntryPoint) -> list[Backend]:
    manager = pluggy.PluginManager(hooks.PROJECT)
    manager.add_hookspecs(hooks)
    manager.register(point.load())
    backends = [backend for answer in manager.hook.gaugeopt_backends() for backend in answer]
    if not backends:
        raise BackendError("it has no gaugeopt_backends hook that returns a backend")
    return [_checked(backend) for backend in backends]
