"""Edges at which steps linger, though the exact paths touch them and leave at once.

Far from Feller's condition much of the mass lies nearer to such an edge than any step can resolve.
That does no harm to a smooth function of the state. For a steep one, such as `v^0.1` or `v < 1e-6`,
the bias falls so slowly that the level means are lost in their noise long before it is gone.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bitwalk.expr import Expr, leaves, state
from bitwalk.preparation.boundaries import NEAR, Boundary, Domain
from bitwalk.preparation.comparisons import is_compared, looks_for_touch
from bitwalk.problem.model import Model
from bitwalk.schemes.algebra import WATCHING, bounds, has_functional

_COARSE, _FINE = 4, 10  # levels between which steepness is judged; the pilots see beyond them
_ORDINARY = 0.5  # the order of a bias that the estimator allows for anyway
# That of the chance of absorption lies between 1/2 and 1, and its level means are too noisy
# to tell where.
_ABSORPTION = 2 / 3


class FalseAtom(NamedTuple):
    """A value on which the steps' outputs pile up, where the true law has a pole."""

    place: float
    blur: float  # the distance from it within which even fine steps have the wrong law
    order: float  # of their bias there


def highest_order(domain: Domain, reached: Sequence[Boundary]) -> float:
    """The best order that the bias can have beside these edges; infinite if they do no harm."""
    model, orders = domain.model, [math.inf]
    for edge in filter(domain.is_left_at_once, reached):
        if (ratio := float(np.median(domain.feller_ratio(edge)))) >= _ORDINARY:
            # Near Feller's condition, most paths that come within a step's reach do not touch.
            orders += [1 - ratio] * (ratio < 1 and looks_for_touch(model, domain, edge))
            continue
        variances = (domain.variance(state(name)) for name in model.states)
        for root in (*model.drift, *variances, *(x for y in model.outputs for x in _parts(y))):
            if edge.state in leaves([root], "state"):
                coarse, fine = (_rise(domain, root, edge, level) for level in (_COARSE, _FINE))
                if fine > 0:
                    flatness = math.log2(coarse / fine) if math.inf > coarse > fine else 0
                    orders.append(ratio + flatness / (_FINE - _COARSE))
    if min(orders) < _ORDINARY:
        return min(orders)
    absorbing = (edge for edge in reached if not domain.is_left_at_once(edge))
    return _ABSORPTION if any(is_compared(model, domain, x) for x in absorbing) else math.inf


def false_atoms(model: Model, values: Mapping[str, float]) -> list[FalseAtom]:
    """Those of the model's output. They are known only for a function of one state."""
    domain = Domain(model, values)
    if len(read := leaves([model.output], "state")) != 1 or has_functional(model.output):
        return []
    found = []
    for gap in (gap for gap in dict.fromkeys(domain.roots.values()) if bounds(gap)[0] < 0):
        for edge in domain.boundaries(gap):
            own = edge.level and edge.state in read and domain.is_still(edge)
            if own and domain.is_attainable(edge) and domain.is_left_at_once(edge):
                place = float(domain.measure(model.output, edge)[0])
                if math.isfinite(place) and (blur := _rise(domain, model.output, edge, _FINE)):
                    found.append(
                        FalseAtom(place, blur, float(np.median(domain.feller_ratio(edge))))
                    )
    return found


def _rise(domain: Domain, root: Expr, edge: Boundary, level: int) -> float:
    """How much `root` changes from an edge to as far as the noise of one step reaches there."""
    variance, gap = (domain.measure(x, edge, NEAR) for x in (domain.variance(edge.gap), edge.gap))
    with np.errstate(all="ignore"):
        share = NEAR * variance / gap**2 * domain.values["T"] / 2**level
        rises = np.abs(domain.measure(root, edge, share) - domain.measure(root, edge))
    return float(np.median(np.where(np.isnan(rises), 0, rises)))


def _parts(node: Expr) -> Iterator[Expr]:
    """The largest parts of an output that depend on the state at one time."""
    if not has_functional(node):
        yield node
    elif node.op not in WATCHING:
        yield from (part for arg in node.args for part in _parts(arg))
