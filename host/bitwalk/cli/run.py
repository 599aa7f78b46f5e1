from bitwalk.cli import options
from bitwalk.cli.printing import Herald, conclude, say, say_json
from bitwalk.cli.progress import progress_bar
from bitwalk.estimators.result import Progress, meaningful
from bitwalk.sampling.estimate import estimate


def command(
    problem: options.ProblemArgument,
    eps: options.Eps = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    devices: options.Devices = None,
    scheme: options.Scheme = "auto",
    method: options.Method = "nested",
    precision: options.Precision = None,
    threads: options.Threads = None,
    max_time: options.MaxTime = None,
    checkpoint: options.Checkpoint = None,
    cluster: options.Cluster = None,
    json: options.Json = False,
) -> int:
    """Estimate the expectation of the output, with its error and the table of levels.

    Ctrl-C prints the best result so far.
    """
    loaded = options.load_problem(problem, settings)
    herald = Herald()

    def follow(progress: Progress) -> None:
        herald.tell(progress.warnings)
        report(progress.fraction, _so_far(progress))

    herald.tell(loaded.warnings)
    with progress_bar("starting") as report:
        result = estimate(
            loaded,
            eps=eps,
            seed=seed,
            device=devices or "twin",
            threads=threads,
            max_time=max_time,
            scheme=scheme,
            method=method,
            precision=precision,
            checkpoint=checkpoint,
            client=cluster,
            progress=follow,
        )
    if json:
        say_json(result.to_json())
    else:
        say(str(result))
    herald.tell(result.warnings)
    return conclude((), converged=result.converged)


def _so_far(progress: Progress) -> str:
    if progress.estimate is None or progress.rmse is None:
        return "exploring the levels"
    return f"{meaningful(progress.estimate, progress.rmse)} ± {progress.rmse:.2g}"
