"""Mayer's three multilevel methods as options of `bitwalk.estimate`."""

from __future__ import annotations

from dataclasses import replace

from bitwalk.errors import InputError
from bitwalk.fixed.profile import Profile
from bitwalk.problem import Problem
from bitwalk.randombit.adaptive import run_adaptively
from bitwalk.randombit.fixed_size import plan_for, run_to_plan
from bitwalk.randombit.on_devices import profile_for
from bitwalk.randombit.paths import IncrementPaths
from bitwalk.randombit.samplers import Classical, LevyCiesielski
from bitwalk.results import Estimate
from bitwalk.sampling.hardware import Hardware
from bitwalk.sampling.session import Session

# "classical" is the yardstick of the comparisons, and no choice of `estimate`.
_ADAPTIVE = {"levy-ciesielski": LevyCiesielski, "classical": Classical}


def device_profile(problem: Problem, scheme: str, eps: float | None) -> Profile:
    """That with which the twin and the simulated board run Scheme 1."""
    return profile_for(plan_for(IncrementPaths(problem, scheme), eps, pairwise=False))


def estimate_with_bits(session: Session, method: str, hardware: Hardware | None = None) -> Estimate:
    """Run a method on the session's problem, with the session's scheme on every level.

    Only "random-bit" can use `hardware`.
    """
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
        hardware = hardware or Hardware()
        if hardware.boards:
            paths = replace(paths, datapath=hardware.boards[0].datapath)
        result = run_to_plan(
            paths, options, session.workers, hardware, pairwise=pairwise, progress=progress
        )
        result = replace(result, warnings=(*result.warnings, *hardware.warnings))
    return replace(result, method=method, warnings=(*problem.warnings, *result.warnings))
