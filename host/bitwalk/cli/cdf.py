from typing import Annotated

from bitwalk.cli import laws, options
from bitwalk.cli.printing import say, say_json
from bitwalk.distributions.api import cdf
from bitwalk.errors import InputError

At = Annotated[float | None, options.number_option("--at", "S", "Only at this one point.")]


def command(
    problem: options.ProblemArgument,
    interval: laws.Interval = None,
    at: At = None,
    weight: laws.Weight = None,
    plot: laws.Plot = None,
    csv: laws.Csv = None,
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
    """Estimate the distribution function of the output, to eps in the supremum norm."""
    if at is not None and (interval or plot or csv):
        raise InputError("--at gives one number. Leave it out, or --interval, --plot and --csv")
    loaded = options.load_problem(problem, settings)
    laws.check_files(plot, csv)
    with laws.running(locals()) as run:
        if at is None:
            law = cdf(loaded, interval, weight=laws.as_typed(weight), **run.settings)
        else:
            value = cdf(loaded, at=at, weight=laws.as_typed(weight), **run.settings)
    if at is None:
        laws.show_law(law, loaded.name, json=json, plot=plot, csv=csv)
        return run.conclude(law)
    if json:
        say_json(value.to_json())
    else:
        say(str(value))
    return run.conclude(value)
