"""The devices that a run is given, and the kernels and datapaths that serve it on the CPU."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache

from bitwalk.errors import InputError
from bitwalk.fixed.compiler import ForeignLabel, Unrepresentable, compile_datapath
from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.design import LEVELS
from bitwalk.fixed.job import Device
from bitwalk.fixed.profile import NARROW, WIDE, Profile, load_profile
from bitwalk.kernels import DoubleKernel, Twin
from bitwalk.problem import Problem
from bitwalk.schemes import SCHEMES, StepGraph, step_graph
from bitwalk.wording import quoted

Precision = Profile | str | os.PathLike[str] | None
MOST_BOARDS = 16

double_kernel = lru_cache(maxsize=32)(DoubleKernel)
twin_kernel = lru_cache(maxsize=128)(Twin)


@dataclass(frozen=True)
class Hardware:
    boards: Sequence[Device] = ()
    profiles: Mapping[str, Profile] = field(default_factory=dict)  # the twin's, if it takes part
    profile_scheme: str | None = None  # the one whose signals a profile's own widths name

    @property
    def scheme(self) -> str | None:
        """A board runs its bitstream's scheme."""
        return self.boards[0].datapath.scheme if self.boards else self.profile_scheme

    @property
    def warnings(self) -> list[str]:
        return [warning for board in self.boards for warning in board.warnings]


def device_names(device: str | Sequence[str] | None) -> list[str]:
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


@contextmanager
def open_hardware(
    problem: Problem,
    device: str | Sequence[str] | None,
    *,
    scheme: str | None = None,
    precision: Precision = None,
    histogram: bool = False,
) -> Iterator[Hardware]:
    """Without a `scheme`, the first board's is taken, and the other boards must have it too."""
    names = device_names(device)
    profile = _read_precision(precision)
    if profile and not names:
        raise InputError("a precision profile has no effect with the device 'none'. Leave one out.")
    profiles = {"custom": profile} if profile else {"narrow": NARROW, "wide": WIDE}
    owner = _scheme_of(profile, problem, scheme) if profile and profile.widths else None
    scheme = scheme or owner
    boards: list[Device] = []
    with ExitStack() as stack:
        for name in (name for name in names if name != "twin"):
            from bitwalk.api.devices import open_device

            board = open_device(name, problem, scheme=scheme, profile=profile, histogram=histogram)
            stack.callback(board.close)
            boards.append(board)
            scheme = board.datapath.scheme
        yield Hardware(boards, profiles if "twin" in names else {}, owner)


def _scheme_of(profile: Profile, problem: Problem, wanted: str | None) -> str:
    """The first scheme that has a signal for each of the profile's labels."""
    refusals = []
    for name in [wanted] if wanted else [n for n, s in SCHEMES.items() if not s.finest_only]:
        try:
            with suppress(Unrepresentable):
                graph = step_graph(problem.model, name)
                compile_datapath(graph, problem.values, profile, levels=LEVELS)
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


def twin_datapath(
    graph: StepGraph, values: Mapping[str, float], profile: Profile, level: int
) -> Datapath | None:
    """The twin's datapath for one level, or None if the problem has none there."""
    return _twin_datapath(graph, tuple(values.items()), profile, level)


@lru_cache(maxsize=256)
def _twin_datapath(
    graph: StepGraph, values: tuple[tuple[str, float], ...], profile: Profile, level: int
) -> Datapath | None:
    try:
        # `open_hardware` has checked the labels, and a smoothed output may lack a few.
        levels = level, level
        return compile_datapath(graph, dict(values), profile, levels=levels, all_labels=False)
    except Unrepresentable:
        return None
