"""The devices that a run is given, and the kernels and datapaths that serve it on the CPU."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from bitwalk.errors import DeviceError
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
    def has_precision(self) -> bool:
        """Whether the twin's profile is the user's."""
        return bool(self.profiles.keys() - TWIN_PROFILES.keys())

    @property
    def is_named(self) -> bool:
        """Whether the user has chosen a board or a precision."""
        return bool(self.boards) or self.has_precision

    @property
    def warnings(self) -> list[str]:
        return [warning for board in self.boards for warning in board.warnings]


def fitted_graph(graph: StepGraph, datapath: Datapath, board: str) -> StepGraph:
    """`graph` with the channels of a board's datapath.

    The board may have been built for values at which a wall acts, and so draw for its bridge.
    """
    if not (fitted := graph if graph.laws == datapath.laws else graph.with_laws(datapath.laws)):
        raise DeviceError(
            f"{board} was built for values at which other walls act. Rebuild it for these with "
            "`bitwalk build`, then `bitwalk flash`"
        )
    return fitted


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
