"""What each method spends on randomness, counted as in chapter V of Mayer's dissertation."""

from __future__ import annotations

from dataclasses import dataclass

from bitwalk.api.estimate import METHODS, estimate
from bitwalk.api.session import open_session
from bitwalk.kernels import DRAW_BITS
from bitwalk.problem import Problem
from bitwalk.randombit.methods import estimate_with_bits
from bitwalk.results import Estimate
from bitwalk.runs.options import check_choice

COMPARED = ("classical", *METHODS)


@dataclass(frozen=True)
class Cost:
    result: Estimate
    random_bits: int
    generator_calls: int  # one for each random number of "classical", else one for each bit


def measure(
    problem: Problem,
    method: str,
    *,
    eps: float,
    seed: int,
    threads: int | None = None,
    max_time: float | None = None,
) -> Cost:
    """One run of a method in `COMPARED`, with Euler's scheme. Pilots and probes count.

    "classical" is adaptive multilevel Monte Carlo with one double-precision normal for each
    increment. It differs from "levy-ciesielski" in nothing but its draws.
    """
    check_choice("method", method, COMPARED)
    if method == "nested":
        result = estimate(
            problem,
            eps=eps,
            seed=seed,
            threads=threads,
            max_time=max_time,
            scheme="euler",
            points="random",
        )
    else:
        with open_session(
            problem, eps=eps, seed=seed, threads=threads, max_time=max_time, scheme="euler"
        ) as session:
            result = estimate_with_bits(session, method)
    bits = result.random_bits
    assert bits is not None
    return Cost(result, bits, bits // DRAW_BITS if method == "classical" else bits)
