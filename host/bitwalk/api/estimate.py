"""`bitwalk.estimate`: the expectation of each output, with an honest error."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from bitwalk.api.session import (
    Devices,
    Precision,
    names_boards,
    only_for_problems,
    open_session,
)
from bitwalk.errors import InputError
from bitwalk.multilevel.report import estimate_means
from bitwalk.problem import Problem
from bitwalk.problem.sweeps import Point, read_sensitivities, sweep_points
from bitwalk.results import Estimate, Progress
from bitwalk.runs.options import check_choice
from bitwalk.sampling.advice import advice_on_boards
from bitwalk.sampling.own import LevelSampler
from bitwalk.sampling.session import Session
from bitwalk.sampling.summation import MomentSummation
from bitwalk.sampling.sweep import estimate_sweep
from bitwalk.schemes import SCHEMES

METHODS = ("nested", "random-bit", "levy-ciesielski", "bakhvalov")


class _Unnamed(str):
    """The default device. Only if the twin is named does the method "random-bit" run on it."""


UNNAMED_DEVICE = _Unnamed("twin")


def estimate(
    problem: Problem | LevelSampler,
    *,
    eps: float | None = None,
    rtol: float | None = None,
    sweep: Mapping[str, Any] | None = None,
    sensitivities: Sequence[str | Sequence[str]] | None = None,
    seed: int | None = None,
    device: str | Sequence[str] = UNNAMED_DEVICE,
    threads: int | None = None,
    max_time: float | None = None,
    scheme: str = "auto",
    points: str = "auto",
    generator: str | None = None,
    method: str = "nested",
    precision: Precision = None,
    checkpoint: str | os.PathLike[str] | None = None,
    client: Any = None,
    progress: Callable[[Progress], None] | None = None,
) -> Estimate:
    """The mean of each of a problem's outputs, by adaptive nested multilevel Monte Carlo.

    All outputs come from the same paths. `results` has an entry for each output, swept value and
    sensitivity, and the result's own `estimate`, `rmse` and `interval` are those of the first.

    >>> problem = Problem(T=1, sde="dX = dW", initial={"X": 2}, outputs={"m1": "X", "m2": "X^2"})
    >>> found = estimate(problem, eps=0.005, seed=1)
    >>> [(each.output, round(each.estimate, 1)) for each in found.results]
    [('m1', 2.0), ('m2', 5.0)]
    >>> square = problem.select("m2")
    >>> found = estimate(square, sweep={"X": [1, 3]}, sensitivities=["X"], rtol=0.002, seed=1)
    >>> [(each.values["X"], each.sensitivity, round(each.estimate)) for each in found.results]
    [(1.0, (), 2), (1.0, ('X',), 2), (3.0, (), 10), (3.0, ('X',), 6)]

    Args:
        problem: A `Problem`, or a level sampler `(level, n, rng) -> (fine, coarse)`.
        eps: The root-mean-square error that each output must reach. Without it and `rtol`,
            each gets about three significant digits.
        rtol: The same as a share of each result. With `eps` too, a result must meet either.
        sweep: Lists of values for `T`, initial values or parameters, by name. All combinations
            are estimated from the same random bits.
        sensitivities: The derivatives that are wanted beside each value: a name for a first one,
            and a pair of names for a second one.
        seed: The same seed gives the same digits, on any number of threads or workers.
        device: Where the low-precision samples come from: "twin", "sim", "none", a board's port or
            URL, or a list of these. The method "random-bit" uses none unless it is named.
        threads: One for each core by default, but one in all for a level sampler.
        max_time: Seconds after which the best result so far is returned, as on Ctrl-C.
        scheme: "auto", "euler", "milstein", "ri6" or "exponential".
        points: The source of draws: "sobol", "random", or "auto" for the better on each level.
        generator: The bit source of the twin and the simulated board: "xoshiro" or "lfsr".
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
    devices = Devices(device, scheme, precision, points, generator)
    identity: dict[str, Any] = {}
    further = {"a sweep": sweep, "a sensitivity": sensitivities}
    further = {option: given for option, given in further.items() if given is not None}
    swept, wanted = [], [tuple[str, ...]()]
    if isinstance(problem, Problem):
        wanted += read_sensitivities(problem, sensitivities)
        swept = sweep_points(problem, sweep, len(problem.outputs) * len(wanted))
        identity |= {"swept values": [x.values for x in swept]} if swept[0].values else {}
        identity |= {"sensitivities": list(map(list, wanted))} if wanted[1:] else {}
    elif further or (method != "nested" and callable(problem)):
        raise only_for_problems(next(iter(further), "method"))
    if method != "nested":
        _check_mayers_method(method, devices, checkpoint, rtol, bool(identity))
        scheme = "euler" if scheme == "auto" else scheme  # as in the dissertation
        identity = {"method or scheme": [method, scheme]}
    in_turn = bool(identity) and names_boards(device)
    with open_session(
        problem,
        eps=eps,
        rtol=rtol,
        seed=seed,
        device="twin" if in_turn else device,
        threads=threads,
        max_time=max_time,
        scheme=scheme,
        points=points,
        generator=generator,
        precision=precision,
        checkpoint=checkpoint,
        client=client,
        progress=progress,
        identity=identity,
    ) as session:
        if method != "nested":
            return _by_mayers_method(session, method, devices)
        if in_turn:
            from bitwalk.api.boards import estimate_in_turn

            result = estimate_in_turn(session, swept, wanted, devices)
        else:
            result = _estimate_together(session, swept, wanted)
        return replace(result, warnings=(*session.problem_warnings, *result.warnings))


