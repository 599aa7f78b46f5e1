"""Runs Mayer's Scheme 1 to its plan, and measures the error that it reached (IV.5 and IV.5.1).

The variance of a mean and the expectation of the sample variance rest on covariances alone, so the
same standard error holds for pairwise independent paths.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain, islice, takewhile
from typing import Any

import numpy as np

from bitwalk.errors import TOO_LARGE, PathError
from bitwalk.moments import Moments
from bitwalk.multilevel.bias import remaining_bias, stagnant
from bitwalk.multilevel.mean import default_eps
from bitwalk.multilevel.tuning import FEW_EVENTS, NEGLIGIBLE
from bitwalk.randombit.batches import Batch, Outcome, batches
from bitwalk.randombit.on_devices import DeviceLevel, device_levels
from bitwalk.randombit.paths import IncrementPaths
from bitwalk.randombit.plan import FixedPlan
from bitwalk.results import Estimate, Level, Progress, Result, about_results
from bitwalk.runs.options import Options
from bitwalk.runs.workers import Stopped, Workers
from bitwalk.sampling.hardware import Hardware

# Without an eps: sizes that give about three digits of any output, in some 10^8 steps.
_DEFAULT_EPS, _DEFAULT_EPS_UNIFORM_NORM, _DEFAULT_LEEWAY = 0.002, 0.005, 3
_FIRST_LEVELS = 7  # a batch of each makes a result, however early the run is stopped
_REPORT_SECONDS = 0.1


def plan_for(paths: IncrementPaths, eps: float | None, *, pairwise: bool) -> FixedPlan:
    uniform_norm = paths.has_extremes
    return FixedPlan.for_eps(
        eps or (_DEFAULT_EPS_UNIFORM_NORM if uniform_norm else _DEFAULT_EPS),
        uniform_norm=uniform_norm,
        noises=len(paths.graph.laws),
        pairwise=pairwise,
        intervals=paths.grid.intervals,
    )


def run_to_plan(
    paths: IncrementPaths,
    options: Options,
    workers: Workers,
    hardware: Hardware,
    *,
    pairwise: bool,
    progress: Callable[[Progress], None] | None = None,
) -> Estimate:
    plan = plan_for(paths, options.eps, pairwise=pairwise)
    devices = device_levels(paths, plan, options.seed, hardware)
    outcomes = [Outcome()] * len(plan.paths)
    planned = sum(count * paths.steps(level) for level, count in enumerate(plan.paths))
    reported, stop = -math.inf, []
    try:
        for level, outcome in _outcomes(paths, plan, options.seed, workers, devices):
            with np.errstate(over="ignore", invalid="ignore"):  # the total is checked
                outcomes[level] += outcome
            if progress and workers.seconds - reported >= _REPORT_SECONDS:
                reported = workers.seconds
                done = sum(each.count * paths.steps(n) for n, each in enumerate(outcomes))
                progress(Progress(fraction=done / planned))
    except Stopped as stopped:
        stop = [str(stopped)]
    outcomes = list(takewhile(lambda outcome: outcome.sample.count, outcomes))
    outputs = range(len(paths.problem.outputs))
    found = (_result(paths, n, outcomes, options.eps, stopped=bool(stop)) for n in outputs)
    results, doubts = zip(*found, strict=True)
    levels = [_level(level, outcome, 0) for level, outcome in enumerate(outcomes)]
    bits = [plan.random_bits(level.level, level.cpu_samples) for level in levels]
    for level, device in devices.items():
        if level < len(levels):
            levels[level] = replace(levels[level], route="nested", precision=device.name)
            bits[level] = device.random_bits(outcomes[level])
    return Estimate.of(
        results,
        seed=options.seed,
        seconds=workers.seconds,
        warnings=(*stop, *about_results(results, doubts)),
        random_bits=sum(bits),
        scheme=paths.graph.scheme,
        levels=tuple(levels),
    )


def _outcomes(
    paths: IncrementPaths,
    plan: FixedPlan,
    seed: int,
    workers: Workers,
    devices: Mapping[int, DeviceLevel],
) -> Iterator[tuple[int, Outcome]]:
    """Coarse levels first: they hold the most variance, and a stopped run has no gap."""

    def tasks(chosen: Iterable[Batch]) -> Iterator[Callable[[], tuple[int, Outcome]]]:
        return (partial(_run_batch, paths, batch) for batch in chosen)

    levels = [
        devices[level].batches() if level in devices else batches(plan, seed, level)
        for level in range(len(plan.paths))
    ]
    first = [next(level) for level in islice(levels, _FIRST_LEVELS)]
    yield from (result for _, result in workers.map(tasks(first), stoppable=False))
    queues: dict[str, list[Iterator[Any]]] = {"": [tasks(chain(*levels))]}
    for each in devices.values():
        queues.setdefault(each.name, []).append(each.blocks())
    # The queues end in any order, but each has sums of its own, so the digits do not depend on it.
    yield from (result for _, result in workers.map(*(chain(*each) for each in queues.values())))


def _run_batch(paths: IncrementPaths, batch: Batch) -> tuple[int, Outcome]:
    return batch.level, batch.run(paths.graph, paths.problem.values)


def _result(
    paths: IncrementPaths, output: int, outcomes: list[Outcome], eps: float | None, *, stopped: bool
) -> tuple[Result, list[str]]:
    """The result for one output, and the reasons why it has not converged."""
    levels = [_level(level, outcome, output) for level, outcome in enumerate(outcomes)]
    outputs = sum((outcome.fine[output] for outcome in outcomes), Moments())
    std_error, random = math.hypot(*(n.std_error for n in levels)), paths.structure.random[output]
    if not math.isfinite(std_error + outputs.m4):
        raise PathError(TOO_LARGE)
    if random and not outputs.m2:
        std_error = float(paths.structure.scale()[output]) / outputs.count  # one unseen event
    estimate = math.fsum(level.mean for level in levels)
    means, errors = [level.mean for level in levels[1:]], [level.std_error for level in levels[1:]]
    # With ever more bits the sum telescopes again and tends to the classical estimator. Two bits
    # at least halve the distance (Theorem 4), so what the last two changed bounds what is left.
    rounding_bias = abs(math.fsum(outcome.rounding[output].mean for outcome in outcomes))
    bias = remaining_bias(means, errors, paths.weak_order) + rounding_bias
    rmse = math.hypot(std_error, bias)
    eps = eps or _DEFAULT_LEEWAY * default_eps(max(abs(estimate), math.sqrt(outputs.variance)))

    doubts = []
    if random and outputs.effective_count < FEW_EVENTS:
        doubts.append(
            f"Fewer than {FEW_EVENTS} of the {outputs.count:,} paths carry the output's variance, "
            "so the error is itself uncertain. Choose a smaller eps, or cap or smooth the output."
        )
    if stagnant(means, errors, NEGLIGIBLE * eps) or len(means) < paths.structure.feature_level + 2:
        doubts.append(
            f"Bias not resolved: 2^{len(means)} steps do not yet follow the equation. Choose a "
            "smaller eps, or the adaptive method 'levy-ciesielski'."
        )
    if doubt := paths.structure.doubt(eps / math.sqrt(outputs.variance) if outputs.m2 else 1):
        doubts.append(doubt)
    if rmse > eps and not stopped:
        doubts.append(
            f"The measured error is {rmse:.2g}, and eps is {eps:.2g}. Scheme 1 fixes its sizes "
            "beforehand and reaches eps only up to a constant. Choose a smaller eps for a smaller "
            "error, or the adaptive method 'levy-ciesielski'."
        )
    result = Result(
        output=paths.problem.outputs[output],
        estimate=estimate,
        std_error=std_error,
        bias=bias,
        eps=eps,
        converged=not (doubts or stopped),
    )
    return result, doubts


def _level(level: int, outcome: Outcome, output: int) -> Level:
    with np.errstate(over="ignore", invalid="ignore"):  # the total is checked
        mean, squared_error = (float(np.ravel(each)[output]) for each in outcome.estimate())
    return Level(
        level=level,
        device_samples=outcome.device.count,
        cpu_samples=outcome.sample.count,
        mean=mean,
        variance=outcome.sample[output].variance,
        std_error=math.sqrt(squared_error),
    )
