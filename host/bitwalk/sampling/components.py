"""Which of a path's variates matter most, so that they get the first Sobol coordinates.

The principal components are those of the outputs' gradients by the variates (Xiao and Wang,
"Enhancing quasi-Monte Carlo simulation by minimizing effective dimension for derivative pricing").
An average over dates or assets then hangs on one coordinate, and so does the kink of its payoff.
The seed plays no part in them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bitwalk.bits import bridge
from bitwalk.bits.sobol import SobolPoints, fixed_words
from bitwalk.bits.tables import draw_table
from bitwalk.errors import PathError
from bitwalk.expr import TIME, Expr, evaluate_all, leaves, state, walk
from bitwalk.expr.evaluate import uniform_leaves
from bitwalk.problem.model import Model
from bitwalk.problem.requirements import MEDIANS
from bitwalk.sampling.hardware import double_kernel
from bitwalk.schemes import StepGraph
from bitwalk.schemes.algebra import COMPARISONS, varying_nodes

_INDIRECT = 0.5  # the weight of a state that the outputs do not read themselves
_LEAST_SHARE = 2.0**-8  # a noise may be idle at the start and count later
_MOST_NODES, _MOST_TURNED = 32, 128  # of one noise and of all: the later ones matter little
_GRADIENTS = 15  # paths at which they are taken
_MOST_DRAWS, _MOST_INTERVALS = 2**21, 64  # beyond which that takes longer than turning saves
_BUMP = 0.125  # of a variate, each way
_MOST_COMPONENTS, _NOTABLE = 3, 0.05  # the least share of the squared gradients in one of them
# Turning also slants any kink or jump that lies square to a variate. So the first component must
# leave at most this much of the share that the leading variate leaves, and at least this much less.
_WORTH_TURNING = 0.5, 0.02


def ranked_points(model: Model, graph: StepGraph, values: Mapping[str, float]) -> SobolPoints:
    """With the noises ranked by their shares of each state's variance near the start."""
    if (count := len(model.noises)) < 2:
        return SobolPoints((1.0,) * count, graph.starts)
    given = uniform_leaves(values, 0) | {TIME: values["T"] / 3}
    # A state with a start of its own is random, or stands for a logarithm.
    given |= {state(name): values.get(name) or 1.0 for name in model.states}
    given |= {state(name): 1.0 for name, _ in model.starts}
    known = evaluate_all(walk(entry for row in model.diffusion for entry in row), given)
    read = {leaf.name for leaf in leaves(model.outputs, "state")}
    weights = np.array([1 if name in read else _INDIRECT**2 for name in model.states])
    with np.errstate(all="ignore"):
        rows = np.array([[known[entry] for entry in row] for row in model.diffusion], float) ** 2
        variances = weights @ np.nan_to_num(rows / rows.sum(axis=1, keepdims=True))
    shares = np.maximum(variances / (variances.max() or 1), _LEAST_SHARE)
    # Powers of two, so that nearby values of the parameters share their points.
    return SobolPoints(tuple((2 ** np.rint(np.log2(shares))).tolist()), graph.starts)


def turned(
    points: SobolPoints, graph: StepGraph, values: Mapping[str, float], *, is_exact: bool
) -> SobolPoints:
    """The same with the principal components, if those are far from the variates themselves."""
    if not 0 < points.noises <= _MOST_TURNED:
        return points
    grid, nodes = graph.grid(values), min(_MOST_TURNED // points.noises, _MOST_NODES)
    level = 0 if is_exact else max(nodes.bit_length() - 1 - bridge.depth_for(grid.intervals), 0)
    nodes = 1 << min(nodes.bit_length() - 1, bridge.depth_for(grid.steps(level)))
    gradients = _gradients(points, graph, values, level, nodes)
    with np.errstate(all="ignore"):
        # Each counts alike, so that one path beside a jump cannot decide.
        rows = np.nan_to_num(gradients / np.linalg.norm(gradients, axis=1, keepdims=True))
    if not rows.any():
        return points
    matrix = rows.T @ rows / (rows**2).sum()
    shares, vectors = (each[..., ::-1] for each in np.linalg.eigh(matrix))
    left, (factor, margin) = 1 - matrix.diagonal().max(), _WORTH_TURNING
    if 1 - shares[0] > min(factor * left, left - margin):
        return points
    # Rounding hides that each machine's linear algebra has its own last digits and signs.
    chosen = vectors.T[:_MOST_COMPONENTS][shares[:_MOST_COMPONENTS] > _NOTABLE].round(3)
    chosen *= np.sign([[row[row.nonzero()[0][0]]] for row in chosen]).reshape(-1, 1)
    return replace(points, components=tuple(map(tuple, (chosen + 0.0).tolist())))


def _gradients(
    points: SobolPoints, graph: StepGraph, values: Mapping[str, float], level: int, nodes: int
) -> np.ndarray:
    """Differences `[quantity and path, variate]`; none if they take long, or a path breaks."""
    grid, of_noises = graph.grid(values), points.noises * nodes
    steps, count = grid.steps(level), of_noises + len(points.starts)
    paths = min(_MOST_DRAWS // (steps * len(graph.laws) * 2 * count), _GRADIENTS)
    if count < 2 or paths < 2 or grid.intervals > _MOST_INTERVALS:
        return np.zeros((0, count))
    around = np.array(draw_table("normal", 8))[fixed_words(count, paths, 1) >> 24]
    variates = (around + _BUMP * np.kron([1, -1], np.eye(count))[:, None]).reshape(count, -1)

    def change(node: int, span: int) -> np.ndarray:
        return np.asarray((np.arange(nodes) == node) * 2 ** (-span / 2))

    by_node = np.array(list(bridge.bridged(steps, change)))
    draws = np.empty((steps, len(graph.laws), variates.shape[1]))
    draws[:] = [[MEDIANS[law]] for law in graph.laws]
    for noise, own in enumerate(np.split(variates[:of_noises], points.noises)):
        draws[:, noise] = by_node @ own
    for channel, own in zip(graph.starts, variates[of_noises:], strict=True):
        if graph.laws[channel] == "normal":
            draws[:, channel] = own
    try:
        (registers,) = double_kernel(graph).registers_along(values, level, [draws])
    except PathError:
        return np.zeros((0, count))
    given = uniform_leaves(values, level, grid, grid.intervals - 1)
    given |= {state(each.name): row for each, row in zip(graph.registers, registers, strict=True)}
    with np.errstate(all="ignore"):
        known = evaluate_all(walk(roots := _with_margins(graph.fine)), given)
        ends = np.array([known[root] + np.zeros(draws.shape[-1]) for root in roots])
        return np.asarray(np.diff(ends.reshape(-1, 2, count), axis=1)[:, 0])


def _with_margins(outputs: Sequence[Expr]) -> list[Expr]:
    """And what is 0 at each kink or jump, whose slope shows where an output is flat too."""
    nodes = varying_nodes(outputs, (*COMPARISONS, "min", "max"))
    return [*outputs, *(node.args[0] - node.args[1] for node in nodes)]
