from typing import Annotated

from bitwalk.cli import laws, options
from bitwalk.cli.printing import say, say_json
from bitwalk.distributions.api import quantile
from bitwalk.distributions.result import quantiles_to_json

Shares = Annotated[
    list[float], options.number_option("--p", "P", "A probability between 0 and 1. Repeatable.")
]


def command(
    problem: options.ProblemArgument,
    shares: Shares,
    eps: options.Eps = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    devices: options.Devices = None,
    scheme: options.Scheme = "auto",
    precision: options.Precision = None,
    kernel: laws.Kernel = "polynomial",
    order: laws.Order = 3,
    threads: options.Threads = None,
    max_time: options.MaxTime = None,
    json: options.Json = False,
) -> int:
    """Estimate quantiles of the output, each to eps in the output's units."""
    loaded = options.load_problem(problem, settings)
    with laws.running(locals()) as run:
        results = quantile(loaded, shares, **run.settings)
    if json:
        say_json(quantiles_to_json(results))
    else:
        say("\n\n".join(map(str, results)))
    return run.conclude(*results)
