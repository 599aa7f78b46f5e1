"""Other evidence of convergence, for outputs whose levels give none.

A digital shows nothing of the bias of its state while all paths end on one side of its threshold.
A bounded output of unstable steps is mere noise, with the same mean on every level. In both cases
the states still show it, so they are sampled in the output's place. Chaos passes: its fine and
coarse paths part ways, but have the same law.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bitwalk.errors import PathError
from bitwalk.expr import (
    CONTINUOUS,
    DATED,
    FUNCTIONALS,
    ZERO,
    Expr,
    apply,
    const,
    leaves,
    show,
    walk,
)
from bitwalk.kernels import TILE
from bitwalk.multilevel.sampler import Feature
from bitwalk.multilevel.tuning import FEATURE_TIME
from bitwalk.problem.model import Model
from bitwalk.sampling.paths import LOOK, LevelPaths
from bitwalk.schemes import step_graph
from bitwalk.schemes.algebra import COMPARISONS, has_state, varying_nodes
from bitwalk.schemes.conditions import is_boolean

_FLAT_TAILED = ("exp", "tanh", "normal_cdf")
_SETTLED = 0.25  # of a margin's size or spread, by which halving the steps may still move it
_UNSTABLE = 2  # the ratio of a size on two levels, once it dwarfs the problem's numbers
_MOST = 16  # margins, and quantities, that are looked at


def unsettled(
    model: Model, values: Mapping[str, float], levels: range, places: Sequence[float] = ()
) -> list[Feature]:
    """What the outputs depend on and still moves on the first of the levels, until it settles.

    `places` are values with which the first output is compared, as for its law.
    """
    margins = dict(pair for output in model.outputs for pair in _margins(output, model))
    margins |= {model.outputs[0] - const(place): model.outputs[0] for place in places}
    functionals = (node for node in walk(model.outputs) if node.op in FUNCTIONALS)
    quantities = [*functionals, *leaves(model.outputs, "state")][:_MOST]
    if not (outputs := (*quantities, *list(margins)[:_MOST])):
        return []
    graph = step_graph(replace(model, outputs=outputs), "euler", smooth=False)
    settled, largest = np.full(len(outputs), levels.start), max(map(abs, values.values()))
    for level in levels:
        paths = LevelPaths(graph, values, 0, level, True)
        if level not in settled or TILE * paths.cost > FEATURE_TIME / 4:
            break
        try:
            both = paths.outputs(paths.block(LOOK, 0, TILE))
        except PathError:
            settled += (settled == level) & (level > levels.start)  # as instability peaks
            continue
        low, middle, high = np.quantile(both, [0.25, 0.5, 0.75], axis=2)
        size = np.maximum(np.abs(middle), high - low)
        unstable = size.max(axis=0) > _UNSTABLE * (size.min(axis=0) + largest)
        moves = np.abs(middle[0] - middle[1]) > _SETTLED * size[0]
        settled += (settled == level) & np.append(
            unstable[: len(quantities)], moves[len(quantities) :]
        )
    names = (show(margins.get(output, output), limit=80) for output in outputs)
    # The level on which it has settled spans two, and the pilots go on beyond that anyway.
    return [
        Feature(level - 2, math.inf, f"{name} has so large a bias that it")
        for name, level in zip(names, settled.tolist(), strict=True)
        if level > levels.start
    ]


def _margins(output: Expr, model: Model) -> Iterator[tuple[Expr, Expr]]:
    """Outputs whose sign and size decide where `output` is flat, each with the part it decides."""
    functionals = [x for x in walk([output]) if x.op in (*CONTINUOUS, *DATED)]
    # The innermost functional around each node, with its dates if it has any.
    inside = {node: x.args[1:] for x in reversed(functionals) for node in walk(x.args[:1])}
    for node in varying_nodes([output], (*COMPARISONS, "min", "max", *_FLAT_TAILED)):
        left, right = (*node.args, ZERO)[:2]
        if node in walk(model.truncations) or is_boolean(left):
            continue
        if node not in inside:
            yield left - right, node
        elif has_state(left - right):
            for op in ("minimum", "maximum"):
                yield (
                    apply(f"dated_{op}" if inside[node] else op, left - right, *inside[node]),
                    node,
                )
