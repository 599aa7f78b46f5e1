from typing import Annotated

import typer

from bitwalk import paths
from bitwalk.cli import options
from bitwalk.cli.files import FileOptions
from bitwalk.cli.groups import with_option_groups
from bitwalk.cli.printing import conclude, say, say_json


@with_option_groups
def command(
    *,
    source: options.ProblemOptions,
    n: Annotated[int, typer.Option("--n", metavar="N", help="How many paths to keep.")] = 20,
    steps: Annotated[
        int, typer.Option("--steps", metavar="N", help="At least this many from 0 to T.")
    ] = 256,
    band: Annotated[
        float, options.number_option("--band", "P", "The share of all paths within the band.")
    ] = 0.9,
    seed: options.Seed = None,
    files: FileOptions,
    json: options.Json = False,
) -> int:
    """Draw sample paths of every state, with the mean and a band of quantiles."""
    problem = source.load()
    files.check()
    found = paths(problem, n, steps=steps, band=band, seed=seed)
    if json:
        say_json(found.to_json())
    else:
        say(str(found))
    files.write(found, problem.name)
    return conclude(found.warnings)
