from typing import Annotated

from bitwalk import quantile
from bitwalk.cli import laws, options
from bitwalk.cli.groups import with_option_groups
from bitwalk.cli.printing import WarningPrinter, say, say_json
from bitwalk.distributions.result import quantiles_to_json

Shares = Annotated[
    list[float], options.number_option("--p", "P", "A probability between 0 and 1. Repeatable.")
]


@with_option_groups
def command(
    source: options.ProblemOptions,
    shares: Shares,
    estimator: laws.LawOptions,
    json: options.Json = False,
) -> int:
    """Estimate quantiles of the output, each to eps in the output's units."""
    warnings = WarningPrinter()
    results = laws.with_progress(quantile, warnings, source.load(), shares, **estimator.keywords())
    if json:
        say_json(quantiles_to_json(results))
    else:
        say("\n\n".join(map(str, results)))
    return laws.exit_status(warnings, *results)
