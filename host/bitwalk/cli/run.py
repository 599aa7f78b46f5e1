from typing import Annotated

import typer

from bitwalk import estimate
from bitwalk.cli import options
from bitwalk.cli.estimating import EstimatorOptions
from bitwalk.cli.groups import with_option_groups
from bitwalk.cli.printing import WarningPrinter, conclude, say, say_json
from bitwalk.cli.progress import progress_bar
from bitwalk.results import Progress, meaningful

Method = Annotated[
    str,
    typer.Option(
        "--method", metavar="NAME", help="nested, random-bit, levy-ciesielski or bakhvalov."
    ),
]


@with_option_groups
def command(
    source: options.ProblemOptions,
    estimator: EstimatorOptions,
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
    with progress_bar("starting") as report:
        result = estimate(problem, method=method, progress=follow, **estimator.keywords())
    if json:
        say_json(result.to_json())
    else:
        say(str(result))
    warnings.print_new(result.warnings)
    return conclude((), converged=result.converged)


def _so_far(progress: Progress) -> str:
    if progress.estimate is None or progress.rmse is None:
        return "exploring the levels"
    return f"{meaningful(progress.estimate, progress.rmse)} ± {progress.rmse:.2g}"
