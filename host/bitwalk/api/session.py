"""From the options that all estimators share to a session: checked once, and opened."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from bitwalk.bits.generators import GENERATORS
from bitwalk.errors import InputError
from bitwalk.fixed.compiler import ForeignLabel, Unrepresentable, compile_datapath
from bitwalk.fixed.design import LEVELS, finest_design_level
from bitwalk.fixed.job import Device
from bitwalk.fixed.profile import Profile, load_profile
from bitwalk.preparation import prepared
from bitwalk.problem import Problem
from bitwalk.results import Progress
from bitwalk.runs.checkpoint import Checkpoint
from bitwalk.runs.options import check_choice, check_options
from bitwalk.runs.workers import Workers
from bitwalk.sampling.hardware import TWIN_PROFILES, Hardware
from bitwalk.sampling.own import LevelSampler, OwnSampler
from bitwalk.sampling.session import Session
from bitwalk.schemes import SCHEMES, step_graph
from bitwalk.wording import quoted

Precision = Profile | str | os.PathLike[str] | None
MOST_BOARDS = 16
POINTS = "auto", "sobol", "random"


@contextmanager
def open_session(
    source: Problem | LevelSampler,
    *,
    eps: float | None = None,
    rtol: float | None = None,
    seed: int | None = None,
    device: str | Sequence[str] = "twin",
    threads: int | None = None,
    max_time: float | None = None,
    scheme: str = "auto",
    points: str = "auto",
    generator: str | None = None,
    precision: Precision = None,
    checkpoint: str | os.PathLike[str] | None = None,
    client: Any = None,
    progress: Callable[[Progress], None] | None = None,
    histogram: bool = False,
    identity: dict[str, Any] | None = None,
) -> Iterator[Session]:
    """Most arguments are those of `bitwalk.estimate`.

    Args:
        histogram: Whether the boards must be able to count their outputs.
        identity: What else, beside the problem and the seed, a checkpoint must agree on.
    """
    check_choice("scheme", scheme, ("auto", *SCHEMES))
    check_draws(points, generator, source)
    if points == "sobol" and histogram and names_boards(device):
        raise InputError("a board counts outputs on pseudo-random points only. Leave out points.")
    if not isinstance(source, Problem):
        _check_level_sampler(source, device, scheme, precision)
        threads = 1 if threads is None and client is None else threads
    file = None if checkpoint is None else Checkpoint(checkpoint)
    seed = file.seed if file and seed is None else seed
    options = check_options(eps=eps, rtol=rtol, seed=seed, threads=threads, max_time=max_time)
    workers = Workers(threads=options.threads, max_time=options.max_time, client=client)
    if file:
        file.claim((identity or {}) | _identity(source), options.seed)
    with ExitStack() as stack:
        hardware = Hardware()
        if isinstance(source, Problem):
            devices = Devices(device, scheme, precision, points, generator, histogram)
            hardware = devices.open(stack, source)
        stack.enter_context(workers)
        yield Session(source, scheme, hardware, options, workers, file, progress, points)


def check_draws(points: str, generator: str | None, source: object) -> None:
    check_choice("kind of points", points, POINTS)
    if generator is not None:
        check_choice("generator", generator, tuple(GENERATORS))
    for option, is_given in {"points": points == "sobol", "generator": generator}.items():
        if is_given and not isinstance(source, Problem):
            raise only_for_problems(option)


def names_boards(device: str | Sequence[str]) -> bool:
    """Whether any of the devices is a board, real or simulated."""
    return bool(set(_device_names(device)) - {"twin"})


def _identity(source: Problem | LevelSampler) -> dict[str, Any]:
    if isinstance(source, Problem):
        data = {"tables or dates": digest} if (digest := source.model.data_digest) else {}
        return {"equations": source.model.digest, "numbers": source.values, **data}
    return {"equations": OwnSampler(source, 0).fingerprint()}


def _check_level_sampler(
    sampler: object, device: str | Sequence[str], scheme: str, precision: Precision
) -> None:
    if not callable(sampler):
        advice = " Read a file or an example with Problem.load()."
        raise InputError(
            "the first argument must be a Problem or a function (level, n, rng) -> (fine, coarse), "
            f"not a {type(sampler).__name__}." + advice * isinstance(sampler, str | os.PathLike)
        )
    given = {
        "device": names_boards(device),
        "scheme": scheme != "auto",
        "precision": precision is not None,
    }
    for name in filter(given.get, given):
        raise only_for_problems(name)


def only_for_problems(option: str) -> InputError:
    return InputError(f"{option} applies to a Problem, not to a level sampler. Leave it out.")


def _device_names(device: str | Sequence[str] | None) -> list[str]:
    """The devices as a list, without "none"."""
    if device is None:
        return ["twin"]
    names = [device] if isinstance(device, str | os.PathLike) else device
    if not isinstance(names, list | tuple) or not all(
        isinstance(n, str | os.PathLike) for n in names
    ):
        raise InputError(f"device must be 'twin', 'sim', 'none', a port or a list, not {device!r}")
    names = [os.fspath(name) for name in names] or ["twin"]
    if "none" in names and len(set(names)) > 1:
        raise InputError("the device 'none' cannot be combined with others. Leave it out.")
    for name in names:
        if name not in ("sim", "none") and names.count(name) > 1:
            raise InputError(f"the device {quoted(name)} is named twice. Name it once.")
    if len(names) > MOST_BOARDS:
        raise InputError(f"a run can use at most {MOST_BOARDS} devices, not {len(names)}")
    return [name for name in names if name != "none"]


@dataclass(frozen=True)
class Devices:
    """The options of `open_session` that say where low-precision samples come from."""

    device: str | Sequence[str]
    scheme: str = "auto"
    precision: Precision = None
    points: str = "auto"
    generator: str | None = None
    histogram: bool = False

    @property
    def names(self) -> list[str]:
        return _device_names(self.device)

    def open(self, stack: ExitStack, problem: Problem) -> Hardware:
        """For "auto", the first board's scheme and points are taken, and the others need those."""
        scheme = None if self.scheme == "auto" else SCHEMES[self.scheme].base
        names, profile = self.names, _read_precision(self.precision)
        for option, given in {
            "a precision profile": profile,
            "a generator": self.generator,
        }.items():
            if given and not names:
                raise InputError(f"{option} has no effect with the device 'none'. Leave one out.")
        profiles = {"custom": profile} if profile else TWIN_PROFILES
        profiles = {name: each.drawing(self.generator) for name, each in profiles.items()}
        owner = _scheme_of(profile, problem, scheme) if profile and profile.widths else None
        scheme, points = scheme or owner, "random" if self.histogram else self.points
        boards: list[Device] = []
        for name in (name for name in names if name != "twin"):
            from bitwalk.api.devices import open_device

            board = open_device(
                name,
                problem,
                scheme=scheme,
                profile=profile,
                histogram=self.histogram,
                points=points,
                generator=self.generator,
            )
            stack.callback(board.close)
            boards.append(board)
            scheme, points = board.datapath.scheme, board.datapath.profile.points
        return Hardware(boards, profiles if "twin" in names else {}, owner)


def _scheme_of(profile: Profile, problem: Problem, wanted: str | None) -> str:
    """The first scheme that has a signal for each of the profile's labels."""
    refusals = []
    for name in [wanted] if wanted else [n for n, s in SCHEMES.items() if not s.finest_only]:
        try:
            with suppress(Unrepresentable):
                graph = step_graph(prepared(problem.model, problem.values, equal_steps=True), name)
                levels = LEVELS[0], finest_design_level(graph.grid(problem.values))
                compile_datapath(graph, problem.values, profile, levels=levels)
            return name
        except ForeignLabel as refusal:
            refusals.append(refusal)
    raise refusals[0]


def _read_precision(precision: Precision) -> Profile | None:
    if precision is None or isinstance(precision, Profile):
        return precision
    if not isinstance(precision, str | os.PathLike):
        raise InputError(f"precision must be a profile or the path of one, not {precision!r}")
    return load_profile(os.fspath(precision))
