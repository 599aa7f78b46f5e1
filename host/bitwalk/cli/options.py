"""The arguments and options that several commands share."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from bitwalk.errors import InputError
from bitwalk.problem import Problem
from bitwalk.problem.arguments import as_text
from bitwalk.problem.decoding import canonical
from bitwalk.problem.values import read_number, read_settings
from bitwalk.wording import quoted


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


ProblemArgument = Annotated[
    str, typer.Argument(metavar="PROBLEM", help="A problem file, or the name of an example.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Change T, an initial value or a parameter. Repeatable."
    ),
]
Eps = Annotated[
    float | None,
    number_option(
        "--eps", "EPS", "Target root-mean-square error. Default: about three significant digits."
    ),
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
Scheme = Annotated[
    str, typer.Option("--scheme", metavar="NAME", help="auto, euler, milstein or ri6.")
]
Method = Annotated[
    str,
    typer.Option(
        "--method", metavar="NAME", help="nested, random-bit, levy-ciesielski or bakhvalov."
    ),
]
Devices = Annotated[
    list[str] | None,
    typer.Option(
        "--device",
        metavar="DEVICE",
        help="twin (default), sim, none, or a board's port or URL. Repeat for several boards.",
    ),
]
Precision = Annotated[
    Path | None,
    typer.Option("--precision", metavar="FILE", help="A profile from `bitwalk study precision`."),
]
Checkpoint = Annotated[
    Path | None,
    typer.Option("--checkpoint", metavar="FILE", help="Save progress here, and resume from it."),
]
Cluster = Annotated[
    str | None,
    typer.Option("--cluster", metavar="ADDRESS", help="'local', or a Dask scheduler's address."),
]
HardwareScheme = Annotated[str, typer.Option("--scheme", metavar="NAME", help="euler or milstein.")]
Ranges = Annotated[
    list[str] | None,
    typer.Option(
        "--range",
        metavar="NAME=LOW:HIGH",
        help="The values of a parameter that the gateware must serve. Repeatable.",
    ),
]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="The folder to write to.")]


def load_problem(where: str, settings: Sequence[str] | None = None) -> Problem:
    """The problem that PROBLEM and --set describe."""
    problem = Problem.load(where)
    texts = [as_text(as_typed(setting), "--set") for setting in settings or ()]
    return problem.with_values(read_settings(texts, problem.values)) if texts else problem


def read_ranges(texts: Sequence[str]) -> dict[str, tuple[float, float]]:
    ranges = {}
    for text in map(as_typed, texts):
        name, _, ends = text.partition("=")
        name = canonical(name.strip())
        if ends.count(":") != 1:
            raise InputError(f"--range takes NAME=LOW:HIGH, such as K=50:200, not {quoted(text)}")
        if name in ranges:
            raise InputError(f"--range is given twice for {quoted(name)}; remove one of the two")
        low, high = (read_number(as_text(end, f"--range {name}")) for end in ends.split(":"))
        ranges[name] = low, high
    return ranges
