"""One exact draw for all the noise that moves nothing but one end value.

Given the rest of the path, that part of the end value is normal, and its variance is an integral
(Romano and Touzi, "Contingent claims and market completeness in a stochastic volatility model").
A model of stochastic volatility so loses a noise, and with it the Lévy areas and most of what Sobol
points leave of the variance.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from bitwalk.expr import FUNCTIONALS, ONE, ZERO, Expr, apply, const, leaves, state, substitute, walk
from bitwalk.expr.graph import variate
from bitwalk.problem.model import Model
from bitwalk.schemes.algebra import JUMPS, has_state, square, total
from bitwalk.schemes.noise import Mix, Row, rows

_FIRST_VARIANCE = const(1e-100)  # in place of 0, where its root would have no derivative


class Mixing(NamedTuple):
    model: Model
    # The share of the state's variance in the one draw. Where it is not above 0, `model` is void.
    share: Expr = ONE


@lru_cache(maxsize=32)
def mixed(model: Model) -> Mixing:
    """Equations with fewer noises and the same outputs, or else the given ones."""
    by_state = dict(rows(model))
    ends = [x for x in _read_only_at_the_end(model) if by_state[x].terms]
    if len(ends) != 1 or len((row := by_state.pop(x := ends[0])).terms) != 1:
        return Mixing(model)
    ((factor, mix),), kept = row.terms, _directions(list(by_state.values()))
    if not (has_state(factor) and 0 < len(kept) < len(model.noises)):
        return Mixing(model)

    def along(row: Row) -> tuple[Expr, ...]:
        return tuple(total(own.covariance(each) * f for f, own in row.terms) for each in kept)

    rest = mix.covariance(mix) - total(square(mix.covariance(each)) for each in kept)
    variance, normal = f"variance of {x.name}", f"rest of {x.name}"
    end = x + apply("sqrt", state(variance)) * state(normal)
    changed = replace(
        model,
        states=(*model.states, variance, normal),
        noises=model.noises[: len(kept)],
        drift=(*model.drift, rest * (factor * factor), ZERO),
        diffusion=(*map(along, rows(model).values()), *[(ZERO,) * len(kept)] * 2),
        outputs=tuple(substitute(output, {x: end}) for output in model.outputs),
        starts=(*model.starts, (variance, _FIRST_VARIANCE), (normal, variate(normal, "normal"))),
        jumps=tuple(each._replace(sizes=(*each.sizes, ZERO, ZERO)) for each in model.jumps),
    )
    return Mixing(changed, rest / mix.covariance(mix))


def _read_only_at_the_end(model: Model) -> list[Expr]:
    """But not by a comparison, which is better smoothed by a last step of its own."""
    readers = [node for node in walk(model.outputs) if node.op in (*FUNCTIONALS, *JUMPS)]
    readers += [*replace(model, outputs=()).expressions, *(state(x.state) for x in model.events)]
    read = leaves(readers, "state")
    return [x for x in leaves(model.outputs, "state") if x not in read]


def _directions(others: list[Row]) -> list[Mix]:
    """Independent Brownian motions, from which these rows can be put together."""
    mixes = {mix.normalised()[1] for row in others for _, mix in row.terms}
    if len(mixes) != 1:
        return [Mix(((j, ONE),)) for j in sorted({j for row in others for j in row.noises})]
    (only,) = mixes
    length = apply("sqrt", only.covariance(only))
    return [Mix(tuple((j, weight / length) for j, weight in only.weights))]
