"""How far a parameter may move before one datapath no longer suits it."""

import math
from collections.abc import Mapping
from functools import lru_cache

from bitwalk.expr import evaluate_all, is_uniform, walk
from bitwalk.expr.evaluate import uniform_leaves
from bitwalk.fixed.compiler import factored_for
from bitwalk.fixed.compiler.ranges import (
    Interval,
    Values,
    magnitude,
    settled_level,
    signal_intervals,
)
from bitwalk.schemes.stepgraph import StepGraph

_FACTORS = (2.0, 1.5, 1.25, 1.1, 1.01, 1.0001)
_MOST_GROWTH = 6  # of any sum or state; more would take too many bits from the file's own values


def default_range(graph: StepGraph, values: Mapping[str, float], name: str) -> Interval:
    """Half to double the value, or less where that leaves a function's domain or costs bits."""
    return _default_range(graph, tuple(values.items()), name)


@lru_cache(maxsize=256)
def _default_range(graph: StepGraph, nominal: Values, name: str) -> Interval:
    values = dict(nominal)
    factored = factored_for(graph, nominal, graph.grid(values).level_like(4)).graph
    level = settled_level(factored, nominal, 12)
    usual = signal_intervals(factored, nominal, level)
    constants = [node for node in walk(usual) if is_uniform(node)]
    watched = [
        node for node in usual if node.op in ("state", "add", "sub") and node not in constants
    ]

    def undefined(at: Mapping[str, float]) -> int:
        known = evaluate_all(constants, uniform_leaves(at, level, graph.grid(at)))
        return sum(not math.isfinite(known[node]) for node in constants if node.op != "table")

    def suits(value: float) -> bool:
        moved = {**values, name: value}
        if undefined(moved) > undefined(values):
            return False
        found = signal_intervals(factored, tuple(moved.items()), level)
        return not any(
            magnitude(found[n]) > _MOST_GROWTH * magnitude(usual[n]) > 0 for n in watched
        )

    own = values[name]
    ends = [
        next((end for end in (float(f"{own * f**sign:.6g}") for f in _FACTORS) if suits(end)), own)
        for sign in (-1, 1)
    ]
    return min(*ends, own), max(*ends, own)
