"""A run for the means of a sampler's outputs, and its result."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bitwalk.multilevel.allocation import Hierarchy
from bitwalk.multilevel.loop import solve
from bitwalk.multilevel.mean import Mean
from bitwalk.multilevel.routes import Route
from bitwalk.multilevel.sampler import Sampler
from bitwalk.results import Estimate, Level, Result, about_output
from bitwalk.runs.options import Options
from bitwalk.runs.run import Run


def estimate_means(
    sampler: Sampler, names: Sequence[str], options: Options, run: Run
) -> tuple[Estimate, Hierarchy]:
    """The estimate of the outputs called `names`, and the hierarchy that it comes from."""
    state = solve(sampler, Mean(sampler.structure, options.eps), run)
    best, warnings = state.best, list(run.warnings)
    with np.errstate(all="ignore"):
        eps, reasons = state.target.accepted(best), state.reasons
        for n, name in enumerate(names):
            remarks = [reasons[n]] if n in reasons else []
            remarks += state.target.warnings(best, n)
            warnings += (about_output(name, names, remark) for remark in remarks)
    columns = best.estimate, best.std_error, best.bias, eps, state.converged
    rows = zip(names, *(column.tolist() for column in columns), strict=True)
    result = Estimate.of(
        [
            Result(output=name, estimate=mean, std_error=error, bias=bias, eps=aim, converged=done)
            for name, mean, error, bias, aim, done in rows
        ],
        seed=options.seed,
        seconds=run.workers.seconds,
        warnings=tuple(warnings),
        random_bits=run.drawn.random_bits,
        scheme=best.levels.scheme.name,
        levels=tuple(map(_level, best.routes)),
    )
    return result, best


def _level(route: Route) -> Level:
    """The row of a route, for the first output."""
    return Level(
        level=route.level,
        route=route.name,
        precision=route.nesting.precision if route.nesting else "",
        device_samples=route.paths(cheap=True),
        cpu_samples=route.paths(cheap=False),
        mean=float(route.mean[0]),
        variance=float(route.plain.variance[0]),
        std_error=float(np.sqrt(route.squared_error[0])),
    )
