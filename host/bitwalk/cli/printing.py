"""Results on standard output, remarks on standard error. Whatever a user wrote stays plain text."""

from __future__ import annotations

import codecs
import io
import json
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TextIO

from bitwalk.strict_json import strict
from bitwalk.wording import printable

NOT_CONVERGED = 3

_IN_ASCII = {"±": "+/-", "−": "-", "×": "x", "·": "*", "≤": "<=", "≥": ">=", "≈": "~", "…": "..."}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letters = error.object[error.start : error.end]
    return "".join(_IN_ASCII.get(c, ascii(c)[1:-1]) for c in letters), error.end


def prepare_streams() -> None:
    """Let the standard streams take any text, also in an ASCII locale."""
    codecs.register_error("bitwalk.spell_out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="bitwalk.spell_out")


def say(text: str = "") -> None:
    _write(sys.stdout, printable(text))


def remark(text: str) -> None:
    _write(sys.stderr, printable(text))


def warn(text: str) -> None:
    remark(f"warning: {text}")


class WarningPrinter:
    """Prints each warning once, though it comes with the progress and again with the result."""

    def __init__(self) -> None:
        self._printed: set[str] = set()

    def print_new(self, warnings: Iterable[str]) -> None:
        """Print those of `warnings` that have not been printed yet."""
        for warning in warnings:
            if warning not in self._printed:
                self._printed.add(warning)
                warn(warning)


def complain(text: str) -> None:
    remark(f"error: {text}")


def say_json(content: Mapping[str, Any]) -> None:
    """One object in strict JSON: a number that is not finite becomes null."""
    _write(sys.stdout, json.dumps(strict(content), indent=2, allow_nan=False))


def say_table(headings: Sequence[str], rows: Iterable[Sequence[object]], *, left: int = 0) -> None:
    """A table whose first `left` columns hold text and the others numbers. No cell is cut."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False)
    for index, heading in enumerate(headings):
        table.add_column(Text(printable(heading)), justify="left" if index < left else "right")
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    console = Console(width=10_000, height=1)
    with console.capture() as captured:
        console.print(table)
    _write(sys.stdout, "\n".join(line.rstrip() for line in captured.get().splitlines()))


def conclude(warnings: Iterable[str], *, converged: bool = True) -> int:
    """Print a result's warnings, and give the exit status for its command to return."""
    for warning in warnings:
        warn(warning)
    return 0 if converged else NOT_CONVERGED


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:  # closed before the start
        return
    try:
        print(text, file=stream, flush=True)
    except OSError as error:
        # Drop what is left in the buffer, or Python would try again on leaving.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if stream is sys.stdout and not isinstance(error, BrokenPipeError):
            raise
