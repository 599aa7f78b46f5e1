"""Mayer's three multilevel methods as options of `bitwalk.estimate`."""

from __future__ import annotations

from dataclasses import replace

from bitwalk.errors import InputError
from bitwalk.problem import Problem
from bitwalk.randombit.adaptive import run_adaptively
from bitwalk.randombit.fixed_size import run_to_plan
from bitwalk.randombit.paths import IncrementPaths
from bitwalk.randombit.samplers import Classical, LevyCiesielski
from bitwalk.results import Estimate
from bitwalk.sampling.session import Session

# "classical" is the yardstick of the comparisons, and no choice of `estimate`.
_ADAPTIVE = {"levy-ciesielski": LevyCiesielski, "classical": Classical}


def estimate_with_bits(session: Session, method: str) -> Estimate:
    """Run a method on the session's problem, with the session's scheme on every level."""
    problem, options = session.source, session.options
    assert isinstance(problem, Problem)
    paths = IncrementPaths(problem, session.scheme)
    if method != "classical" and len(paths.graph.laws) > paths.noises:
        raise InputError(
            f"the method {method} approximates Brownian motion with few bits, and so serves no "
            "jumps or random variables. Use the default method."
        )
    if method in _ADAPTIVE:
        result = run_adaptively(_ADAPTIVE[method](paths), options, session.run())
    else:
        pairwise, progress = method == "bakhvalov", session.progress
        result = run_to_plan(paths, options, session.workers, pairwise=pairwise, progress=progress)
    return replace(result, method=method, warnings=(*problem.warnings, *result.warnings))
