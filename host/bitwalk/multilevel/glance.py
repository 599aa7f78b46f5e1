"""A short cut for runs whose eps is so loose that the first pilots reach it.

Most of such a run would be the finest pilots, and the options that a plan has to weigh. It can go
without both if the equations are of a kind that hides nothing, and no level brings a surprise.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from bitwalk.multilevel import tuning
from bitwalk.multilevel.levels import Levels
from bitwalk.multilevel.loop import Assessment, assess_one
from bitwalk.multilevel.mean import Mean
from bitwalk.multilevel.pilots import spend
from bitwalk.multilevel.sampler import Nesting, Sampler
from bitwalk.runs.run import Run

M = TypeVar("M", bound=Mean)


class _Shallow:
    """The levels that are always piloted, under the first scheme and in double precision."""

    needs_sobol = False

    def __init__(self, sampler: Sampler) -> None:
        self.structure, self.schemes = sampler.structure, sampler.schemes[:1]
        self.exact, self.tail = sampler.exact, sampler.tail
        depth = tuning.TREND_LEVELS if self.schemes[0].is_exact else self.structure.piloted_levels
        self.max_level = min(depth, sampler.probe_level)
        self.max_coarsest = self.probe_level = self.max_level

    def sobol(self, scheme: str, level: int, coupled: bool) -> None:
        return None

    def nestings(self, scheme: str, level: int, coupled: bool) -> Sequence[Nesting]:
        return ()


def glance(sampler: Sampler, target: M, run: Run) -> Assessment[M] | None:
    """The converged assessment, or None if the run needs more. Its paths count either way."""
    structure, shallow = sampler.structure, _Shallow(sampler)
    is_tame = structure.is_plain and structure.random.all() and not structure.may_explode
    if sampler.needs_sobol or not (
        is_tame and shallow.max_level >= tuning.TREND_LEVELS and (target.eps or target.rtol)
    ):
        return None
    shares = np.maximum((target.eps or 0) / structure.scale(), (target.rtol or 0) / 4)
    # A run that is resumed may be beyond this already.
    if run.drawn.tried or (paths := tuning.LOOSE / float(shares.min()) ** 2) > tuning.PILOT_PATHS:
        return None
    first = max(shallow.max_level - tuning.TREND_LEVELS - 1, 0)  # coarser levels add only time
    with run, np.errstate(all="ignore"):
        levels = Levels(shallow, target, run.samples, shallow.schemes[0], first)
        run.draw(spend(levels, shallow.max_level, tuning.PILOT_TIME, most=4 * paths))
        levels = Levels(shallow, target, run.samples, shallow.schemes[0], first)
        if levels.first > first or levels.is_unsettled or levels.structure.feature_level:
            return None
        found = assess_one(target, levels)
        return found if found.converged.all() else None
    return None
