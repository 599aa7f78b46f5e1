"""How often the paths jump. A step takes at most two jumps of a process, and so must be short."""

from collections.abc import Iterator

import numpy as np

from bitwalk.expr import TIME, evaluate, leaves
from bitwalk.multilevel.sampler import Feature
from bitwalk.problem.model import Jumps, Model
from bitwalk.resolution.snapshots import Snapshots

_CROWDED = 2.0  # jumps that a step expects, beyond which it cannot even hold their mean
_BUSY = 0.9  # the quantile of the steps by which a level is judged


def jumps_by_step(process: Jumps, snapshots: Snapshots) -> np.ndarray:
    """The number of jumps to expect between the snapshots, as `[step, path]`."""
    start, end, lengths = snapshots.steps(snapshots.level)
    if not snapshots.states.keys() >= set(leaves([process.rate], "state")):
        return np.zeros((1, 1))  # the process reaches no output
    rates = evaluate(process.rate, start | {TIME: (start[TIME] + end[TIME]) / 2})
    return np.asarray(np.nan_to_num(rates * lengths)).reshape(
        snapshots.grid.steps(snapshots.level), -1
    )


def frequent_jumps(model: Model, snapshots: Snapshots) -> Iterator[Feature]:
    """For each process, the first level whose steps are not crowded with jumps."""
    for process in model.jumps:
        busiest = np.quantile(jumps_by_step(process, snapshots), _BUSY, axis=1).max()
        if (crowding := busiest * 2**snapshots.level / _CROWDED) > 1:
            what = f"the process {process.name} jumps so often that it"
            yield Feature(int(np.ceil(np.log2(crowding))), np.inf, what)
