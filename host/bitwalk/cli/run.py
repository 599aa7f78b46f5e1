from dataclasses import dataclass
from typing import Annotated, Any

import typer

from bitwalk import estimate
from bitwalk.cli import options
from bitwalk.cli.estimating import EstimatorOptions
from bitwalk.cli.files import FileOptions
from bitwalk.cli.groups import with_option_groups
from bitwalk.cli.printing import WarningPrinter, conclude, say, say_json
from bitwalk.cli.progress import progress_bar
from bitwalk.errors import InputError
from bitwalk.problem.arguments import as_text
from bitwalk.problem.sweeps import read_sweep
from bitwalk.results import Progress, meaningful
from bitwalk.wording import quoted

Method = Annotated[
    str,
    typer.Option(
        "--method", metavar="NAME", help="nested, random-bit, levy-ciesielski or bakhvalov."
    ),
]


@dataclass(frozen=True)
class ResultOptions:
    """The further results that are wanted, and the relative error that suits them all."""

    rtol: Annotated[
        float | None,
        options.number_option(
            "--rtol", "R", "Target error as a share of each result. With --eps, either will do."
        ),
    ] = None
    sweep: Annotated[
        list[str] | None,
        typer.Option(
            "--sweep",
            metavar="NAME=VALUES",
            help="K=90,100,110, or K=80:120:41 for 41 even values. Repeat for a grid.",
        ),
    ] = None
    sensitivities: Annotated[
        list[str] | None,
        typer.Option(
            "--sensitivity",
            metavar="NAME[,NAME]",
            help="A first or a second derivative, such as S or S,S. Repeatable.",
        ),
    ] = None

    def keywords(self) -> dict[str, Any]:
        texts = (as_text(options.as_typed(text), "--sweep") for text in self.sweep or ())
        sensitivities = list(map(options.as_typed, self.sensitivities or ()))
        return {"rtol": self.rtol, "sweep": read_sweep(texts), "sensitivities": sensitivities}


@with_option_groups
def command(
    source: options.ProblemOptions,
    estimator: EstimatorOptions,
    results: ResultOptions,
    files: FileOptions,
    method: Method = "nested",
    json: options.Json = False,
) -> int:
    """Estimate the expectation of the output, with its error and the table of levels.

    Ctrl-C prints the best result so far.
    """
    problem, warnings = source.load(), WarningPrinter()

    def follow(progress: Progress) -> None:
        warnings.print_new(progress.warnings)
        report(progress.fraction, _so_far(progress))

    warnings.print_new(problem.warnings)
    keywords = estimator.keywords() | results.keywords()
    if both := source.changed(problem).keys() & keywords["sweep"]:
        raise InputError(f"{quoted(min(both))} is both set and swept. Remove one of the two.")
    files.check()
    with progress_bar("starting") as report:
        result = estimate(problem, method=method, progress=follow, **keywords)
    if json:
        say_json(result.to_json())
    else:
        say(str(result))
    warnings.print_new(result.warnings)
    files.write(result, problem.name)
    return conclude((), converged=result.converged)


def _so_far(progress: Progress) -> str:
    if progress.estimate is None or progress.rmse is None:
        return "exploring the levels"
    return f"{meaningful(progress.estimate, progress.rmse)} ± {progress.rmse:.2g}"
