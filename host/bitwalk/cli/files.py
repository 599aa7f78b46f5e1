"""The files that the commands `run` and `paths` write."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Protocol

import typer

from bitwalk.exports import FIGURE_FORMATS, check_destination


class Exportable(Protocol):
    def to_csv(self, path: Path) -> object: ...

    def plot(self, path: Path, *, title: str) -> object: ...


@dataclass(frozen=True)
class FileOptions:
    """A table and a figure of what a command has found."""

    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE.csv", help="Write it all as a table.")
    ] = None
    plot: Annotated[
        Path | None, typer.Option("--plot", metavar="FILE", help="Draw it: png, svg or pdf.")
    ] = None

    def check(self) -> None:
        """Refuse before the work a file that could not be written after it."""
        for path, formats in ((self.out, ("csv",)), (self.plot, FIGURE_FORMATS)):
            if path:
                check_destination(path, formats)

    def write(self, found: Exportable, title: str) -> None:
        if self.out:
            found.to_csv(self.out)
        if self.plot:
            found.plot(self.plot, title=title)
