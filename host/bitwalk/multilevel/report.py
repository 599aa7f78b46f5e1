"""A run for the means of a sampler's outputs, and its result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np

from bitwalk.multilevel.hierarchy import Hierarchy
from bitwalk.multilevel.loop import Assessment, solve
from bitwalk.multilevel.mean import Mean
from bitwalk.multilevel.routes import Route
from bitwalk.multilevel.sampler import Sampler
from bitwalk.results import Estimate, Label, Level, Result, about_results
from bitwalk.runs.options import Options
from bitwalk.runs.run import Run

M = TypeVar("M", bound=Mean)


def estimate_means(
    sampler: Sampler, names: Sequence[str], options: Options, run: Run
) -> tuple[Estimate, Hierarchy]:
    """The estimate of the outputs called `names`, and the hierarchy that it comes from."""
    state = solve(sampler, Mean(sampler.structure, options.eps, options.rtol), run)
    return report(state, dict(enumerate(map(Label, names))), options.seed, run), state.best


@np.errstate(all="ignore")
def report(state: Assessment[M], labels: Mapping[int, Label], seed: int, run: Run) -> Estimate:
    """The estimate with a result for each of the outputs whose numbers have `labels`."""
    best, target, reasons = state.best, state.target, state.reasons
    columns = best.estimate, best.std_error, target.bias(best), target.accepted(best)
    rows, converged = np.transpose(columns).tolist(), state.converged.tolist()
    results, remarks = [], []
    for n, (output, values, sensitivity) in labels.items():
        estimate, std_error, bias, eps = rows[n]
        results.append(
            Result(
                output=output,
                values=dict(values),
                sensitivity=sensitivity,
                estimate=estimate,
                std_error=std_error,
                bias=bias,
                eps=eps,
                converged=converged[n],
            )
        )
        remarks.append([*([reasons[n]] if n in reasons else []), *target.warnings(best, n)])
    return Estimate.of(
        results,
        seed=seed,
        seconds=run.workers.seconds,
        warnings=(*run.warnings, *about_results(results, remarks)),
        random_bits=run.drawn.random_bits,
        scheme=best.levels.scheme.name,
        levels=tuple(_level(route, next(iter(labels))) for route in best.routes),
    )


def _level(route: Route, output: int) -> Level:
    return Level(
        level=route.level,
        weight=route.weight,
        route=route.name,
        precision=route.nesting.precision if route.nesting else "",
        device_samples=route.paths(cheap=True),
        cpu_samples=route.paths(cheap=False),
        mean=float(route.mean[output]),
        variance=float(route.plain.variance[output]),
        std_error=float(np.sqrt(route.squared_error[output])),
    )
