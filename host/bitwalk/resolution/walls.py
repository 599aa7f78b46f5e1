"""Walls at which long steps are reflected wrongly.

A reflection takes the wall to stand alone, and the noise to be constant, as far as a step reaches.
That fails in a narrow channel, and at a wall beside an edge at which the noise vanishes.
"""

import math
from collections.abc import Iterator

import numpy as np

from bitwalk.expr import STEP, Expr, apply, evaluate, leaves, show, substitute
from bitwalk.expr.derivative import gradient
from bitwalk.expr.evaluate import at_points
from bitwalk.multilevel.sampler import Feature
from bitwalk.problem.model import Model
from bitwalk.resolution.snapshots import Snapshots
from bitwalk.schemes.algebra import extreme, total
from bitwalk.schemes.noise import drift_of, row_of

_LEVELS = np.arange(40)
_STEEP = 4  # times the variance on the wall, within one step of it
_FAILING = 1 / 64  # the share of the snapshots that may be near a place where a level fails
_NEWTON_STEPS = 12  # onto a curved wall, even from where it has hardly any slope
_FEET = 128  # places on the wall that are looked at


def tight_walls(model: Model, snapshots: Snapshots) -> Iterator[Feature]:
    """For each wall that paths meet, the first level on which its reflections are sound."""
    start, _, lengths = snapshots.steps(snapshots.level)
    walls = [x for x in model.walls if snapshots.states.keys() >= set(leaves([x], "state"))]
    for wall in (each for each in walls if each not in model.mirrors):
        variance = row_of(model, wall).variance
        (near,) = np.nonzero(evaluate(wall * wall - STEP * variance, start | {STEP: lengths}) < 0)
        if len(near) <= _FAILING * len(lengths):
            continue
        chosen = near[:: len(near) // _FEET + 1]
        feet = at_points(start, chosen)
        for _ in range(_NEWTON_STEPS):
            feet |= {x: evaluate(moved, feet) for x, moved in _along_normal(wall, -wall).items()}
        step = lengths[chosen] * 2.0 ** (snapshots.level - _LEVELS[:, None])

        reach = apply("sqrt", variance * STEP)
        inside = _along_normal(wall, reach + apply("max", drift_of(model, wall), 0) * STEP)
        steep = apply("less", _STEEP * variance, substitute(variance, inside))
        across = (apply("less", substitute(x, _along_normal(wall, reach)), 0) for x in walls)
        fails = evaluate(extreme("max", [steep, *across]), feet | {STEP: step}) + 0 * step
        failing = np.nan_to_num(fails).mean(axis=1) * len(near) > _FAILING * len(lengths)
        what = f"the wall {show(wall, limit=80)} >= 0 is so near to another, or to where the noise"
        yield Feature(
            int(_LEVELS[failing].max(initial=-1)) + 1, math.inf, f"{what} vanishes, that it"
        )


def _along_normal(wall: Expr, rise: Expr) -> dict[Expr, Expr]:
    """The states after the shortest move by which `wall` grows by about `rise`."""
    normal = gradient(wall)
    distance = rise / total(slope * slope for slope in normal.values())
    return {x: x + slope * distance for x, slope in normal.items()}
