"""The ``gaugeopt`` command. Nothing heavy is imported until a subcommand runs."""

import atexit
import gc
import os
import signal
import sys
from typing import Annotated, NoReturn

import typer

import gaugeopt
from gaugeopt.cli.backends import backends
from gaugeopt.cli.bench_oracle import oracle
from gaugeopt.cli.bench_paper import paper
from gaugeopt.cli.bench_real import real
from gaugeopt.cli.bench_scale import scale
from gaugeopt.cli.complete import complete
from gaugeopt.cli.norm import norm
from gaugeopt.cli.predict import predict
from gaugeopt.cli.terminal import INTERRUPTED, printable
from gaugeopt.errors import BackendError, GaugeoptError, InputError

_FAILED, _REFUSED, _PIPE_CLOSED = 1, 2, 141
# The imports make half a million objects that all stay. Python would look them over every 700.
_OBJECTS_A_COLLECTION = 100_000

app = typer.Typer(
    name="gaugeopt",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (complete, predict, norm, backends):
    app.command()(command)
bench = typer.Typer(
    help="Benchmark the solvers, or gaugeopt against other methods.", no_args_is_help=True
)
for command in (oracle, paper, real, scale):
    bench.command()(command)
app.add_typer(bench, name="bench")


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"gaugeopt {gaugeopt.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Fill in the missing cells of a tensor. Start with: gaugeopt complete data.csv -o out.csv"""


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and turn whatever stops it into one line and an exit code."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # A last collection of all that Numba and Pyomo made would delay the exit by up to a second.
    atexit.register(gc.freeze)
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    # Unwinding as for Ctrl-C removes half-written temporary files.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(arguments, prog_name="gaugeopt")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(_PIPE_CLOSED)
    except (InputError, BackendError) as error:
        _fail(str(error), _REFUSED)
    except (GaugeoptError, OSError) as error:
        _fail(str(error), _FAILED)
    except MemoryError:
        _fail("there is not enough memory for this data", _FAILED)
    except Exception as error:
        if os.environ.get("GAUGEOPT_TRACEBACK"):
            raise
        _fail(
            f"{type(error).__name__}: {error}. This is a bug in gaugeopt; "
            "set GAUGEOPT_TRACEBACK=1 to see where",
            _FAILED,
        )
    finally:
        signal.signal(signal.SIGTERM, previous)


def _fail(message: str, code: int) -> NoReturn:
    print(f"Error: {printable(message)}", file=sys.stderr)
    sys.exit(code)
