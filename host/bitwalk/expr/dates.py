"""Named sets of dates, and the leaves by which expressions refer to them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from bitwalk.expr.evaluate import evaluate_all
from bitwalk.expr.graph import Expr, param
from bitwalk.expr.traversal import walk
from bitwalk.timegrid import distinct_times


@dataclass(frozen=True)
class Dates:
    """Either `count` equally spaced times up to T, or those in `numbers` and `formulas`.

    >>> from bitwalk.expr import const
    >>> Dates("quarterly", count=const(4)).times({"T": 0.2})
    (0.05, 0.1, 0.15, 0.2)
    >>> Dates("paydays", numbers=(0.5, 0.1), formulas=(param("T") / 2,)).times({"T": 1.0})
    (0.1, 0.5)
    """

    name: str
    count: Expr | None = None
    numbers: tuple[float, ...] = ()
    formulas: tuple[Expr, ...] = ()  # of the parameters

    def __hash__(self) -> int:
        return hash((self.name, self.expressions, self.numbers[:64]))  # a long list would be slow

    @property
    def expressions(self) -> tuple[Expr, ...]:
        return (self.count,) if self.count else self.formulas

    def times(self, values: Mapping[str, float]) -> tuple[float, ...]:
        """The distinct dates in order.

        The reader has checked them for the problem's values. For others, as at the end of a
        design's range, one outside [0, T] is moved to that end.
        """
        known = evaluate_all(walk(self.expressions), {param(n): x for n, x in values.items()})
        if self.count:
            # From T as it is written, so that 3/4 of 0.2 equals the number 0.15 in a comparison.
            above, below = Fraction(repr(float(values["T"]))).as_integer_ratio()
            count = max(round(float(known[self.count])), 1)
            return tuple(above * n / (below * count) for n in range(1, count + 1))
        times = np.nan_to_num([*self.numbers, *(known[time] for time in self.formulas)])
        return tuple(distinct_times(np.clip(times, 0, values["T"])).tolist())
