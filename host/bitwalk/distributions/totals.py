"""The histogram of a whole hierarchy, from those of its terms."""

from __future__ import annotations

import math
from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np

from bitwalk.distributions.grid import Grid, Masses
from bitwalk.distributions.tuning import BATCHES
from bitwalk.multilevel.hierarchy import Hierarchy
from bitwalk.runs.sums import Batches


class HistogramTotals:
    """Keeps what has been smoothed and summed, since most histograms outlast many rounds."""

    def __init__(self) -> None:
        self._masses: WeakKeyDictionary[Batches, Masses] = WeakKeyDictionary()
        self._last: tuple[list[tuple[Batches, float]], Masses] | None = None

    def masses(self, grid: Grid, batches: Batches) -> Masses:
        """The counts of each batch, ready to be smoothed."""
        if batches not in self._masses:
            self._masses[batches] = Masses(grid, batches.sums)
        return self._masses[batches]

    def of(self, grid: Grid, best: Hierarchy) -> Masses:
        """The estimate in the first row, and a draw of its sampling error in each other."""
        terms = best.terms
        weighted = [(part, t.share / t.paths) for t in terms for part in t.parts if part.count]
        if self._last is None or self._last[0] != weighted:
            rows = np.zeros((1 + BATCHES, grid.size))
            for part, weight in weighted:
                rows[0] += weight * part.sums.sum(axis=0)
            for sums, weight in _noises(best):
                rows[1:] += weight * sums
            rows[1:] = Batches(1, rows[1:]).noise()
            self._last = weighted, Masses(grid, rows)
        return self._last[1]


def _noises(best: Hierarchy) -> Iterator[tuple[np.ndarray, float]]:
    """Sums by batch, each with the weight at which its spread enters the estimate."""
    for route in best.routes:
        for each in route.terms:
            if not each.term.cheap:
                yield from ((p.sums, each.share / each.paths) for p in each.parts if p.count)
            else:
                # A device gives no batches. The level's exact paths have nearly the same law, and
                # another order makes their noise independent of the correction's.
                part = max(route.plain.parts, key=lambda part: part.count)
                yield np.roll(part.sums, 1, axis=0), each.share / math.sqrt(each.paths * part.count)