def _estimate_together(
    session: Session, points: Sequence[Point], sensitivities: Sequence[tuple[str, ...]]
) -> Estimate:
    """A level sampler has no points."""
    if points:
        result, best = estimate_sweep(session, points, sensitivities)
    else:
        sampler = session.sampler(MomentSummation())
        result, best = estimate_means(sampler, ("output",), session.options, session.run())
    remarks = *session.hardware.warnings, *advice_on_boards(session.hardware, best)
    return replace(result, warnings=(*result.warnings, *remarks))


def _by_mayers_method(session: Session, method: str, devices: Devices) -> Estimate:
    from bitwalk.randombit.methods import device_profile, estimate_with_bits

    problem, is_named = session.source, devices.device is not UNNAMED_DEVICE
    assert isinstance(problem, Problem)
    is_wanted = (is_named and devices.names) or devices.precision or devices.generator
    if method != "random-bit" or not is_wanted:
        return estimate_with_bits(session, method)
    precision = devices.precision or device_profile(problem, session.scheme, session.options.eps)
    with ExitStack() as stack:
        own = replace(devices, scheme=session.scheme, precision=precision, points="random")
        return estimate_with_bits(session, method, own.open(stack, problem))


def _check_mayers_method(
    method: str,
    devices: Devices,
    checkpoint: object,
    rtol: object,
    is_sweep: bool,
) -> None:
    """Refuse the options that belong to the nested method."""

    def refusal(option: str, reason: str, instead: str = "nested") -> InputError:
        return InputError(
            f"{option} does not apply to the method '{method}', which {reason}. Leave it out, or "
            f"use the method '{instead}'."
        )

    scheme = devices.scheme
    for_devices = {
        "a board, real or simulated,": names_boards(devices.device),
        "a precision profile": devices.precision,
        "a generator": devices.generator,
    }
    for option, is_given in for_devices.items():
        if is_given and method != "random-bit":
            raise refusal(option, "runs in double precision on the CPU", "random-bit")
    if devices.points == "sobol":
        raise InputError(f"the method '{method}' counts random bits. Leave out points.")
    if scheme != "auto" and SCHEMES[scheme].finest_only:
        raise refusal(f"the scheme '{scheme}'", "takes the same steps on every level")
    if scheme == "exponential":
        raise refusal(f"the scheme '{scheme}'", "builds a path of each noise from its bits")
    if is_sweep:
        raise refusal("a sweep or a sensitivity", "counts the bits of one expectation")
    for option, given in {"a checkpoint": checkpoint, "rtol": rtol}.items():
        if given is not None and method != "levy-ciesielski":
            raise refusal(option, "runs a fixed plan in one go", "levy-ciesielski")
