"""How much sooner the nested method reaches eps than double precision alone.

Times are in the nominal nanoseconds of the kernels' cost model, by which a run plans too. A sum of
terms with variances V and costs C takes (Σ √(V·C))² / allowance (Giles, "Multilevel Monte Carlo
methods").
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bitwalk.bits.arrays import ARRAY_PATHS
from bitwalk.estimators.terms import FEWEST_BATCHES, USELESS_RESIDUE
from bitwalk.studies.levels import Ladder

START = 4e7  # what any run spends on probes and plans
_FUSED = 0.75  # the twin's time over its nominal cost, once it has fused its loops


class Shortcut(NamedTuple):
    """A cheap way to one level's mean."""

    residue: float  # the correction's variance
    cheap_cost: float
    correction_cost: float
    census: int = 0  # the number of different cheap paths, if they can be enumerated
    setup: float = 0.0
    stratified: float = math.inf  # what takes the place of the level's variance in whole arrays


def time_on_twin(ladder: Ladder, shortcuts: Sequence[Sequence[Shortcut]]) -> float:
    """One core, which takes on each level the best of its shortcuts, or none."""
    routes = []  # for each level, √(V·C) and the fixed cost of each route
    for rung, plain, offered in zip(ladder.rungs, ladder.weights, shortcuts, strict=True):
        routes.append([(float(plain), 0.0)])
        for way in offered:
            exact, cost = math.sqrt(way.residue * way.correction_cost), _FUSED * way.cheap_cost
            routes[-1].append((exact + math.sqrt(rung.exact.variance * cost), way.setup))
            # The fewest arrays that a run takes are about half wasted where fewer would do.
            surplus = FEWEST_BATCHES * ARRAY_PATHS * cost / 2
            routes[-1].append((exact + math.sqrt(way.stratified * cost), way.setup + surplus))
            if way.census:
                routes[-1].append((exact, way.setup + way.census * cost))

    def time(price: float) -> float:
        chosen = [min(level, key=lambda route: price * route[0] + route[1]) for level in routes]
        weight, fixed = map(sum, zip(*chosen, strict=True))
        return weight * weight / ladder.allowance + fixed

    # The price of a unit of √(V·C) is the derivative of the time, which falls as routes improve.
    highest = 2 * float(ladder.weights.sum()) / ladder.allowance
    return min(time(highest / 2**halvings) for halvings in range(10))


def time_with_board(ladder: Ladder, shortcuts: Sequence[Shortcut], cores: int) -> float:
    """A board and its host side by side; infinite if the board cannot serve the coarsest level.

    In a time t the board leaves a variance of A² / t and the host one of B² / t, where A and B sum
    √(V·C) over their terms. A level goes to the board if it takes much from B and adds little to A,
    but the coarsest goes there in any case, as in a run.
    """
    variances = np.array([rung.exact.variance for rung in ladder.rungs])
    residues, cheap_costs, correction_costs, *_ = np.array(shortcuts, dtype=float).T
    useful = residues <= USELESS_RESIDUE * variances
    if not useful[0]:
        return math.inf
    on_board = np.sqrt(variances * cheap_costs)
    relief = ladder.weights - np.sqrt(residues * correction_costs)
    finer = [n for n in range(1, len(variances)) if useful[n] and relief[n] > 0]
    order = [0, *sorted(finer, key=lambda n: on_board[n] / relief[n])]
    board, host = np.cumsum(on_board[order]), ladder.weights.sum() - np.cumsum(relief[order])
    return float((board**2 + host**2 / cores).min()) / ladder.allowance
