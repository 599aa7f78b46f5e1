"""`bitwalk.estimate`: the expectation of each output, with an honest error."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from bitwalk.api.session import Precision, names_boards, only_for_problems, open_session
from bitwalk.errors import InputError
from bitwalk.multilevel.report import estimate_means
from bitwalk.problem import Problem
from bitwalk.results import Estimate, Progress
from bitwalk.runs.options import check_choice
from bitwalk.sampling.advice import advice_on_boards
from bitwalk.sampling.own import LevelSampler
from bitwalk.sampling.summation import MomentSummation
from bitwalk.schemes import SCHEMES

METHODS = ("nested", "random-bit", "levy-ciesielski", "bakhvalov")


def estimate(
    problem: Problem | LevelSampler,
    *,
    eps: float | None = None,
    seed: int | None = None,
    device: str | Sequence[str] = "twin",
    threads: int | None = None,
    max_time: float | None = None,
    scheme: str = "auto",
    method: str = "nested",
    precision: Precision = None,
    checkpoint: str | os.PathLike[str] | None = None,
    client: Any = None,
    progress: Callable[[Progress], None] | None = None,
) -> Estimate:
    """The mean of each of a problem's outputs, by adaptive nested multilevel Monte Carlo.

    All outputs come from the same paths. `results` has an entry for each, and the result's own
    `estimate`, `rmse` and `interval` are those of the first.

    >>> problem = Problem(T=1, sde="dX = dW", initial={"X": 2}, outputs={"m1": "X", "m2": "X^2"})
    >>> found = estimate(problem, eps=0.005, seed=1)
    >>> [(each.output, round(each.estimate, 1)) for each in found.results]
    [('m1', 2.0), ('m2', 5.0)]

    Args:
        problem: A `Problem`, or a level sampler `(level, n, rng) -> (fine, coarse)`.
        eps: The root-mean-square error that each output must reach. Left out, each gets about
            three significant digits.
        seed: The same seed gives the same digits, on any number of threads or workers.
        device: Where the low-precision samples come from: "twin", "sim", "none", a board's port or
            URL, or a list of these.
        threads: One for each core by default, but one in all for a level sampler.
        max_time: Seconds after which the best result so far is returned, as on Ctrl-C.
        scheme: "auto", "euler", "milstein" or "ri6".
        method: "nested", "random-bit", "levy-ciesielski" or "bakhvalov".
        precision: A profile for the twin and the simulated board, or the path of one.
        checkpoint: A file that keeps the run's progress, and from which it resumes.
        client: A Dask client, a scheduler's address, or "local".
        progress: Called with a `Progress` up to ten times a second.

    Raises:
        InputError: For a bad option, or as `PathError` for a path that is not a number.
        DeviceError: If a board or the cluster cannot be used.
    """
    check_choice("scheme", scheme, ("auto", *SCHEMES))
    check_choice("method", method, METHODS)
    identity = {}
    if method != "nested":
        if callable(problem):
            raise only_for_problems("method")
        _check_mayers_method(method, device, scheme, precision, checkpoint)
        scheme = "euler" if scheme == "auto" else scheme  # as in the dissertation
        identity = {"method or scheme": [method, scheme]}
    with open_session(
        problem,
        eps=eps,
        seed=seed,
        device=device,
        threads=threads,
        max_time=max_time,
        scheme=scheme,
        precision=precision,
        checkpoint=checkpoint,
        client=client,
        progress=progress,
        identity=identity,
    ) as session:
        if method != "nested":
            from bitwalk.randombit.methods import estimate_with_bits

            return estimate_with_bits(session, method)
        sampler = session.sampler(MomentSummation())
        names = problem.outputs if isinstance(problem, Problem) else ("output",)
        result, best = estimate_means(sampler, names, session.options, session.run())
        remarks = *session.hardware.warnings, *advice_on_boards(session.hardware, best)
        return replace(result, warnings=(*session.problem_warnings, *result.warnings, *remarks))


def _check_mayers_method(
    method: str, device: str | Sequence[str], scheme: str, precision: Precision, checkpoint: object
) -> None:
    """Refuse the options that belong to the nested method."""

    def refusal(option: str, reason: str, instead: str = "nested") -> InputError:
        return InputError(
            f"{option} does not apply to the method '{method}', which {reason}. Leave it out, or "
            f"use the method '{instead}'."
        )

    if names_boards(device):
        raise refusal("a board, real or simulated,", "runs all its paths on the CPU")
    if precision is not None:
        raise refusal("a precision profile", "steps in double precision and sets its own bits")
    if scheme != "auto" and SCHEMES[scheme].finest_only:
        raise refusal(f"the scheme '{scheme}'", "takes the same steps on every level")
    if checkpoint is not None and method != "levy-ciesielski":
        raise refusal("a checkpoint", "runs a fixed plan in one go", "levy-ciesielski")
