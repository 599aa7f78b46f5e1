"""`bitwalk.estimate`: E[output] with an honest error."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from bitwalk.errors import InputError
from bitwalk.estimators.result import Estimate, Progress
from bitwalk.problem import Problem
from bitwalk.sampling.advice import advice_on_boards
from bitwalk.sampling.checkpoint import Checkpoint
from bitwalk.sampling.hardware import Precision, device_names, open_hardware
from bitwalk.sampling.options import check_choice, check_options
from bitwalk.sampling.own import LevelSampler, OwnSampler
from bitwalk.sampling.rounds import run
from bitwalk.sampling.sde import SdeSampler, schemes_for
from bitwalk.sampling.workers import Workers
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
    """The mean of a problem's output, by adaptive nested multilevel Monte Carlo.

    Args:
        problem: A `Problem`, or a level sampler `(level, n, rng) -> (fine, coarse)`.
        eps: The root-mean-square error to reach. Left out, about three significant digits.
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
    if not isinstance(problem, Problem):
        _check_level_sampler(problem, device, scheme, method, precision)
        threads = 1 if threads is None and client is None else threads
    file = None if checkpoint is None else Checkpoint(checkpoint)
    if seed is None and file and file.saved:
        seed = file.saved.seed
    options = check_options(eps=eps, seed=seed, threads=threads, max_time=max_time)
    workers = Workers(threads=options.threads, max_time=options.max_time, client=client)

    if not isinstance(problem, Problem):
        own = OwnSampler(problem, options.seed)
        if file:
            file.claim({"equations": own.fingerprint()}, options.seed)
        with workers:
            return run(own, options, workers, checkpoint=file, progress=progress)

    if method != "nested":
        from bitwalk.randombit.methods import check_applies, estimate_with_bits

        check_applies(method, device=device, scheme=scheme, precision=precision, checkpoint=file)
        return estimate_with_bits(
            problem, method, scheme, options, workers, checkpoint=file, progress=progress
        )

    if file:
        file.claim({"equations": problem.model.digest, "numbers": problem.values}, options.seed)
    wanted = None if scheme == "auto" else schemes_for(problem, scheme)[0].base
    with open_hardware(problem, device, scheme=wanted, precision=precision) as hardware, workers:
        sampler = SdeSampler(problem, scheme, hardware, options.seed)
        result = run(sampler, options, workers, checkpoint=file, progress=progress)
        remarks = *hardware.warnings, *advice_on_boards(sampler, result)
        return replace(result, warnings=(*problem.warnings, *result.warnings, *remarks))


def _check_level_sampler(
    sampler: object, device: str | Sequence[str], scheme: str, method: str, precision: Precision
) -> None:
    if not callable(sampler):
        advice = " Read a file or an example with Problem.load()."
        raise InputError(
            "the first argument must be a Problem or a function (level, n, rng) -> (fine, coarse), "
            f"not a {type(sampler).__name__}." + advice * isinstance(sampler, str | os.PathLike)
        )
    given = {
        "device": bool(set(device_names(device)) - {"twin"}),
        "scheme": scheme != "auto",
        "method": method != "nested",
        "precision": precision is not None,
    }
    for name in filter(given.get, given):
        raise InputError(f"{name} applies to a Problem, not to a level sampler. Leave it out.")
