"""Mayer's three multilevel methods as options of `bitwalk.estimate`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from bitwalk.errors import InputError
from bitwalk.estimators.result import Estimate, Progress
from bitwalk.problem import Problem
from bitwalk.randombit.adaptive import run_adaptively
from bitwalk.randombit.fixed_size import run_to_plan
from bitwalk.randombit.paths import Paths
from bitwalk.randombit.samplers import Classical, LevyCiesielski
from bitwalk.sampling.checkpoint import Checkpoint
from bitwalk.sampling.hardware import Precision, device_names
from bitwalk.sampling.options import Options
from bitwalk.sampling.workers import Workers
from bitwalk.schemes import SCHEMES

# "classical" is the yardstick of the comparisons, and no choice of `estimate`.
_ADAPTIVE = {"levy-ciesielski": LevyCiesielski, "classical": Classical}


def check_applies(
    method: str,
    *,
    device: str | Sequence[str],
    scheme: str,
    precision: Precision,
    checkpoint: Checkpoint | None,
) -> None:
    """Refuse the options that belong to the nested method."""

    def refusal(option: str, reason: str, instead: str = "nested") -> InputError:
        return InputError(
            f"{option} does not apply to the method '{method}', which {reason}. Leave it out, or "
            f"use the method '{instead}'."
        )

    if set(device_names(device)) - {"twin"}:
        raise refusal("a board, real or simulated,", "runs all its paths on the CPU")
    if precision is not None:
        raise refusal("a precision profile", "steps in double precision and sets its own bits")
    if scheme != "auto" and SCHEMES[scheme].finest_only:
        raise refusal(f"the scheme '{scheme}'", "takes the same steps on every level")
    if checkpoint and method not in _ADAPTIVE:
        raise refusal("a checkpoint", "runs a fixed plan in one go", "levy-ciesielski")


def estimate_with_bits(
    problem: Problem,
    method: str,
    scheme: str,
    options: Options,
    workers: Workers,
    *,
    checkpoint: Checkpoint | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Estimate:
    """The scheme "auto" means Euler's, as in the dissertation."""
    paths = Paths(problem, "euler" if scheme == "auto" else scheme)
    if checkpoint:
        identity = {"equations": problem.model.digest, "numbers": problem.values}
        checkpoint.claim({"method or scheme": [method, paths.scheme], **identity}, options.seed)
    with workers:
        if method in _ADAPTIVE:
            sampler = _ADAPTIVE[method](paths)
            result = run_adaptively(
                sampler, options, workers, checkpoint=checkpoint, progress=progress
            )
        else:
            pairwise = method == "bakhvalov"
            result = run_to_plan(paths, options, workers, pairwise=pairwise, progress=progress)
    return replace(result, method=method, warnings=(*problem.warnings, *result.warnings))
