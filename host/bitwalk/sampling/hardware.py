"""The devices that a run is given, and the kernels and datapaths that serve it on the CPU."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from bitwalk.fixed.compiler import Unrepresentable, compile_datapath
from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.job import Device
from bitwalk.fixed.profile import NARROW, WIDE, Profile
from bitwalk.kernels import DoubleKernel, Twin
from bitwalk.schemes import StepGraph

TWIN_PROFILES = {"narrow": NARROW, "wide": WIDE}

double_kernel = lru_cache(maxsize=32)(DoubleKernel)
twin_kernel = lru_cache(maxsize=128)(Twin)


@dataclass(frozen=True)
class Hardware:
    """Where low-precision paths may come from. The default is nowhere."""

    boards: Sequence[Device] = ()
    profiles: Mapping[str, Profile] = field(default_factory=dict)  # the twin's, if it takes part
    profile_scheme: str | None = None  # the one whose signals a profile's own widths name

    @property
    def scheme(self) -> str | None:
        """The only scheme that this hardware can run, if it is tied to one."""
        return self.boards[0].datapath.scheme if self.boards else self.profile_scheme

    @property
    def is_named(self) -> bool:
        """Whether the user has chosen a board or a precision, and so wants it used."""
        return bool(self.boards or self.profiles.keys() - TWIN_PROFILES.keys())

    @property
    def warnings(self) -> list[str]:
        return [warning for board in self.boards for warning in board.warnings]


def twin_datapath(
    graph: StepGraph, values: Mapping[str, float], profile: Profile, level: int
) -> Datapath | None:
    """The twin's datapath for one level, or None if the problem has no fixed-point form there."""
    return _twin_datapath(graph, tuple(values.items()), profile, level)


@lru_cache(maxsize=256)
def _twin_datapath(
    graph: StepGraph, values: tuple[tuple[str, float], ...], profile: Profile, level: int
) -> Datapath | None:
    try:
        # A profile's labels were checked when it was read, and a smoothed output may lack a few.
        levels = level, level
        return compile_datapath(graph, dict(values), profile, levels=levels, all_labels=False)
    except Unrepresentable:
        return None
