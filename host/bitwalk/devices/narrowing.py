"""The widest parameter ranges over which a design agrees with double precision."""

from __future__ import annotations

import math
import random
from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from functools import cache

import numpy as np

from bitwalk.bits.tables import draw_table
from bitwalk.devices.comparison import CLOSE, FAR, Deviation, Yardstick, largest
from bitwalk.fixed.compiler import one_at_a_time
from bitwalk.fixed.design import LEVELS, Design, derive_design, within
from bitwalk.fixed.profile import Profile
from bitwalk.problem import Problem

Ranges = Mapping[str, tuple[float, float]]

_SHARES = (1, 1 / 2, 1 / 4, 1 / 16, 0)  # of the way to a range's end, which are tried in turn
_MIXED_CORNERS = 4  # that are compared beside the lowest and the highest
_RANGES_MAY_COST = 2  # times the deviation that a design has without them


class Search:
    """Derives designs for one problem, and compares them with double precision.

    The arguments are those of `derive_design`.
    """

    def __init__(
        self,
        problem: Problem,
        profile: Profile,
        scheme: str,
        ranges: Ranges,
        values: Mapping[str, float],
    ) -> None:
        self.problem, self.profile, self.scheme = problem, profile, scheme
        self.widest = derive_design(problem, profile, scheme=scheme, ranges=ranges, values=values)
        self.values = within(values, ranges)
        self.given = {n: ends for n, ends in self.widest.ranges.items() if n in ranges}
        self.defaults = {n: ends for n, ends in self.widest.ranges.items() if n not in ranges}
        self.point = {name: (self.values[name],) * 2 for name in self.widest.ranges}
        self.nominal = Yardstick(problem.model, self.values, self.widest.datapath)
        self._yardstick = cache(self._new_yardstick)
        # Where the formats may begin. Coarse levels that do not blow up may still overshoot so far,
        # or need so much wider tables, that they leave too few bits for those that give the answer.
        finest = self.nominal.finest_level
        self.coarsest_levels = [LEVELS[0], min(self.nominal.level or finest, finest - 1)]

    def keep_coarse_levels(self) -> None:
        """Let the formats always begin on level 0, if the given ranges can be served like that.

        Levels that overshoot are of less use, so they are kept only if that costs no accuracy.
        """
        stable = all(map(self.nominal.is_stable, range(LEVELS[0] + 1, self.nominal.usual_level)))
        if not self.failure(self.design(self.given, LEVELS[0]), self.limit if stable else CLOSE):
            self.coarsest_levels = [LEVELS[0]]

    @property
    def limit(self) -> float:
        """The largest deviation that is not refused.

        Few random bits are a choice and no fault, so the error of a draw is allowed for, and twice
        over, since the output may be its square.
        """
        table = draw_table("normal", self.profile.table_bits, self.profile.table_kind)
        return FAR + 2 * math.sqrt(1 - np.mean(table**2))

    def tolerance(self, least: Deviation) -> float:
        """The deviation to which ranges are narrowed, if `least` remains without them."""
        return min(max(_RANGES_MAY_COST * least.share, CLOSE), self.limit)

    def with_profile(self, profile: Profile) -> Search:
        """The same search for other word lengths. The tables of draws must stay as they are."""
        other = copy(self)
        other.profile = profile
        return other

    def design(self, ranges: Ranges, coarsest: int) -> Design:
        """The design that holds all other parameters at their values."""
        return derive_design(
            self.problem,
            self.profile,
            scheme=self.scheme,
            ranges={**self.point, **ranges},
            values=self.values,
            coarsest=coarsest,
        )

    def yardstick(self, values: Mapping[str, float]) -> Yardstick:
        return self.nominal if values == self.values else self._yardstick(tuple(values.items()))

    def _new_yardstick(self, values: tuple[tuple[str, float], ...]) -> Yardstick:
        model, datapath = self.problem.model, self.widest.datapath
        return Yardstick(model, dict(values), datapath, self.nominal)

    def at_ends(self, design: Design) -> Iterator[Deviation]:
        """The deviations at the problem's values, and with one parameter at a time at a limit."""
        return self._deviations(design, one_at_a_time(self.values, design.ranges))

    def at_corners(self, design: Design) -> Iterator[Deviation]:
        """The deviations at some points where all parameters are at a limit."""
        rng, ranges = random.Random(0), design.ranges
        corners = [
            self.values | {name: ends[rng.random() < high] for name, ends in ranges.items()}
            for high in (0, 1, *[0.5] * _MIXED_CORNERS)
        ]
        return self._deviations(design, corners)

    def _deviations(
        self, design: Design, points: Iterable[Mapping[str, float]]
    ) -> Iterator[Deviation]:
        return (self.yardstick(values).worst(design.datapath) for values in points)

    def failure(self, design: Design, tolerance: float) -> Deviation | None:
        """The first deviation beyond `tolerance`. The formats are not made for the corners, so
        there it is enough that the design is not far off.
        """
        return next((d for d in self.at_ends(design) if d.share > tolerance), None) or next(
            (d for d in self.at_corners(design) if d.share > max(tolerance, FAR)), None
        )

    def least_deviation(self, ranges: Ranges) -> tuple[Deviation, int]:
        """That of the best design for nothing but `ranges`, and the level where its formats begin.

        Of two that are good, the one that spends no bits on coarse levels has more to spare.
        """
        found = (
            (largest(self.at_ends(self.design(ranges, coarsest))), coarsest)
            for coarsest in reversed(self.coarsest_levels)
        )
        return min(found, key=lambda each: max(_RANGES_MAY_COST * each[0].share, CLOSE))

    def narrowed(self, wanted: Ranges, kept: Ranges, coarsest: int, tolerance: float) -> Design:
        """The design for `kept`, and for as much of the `wanted` ranges as it can serve beside.

        Each end comes in until it can be served alone, so a harmless parameter keeps its range.
        Then all come in together.
        """

        def reach(name: str, end: float) -> float:
            value = self.values[name]
            for nearer in (_towards(value, end, share) for share in _SHARES[:-1]):
                design = self.design({name: (min(value, nearer), max(value, nearer))}, coarsest)
                if all(d.share <= tolerance for d in self.at_ends(design)):
                    return nearer
            return value

        alone = {
            name: (reach(name, low), reach(name, high)) for name, (low, high) in wanted.items()
        }
        for share in _SHARES:
            ranges = {
                name: (_towards(self.values[name], a, share), _towards(self.values[name], b, share))
                for name, (a, b) in alone.items()
            }
            design = self.design({**kept, **ranges}, coarsest)
            if not self.failure(design, tolerance):
                break
        return design


def _towards(value: float, end: float, share: float) -> float:
    """A short number at about this share of the way, on a logarithmic scale if the signs agree."""
    if share == 1 or end == value:
        return end
    exact = value * (end / value) ** share if value * end > 0 else value + share * (end - value)
    if exact == value:
        return value
    return round(exact, 1 - math.floor(math.log10(min(abs(exact - value), abs(exact)))))
