"""The way to build a bitstream: the flow of bitwalk_hw, with the netlist simulated on the way."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

from bitwalk.errors import InputError
from bitwalk.fixed.design import Design, derive_design
from bitwalk.fixed.profile import Profile
from bitwalk.manifest import DEFAULT_FOLDER
from bitwalk.problem import Problem
from bitwalk.schemes import SCHEMES
from bitwalk_hw.boards import find_board
from bitwalk_hw.build.delivery import deliver
from bitwalk_hw.build.sizing import fit
from bitwalk_hw.build.tools import Progress, quietly
from bitwalk_sim.netlist.check import check_netlist
from bitwalk_sim.netlist.simulator import engine


def build(
    problem: Problem,
    board: str,
    *,
    out: Path | str = DEFAULT_FOLDER,
    lanes: int | None = None,
    scheme: str = "euler",
    precision: Profile | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    progress: Progress = quietly,
) -> Path:
    """Write a bitstream and its manifest to the folder `out`, and return the manifest's path.

    Without `lanes`, as many as fit. `ranges` are those of the parameters that it must serve.
    """

    scheme = "euler" if scheme == "auto" else scheme
    if scheme in SCHEMES and SCHEMES[scheme].finest_only:
        raise InputError(
            f"{scheme} serves the finest level only. Build with --scheme euler, which runs the "
            f"other levels of `bitwalk run --scheme {scheme}`"
        )

    @cache
    def derive(profile: Profile) -> Design:
        return derive_design(problem, profile, scheme=scheme, ranges=ranges, values=problem.values)

    target = find_board(board)
    design, chosen = fit(derive, target, precision, lanes)
    engine()  # a missing compiler should not show only after synthesis
    return deliver(
        design,
        target,
        name=problem.slug,
        lanes=chosen,
        may_drop_lanes=lanes is None,
        out=Path(out),
        check=check_netlist,
        progress=progress,
    )
