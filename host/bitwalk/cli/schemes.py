"""The forms of the option --scheme, whose help lists the schemes of the catalogue."""

from collections.abc import Iterable
from typing import Annotated, Any

import typer

from bitwalk.schemes import SCHEMES


def _option(names: Iterable[str], remark: str = "") -> Any:
    *others, last = names
    return typer.Option("--scheme", metavar="NAME", help=f"{', '.join(others)} or {last}.{remark}")


AnyScheme = Annotated[str, _option(["auto", *SCHEMES])]
SeveralSchemes = Annotated[list[str] | None, _option(SCHEMES, " Repeatable. Default: all.")]
GatewareScheme = Annotated[
    str, _option(name for name, scheme in SCHEMES.items() if not scheme.finest_only)
]
