"""A design that is known to compute its problem, or the reason why there is none."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from bitwalk.devices import findings, trials
from bitwalk.devices.comparison import CLOSE, ServedLevels, largest
from bitwalk.devices.narrowing import Ranges, Search
from bitwalk.errors import InputError
from bitwalk.fixed.design import Design, within
from bitwalk.fixed.profile import Profile
from bitwalk.problem import Problem


@dataclass(frozen=True)
class Approval:
    """A design that has been compared with double precision over its ranges."""

    design: Design
    warnings: tuple[str, ...]  # about ranges that were narrowed, and accuracy that is wanting
    tolerance: float  # the deviation that it keeps within, as a share of the output's spread
    search: Search

    def serves(self, values: Mapping[str, float]) -> bool:
        """Whether `values` lie within the ranges, and the design is sound at that very point."""
        if within(values, self.design.ranges) != values:
            return False
        return self.search.yardstick(values).worst(self.design.datapath).share <= self.tolerance

    def levels(self, values: Mapping[str, float]) -> tuple[ServedLevels, list[str]]:
        """The levels that the design serves at one point of its ranges, and warnings about them.

        This is for those who drive a core themselves. A run learns it from its corrections.

        Raises:
            InputError: The design does not compute the problem at this point.
        """
        search, datapath = self.search, self.design.datapath
        yardstick = search.yardstick(values)
        worst = yardstick.worst(datapath)
        if worst.share > search.limit:
            raise InputError(findings.point_refusal(search, worst))
        served = yardstick.served_levels(datapath, max(self.tolerance, worst.share))
        warnings = [findings.inaccuracy(search, worst)] if worst.share > self.tolerance else []
        return served, [*warnings, *findings.on_levels(served, yardstick)]


def approve(
    problem: Problem,
    profile: Profile,
    *,
    scheme: str = "euler",
    ranges: Ranges | None = None,
    values: Mapping[str, float] | None = None,
    for_board: bool = False,
) -> Approval:
    """Derive a design as `derive_design` does, and narrow its default ranges until it is sound.

    The same arguments always give the same design, by which a board is later recognised.

    Args:
        for_board: Rather give up ranges than coarse levels, on which a run uses a board most.

    Raises:
        InputError: The given ranges or the profile cannot be served, equal steps cannot follow
            the equations, or no job could test the hardware. The message has the remedy.

    >>> problem = Problem(T=1, sde="dX = s*dW", initial={"X": 0}, output="X^2", params={"s": 1})
    >>> approval = approve(problem, Profile())
    >>> approval.design.ranges["s"], approval.warnings
    ((0.5, 2.0), ())
    """
    search = Search(problem, profile, scheme, ranges or {}, values or problem.file_values)
    if not search.nominal.is_followed:
        raise InputError(findings.why_not_followed(search.nominal))
    if for_board:
        search.keep_coarse_levels()
    design, tolerance = _sound_design(search)
    if not trials.check_job(design, search.values):
        raise InputError(trials.NOTHING_TO_CHECK)
    return Approval(design, tuple(findings.on_design(search, design)), tolerance, search)


def _sound_design(search: Search) -> tuple[Design, float]:
    """The best design that keeps the given ranges, and the deviation that it keeps within."""
    # A precision study has traded accuracy for area in this very design, signal by signal.
    if search.profile.widths and not search.failure(search.widest, search.limit):
        return search.widest, search.tolerance(largest(search.at_ends(search.widest)))
    for coarsest in search.coarsest_levels:
        if not search.failure(design := search.design(search.widest.ranges, coarsest), CLOSE):
            return design, CLOSE

    least, coarsest = search.least_deviation(search.given)
    if failure := search.failure(search.design(search.given, coarsest), search.limit):
        raise InputError(findings.refusal(search, failure))
    tolerance = search.tolerance(least)
    return search.narrowed(search.defaults, search.given, coarsest, tolerance), tolerance
