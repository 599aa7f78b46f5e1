from typing import Annotated

from bitwalk import cdf
from bitwalk.cli import laws, options
from bitwalk.cli.groups import with_option_groups
from bitwalk.cli.printing import WarningPrinter, say, say_json
from bitwalk.errors import InputError

At = Annotated[float | None, options.number_option("--at", "S", "Only at this one point.")]


@with_option_groups
def command(
    *,
    source: options.ProblemOptions,
    curve: laws.CurveOptions,
    at: At = None,
    estimator: laws.LawOptions,
    json: options.Json = False,
) -> int:
    """Estimate the distribution function of the output, to eps in the supremum norm."""
    if at is not None and (curve.interval or curve.plot or curve.csv):
        raise InputError("--at gives one number. Leave it out, or --interval, --plot and --csv")
    problem, warnings = source.load(), WarningPrinter()
    curve.check_files()
    result = laws.with_progress(
        cdf, warnings, problem, at=at, **curve.keywords(), **estimator.keywords()
    )
    if at is None:
        curve.show(result, problem.name, json=json)
    elif json:
        say_json(result.to_json())
    else:
        say(str(result))
    return laws.exit_status(warnings, result)
