"""What the commands `build` and `verilog` share."""

from dataclasses import dataclass
from typing import Annotated

import typer

from bitwalk.cli.options import GatewarePoints, Generator, Precision, as_typed
from bitwalk.cli.schemes import GatewareScheme
from bitwalk.errors import InputError
from bitwalk.problem.arguments import as_text
from bitwalk.problem.decoding import canonical
from bitwalk.problem.numbers import read_number
from bitwalk.wording import quoted


@dataclass(frozen=True)
class GatewareOptions:
    """The choices that are fixed in the gateware, and that a run cannot change."""

    scheme: GatewareScheme = "euler"
    points: GatewarePoints = None
    generator: Generator = None
    precision: Precision = None
    ranges: Annotated[
        list[str] | None,
        typer.Option(
            "--range",
            metavar="NAME=LOW:HIGH",
            help="The values of a parameter that the gateware must serve. Repeatable.",
        ),
    ] = None
    sensitivity: Annotated[
        str | None,
        typer.Option(
            "--sensitivity",
            metavar="NAME[,NAME]",
            parser=as_typed,
            help="Compute this derivative of the output in its place.",
        ),
    ] = None

    def read_ranges(self) -> dict[str, tuple[float, float]]:
        """Return the lowest and the highest value of each parameter that --range names."""
        ranges = {}
        for text in map(as_typed, self.ranges or ()):
            name, _, ends = text.partition("=")
            name = canonical(name.strip())
            if ends.count(":") != 1:
                raise InputError(
                    f"--range takes NAME=LOW:HIGH, such as K=50:200, not {quoted(text)}"
                )
            if name in ranges:
                raise InputError(
                    f"--range is given twice for {quoted(name)}; remove one of the two"
                )
            low, high = (read_number(as_text(end, f"--range {name}")) for end in ends.split(":"))
            ranges[name] = low, high
        return ranges
