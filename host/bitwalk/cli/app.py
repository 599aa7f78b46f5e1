"""Runs a subcommand, and turns whatever goes wrong into a message and an exit status."""

import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import Annotated

import typer

from bitwalk.cli.commands import COMMANDS
from bitwalk.cli.printing import complain, prepare_streams, say
from bitwalk.errors import BitwalkError, InputError
from bitwalk.extras import EXTRAS, missing_extra
from bitwalk.version import __version__
from bitwalk.wording import did_you_mean, quoted

INTERRUPTED = 130
_HELP = """Multilevel Monte Carlo for SDEs, on an FPGA or its CPU twin.

Start with: bitwalk run european_call"""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status. `BITWALK_DEBUG=1` lets tracebacks out."""
    # No command multiplies large matrices, and idle BLAS threads slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    prepare_streams()
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        return _application(words[0])(words, prog_name="bitwalk", standalone_mode=False) or 0
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except Exception as error:
        if os.environ.get("BITWALK_DEBUG"):
            raise
        failure = _explained(error, words[0])
        complain(str(failure))
        return failure.exit_status


def _application(chosen: str) -> typer.Typer:
    if chosen not in COMMANDS and not chosen.startswith("-"):
        guess = did_you_mean(chosen, COMMANDS) or " To solve a problem: bitwalk run PROBLEM."
        raise InputError(
            f"there is no command {quoted(chosen)}.{guess} `bitwalk --help` lists the commands."
        )
    app = typer.Typer(
        help=_HELP,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    if chosen not in COMMANDS:
        for name, entry in COMMANDS.items():
            app.command(name, help=entry.summary)(_misplaced)
        return app
    command = _load(f"bitwalk.cli.{chosen}").command
    if isinstance(command, typer.Typer):
        app.add_typer(command, name=chosen)
    else:
        app.command(chosen)(command)
    return app


def _load(module: str) -> ModuleType:
    """Import quickly: what is made now lives to the end, so the collector need never visit it."""
    if module in sys.modules:
        return sys.modules[module]
    gc.disable()
    try:
        return import_module(module)
    finally:
        gc.freeze()
        gc.enable()


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=lambda on: _version(on), help="Print the version.")
    ] = False,
) -> None:
    pass


def _version(is_asked: bool) -> None:
    if is_asked:
        say(f"bitwalk {__version__}")
        raise typer.Exit


def _misplaced() -> None:
    raise InputError("the command comes first, as in: bitwalk run PROBLEM.")


def _explained(error: Exception, command: str) -> BitwalkError:
    if isinstance(error, BitwalkError):
        return error
    if isinstance(error, typer.TyperException):
        if isinstance(error.__cause__, InputError):
            return error.__cause__
        usage = f"bitwalk {command} --help" if command in COMMANDS else "bitwalk --help"
        return InputError(f"{error.format_message()}\nSee `{usage}`.")
    if isinstance(error, ModuleNotFoundError):
        module = (error.name or "").partition(".")[0]
        if extras := [extra for extra, modules in EXTRAS.items() if module in modules]:
            wanted = COMMANDS[command].extra if command in COMMANDS else None
            return missing_extra(wanted if wanted in extras else extras[0], module)
    if isinstance(error, OSError) and error.strerror:
        place = f"{quoted(str(error.filename))}: " if error.filename else ""
        return InputError(f"{place}{error.strerror}.")
    if isinstance(error, MemoryError):
        return BitwalkError("out of memory. Try fewer --threads or a smaller problem.")
    return BitwalkError(
        f"a bug in bitwalk {__version__} stopped this command ({type(error).__name__}: {error})."
        " Please report it, with the traceback that BITWALK_DEBUG=1 shows."
    )
