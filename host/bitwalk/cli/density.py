from bitwalk.cli import laws, options
from bitwalk.distributions.api import density


def command(
    problem: options.ProblemArgument,
    interval: laws.Interval = None,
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
    """Estimate the density of the output, to eps in the supremum norm."""
    loaded = options.load_problem(problem, settings)
    laws.check_files(plot, csv)
    with laws.running(locals()) as run:
        law = density(loaded, interval, weight=laws.as_typed(weight), **run.settings)
    laws.show_law(law, loaded.name, json=json, plot=plot, csv=csv)
    return run.conclude(law)
