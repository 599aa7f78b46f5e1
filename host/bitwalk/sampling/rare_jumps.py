"""Jumps that are so rare that no pilot may see one, though they may be large enough to matter.

They are made common in one short run, which shows how far one can move each output. The estimator
then allows for one such event more than it has seen, and so draws enough paths either to see them
or to know that they are too rare to count.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bitwalk.errors import PathError
from bitwalk.kernels import TILE, DoubleKernel
from bitwalk.problem.model import Model
from bitwalk.resolution import expected_jumps
from bitwalk.sampling.paths import LOOK, LevelPaths
from bitwalk.schemes import step_graph

_RARE = 0.01  # jumps a path. The first pilots see dozens of any that are more common
_BOOSTED = 0.1  # jumps a path in the short run, so that few of its paths have several
_LEVEL, _PATHS = 6, 2 * TILE


def hidden_outlier(
    model: Model, values: Mapping[str, float], kernel: DoubleKernel
) -> np.ndarray | float:
    """For each output, the square of how far a rare jump can move it; 0 without such jumps."""
    counts = expected_jumps(model, values, kernel)
    if not any(0 < count < _RARE for count in counts):
        return 0.0
    jumps = (
        process._replace(rate=process.rate * (_BOOSTED / count)) if 0 < count < _RARE else process
        for process, count in zip(model.jumps, counts, strict=True)
    )
    graph = step_graph(replace(model, jumps=tuple(jumps)))
    paths = LevelPaths(graph, values, 0, graph.grid(values).level_like(_LEVEL), False)
    try:
        (outputs,) = paths.outputs(paths.block(LOOK, 0, _PATHS))
    except PathError:
        return 0.0  # such steps are too long, or the run meets the same fault and says why
    return np.asarray(np.ptp(outputs, axis=1) ** 2)
