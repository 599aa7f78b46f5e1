"""The arguments and options that several commands share."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from bitwalk.errors import InputError
from bitwalk.problem import Problem
from bitwalk.problem.arguments import as_text
from bitwalk.problem.numbers import read_number, read_settings


def number_option(flag: str, metavar: str, help: str) -> Any:
    """An option that takes a number as a problem file does: 1e-3, 1/512 or 2^-9."""

    def parse(given: object) -> float:
        try:
            return read_number(as_text(as_typed(str(given)), flag))
        except InputError as error:  # typer would flatten the message of a ValueError
            raise typer.BadParameter(str(error)) from error

    return typer.Option(flag, parser=parse, metavar=metavar, help=help)


def as_typed(argument: str) -> str:
    """An argument whose letters an ASCII locale has left as escaped bytes, read as UTF-8."""
    if any("\udc80" <= letter <= "\udcff" for letter in argument):
        return os.fsencode(argument).decode("utf-8", "replace")
    return argument


OutputName = Annotated[
    str | None,
    typer.Option("--output", metavar="NAME", help="Use only this one of the problem's outputs."),
]
Seed = Annotated[
    int | None,
    typer.Option("--seed", metavar="N", help="The same seed gives the same digits."),
]
Threads = Annotated[
    int | None, typer.Option("--threads", metavar="N", help="Default: one for each core.")
]
MaxTime = Annotated[
    float | None,
    number_option("--max-time", "SECONDS", "Stop after this long, with the best result so far."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Precision = Annotated[
    Path | None,
    typer.Option("--precision", metavar="FILE", help="A profile from `bitwalk study precision`."),
]
Generator = Annotated[
    str | None,
    typer.Option("--generator", metavar="NAME", help="The bit source: xoshiro (default) or lfsr."),
]
GatewarePoints = Annotated[
    str | None,
    typer.Option("--points", metavar="KIND", help="What it draws: random (default) or sobol."),
]


@dataclass(frozen=True)
class ProblemOptions:
    """The argument PROBLEM, and the options that change the problem after it is read."""

    problem: Annotated[
        str, typer.Argument(metavar="PROBLEM", help="A problem file, or the name of an example.")
    ]
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help="Change T, an initial value or a parameter. Repeatable.",
        ),
    ] = None
    output: OutputName = None

    def load(self) -> Problem:
        """Read the problem, keep the output that --output names, and apply each --set."""
        problem = Problem.load(self.problem)
        # First, so that a value need not suit the outputs that are left out.
        if self.output is not None:
            problem = problem.select(as_typed(self.output))
        return problem.with_values(self.changed(problem)) if self.settings else problem

    def changed(self, problem: Problem) -> dict[str, float]:
        """The values that --set gives."""
        texts = [as_text(as_typed(setting), "--set") for setting in self.settings or ()]
        return read_settings(texts, problem.values)

    def flags(self) -> list[str]:
        """Return the words that give another command the same --set and --output."""
        words = [word for setting in self.settings or () for word in ("--set", setting)]
        return words if self.output is None else [*words, "--output", self.output]
