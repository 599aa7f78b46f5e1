from bitwalk import density
from bitwalk.cli import laws, options
from bitwalk.cli.groups import with_option_groups
from bitwalk.cli.printing import WarningPrinter


@with_option_groups
def command(
    source: options.ProblemOptions,
    curve: laws.CurveOptions,
    estimator: laws.LawOptions,
    json: options.Json = False,
) -> int:
    """Estimate the density of the output, to eps in the supremum norm."""
    problem, warnings = source.load(), WarningPrinter()
    curve.check_files()
    law = laws.with_progress(density, warnings, problem, **curve.keywords(), **estimator.keywords())
    curve.show(law, problem.name, json=json)
    return laws.exit_status(warnings, law)
