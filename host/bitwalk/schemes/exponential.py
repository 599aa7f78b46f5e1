"""Exact steps where the equation has them: for lognormal states, and for linear ones.

A lognormal state X is followed as U, with X = X(0)·exp(±U) and the sign that makes X rise with U.
The noise of U does not depend on U, so Euler's step is exact for constant coefficients, and so are
the Brownian bridges that give its extremes.
"""

from dataclasses import replace
from functools import lru_cache

from bitwalk.expr import (
    CONTINUOUS,
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    is_uniform,
    leaves,
    param,
    rebuilt,
    state,
    walk,
)
from bitwalk.expr.derivative import derivative, factors, fraction
from bitwalk.problem.model import Model
from bitwalk.schemes import steps
from bitwalk.schemes.algebra import COMPARISONS, has_functional, is_affine, total, varying_nodes
from bitwalk.schemes.conditions import margins, with_events
from bitwalk.schemes.motion import noise_groups
from bitwalk.schemes.noise import Row, drifts, rows
from bitwalk.schemes.pace import Pace

_TINY = 1e-300  # stands for a threshold on the other side of 0, which a lognormal state never meets
_SERIES = 1e-3  # below this, (e^x − 1)/x comes from its series, whose derivatives hold at 0 too
_EXTREMES = ("maximum", "minimum", "dated_maximum", "dated_minimum")


@lru_cache(maxsize=32)
def lognormal_rates(model: Model) -> dict[str, list[Expr]]:
    """For each lognormal state X: its drift, and then its row of the diffusion matrix, over X."""
    bound = leaves([*model.walls, *model.truncations], "state")
    free = {state(x) for x in model.states if x not in dict(model.starts)} - {*bound}
    rates: dict[str, list[Expr]] = {}
    for name, drift, row in zip(model.states, model.drift, model.diffusion, strict=True):
        if (x := state(name)) in free - model.discontinuous and any(b is not ZERO for b in row):
            own = [found for each in (drift, *row) if (found := _over(each, x))]
            rates |= {name: own} if len(own) == 1 + len(row) else {}
    return rates


@lru_cache(maxsize=32)
def in_logarithms(model: Model) -> Model:
    """The model with U for each lognormal state, under the same name. X(0) must not be 0."""
    if not (rates := lognormal_rates(model)):
        return model
    drift, diffusion = list(model.drift), list(model.diffusion)
    for n, name in ((n, name) for n, name in enumerate(model.states) if name in rates):
        (growth, *row), sign = rates[name], _sign(name)
        drift[n] = sign * (growth - 0.5 * Row.from_entries(row).variance)
        diffusion[n] = tuple(sign * entry for entry in row)
    changed = replace(model, drift=tuple(drift), diffusion=tuple(diffusion))
    changed = changed.mapped(_Rewriter({state(name): name for name in rates}))
    return replace(changed, starts=(*model.starts, *((name, ZERO) for name in rates)))


def _over(root: Expr, x: Expr) -> Expr | None:
    """`root` / `x`, if that does not depend on `x`."""
    if x not in walk([root]):
        return ZERO if root is ZERO else None
    if root.op in ("add", "sub", "neg"):
        parts = [found for arg in root.args if (found := _over(arg, x))]
        return apply(root.op, *parts) if len(parts) == len(root.args) else None
    above, below = map(list, factors(root))
    holding = [factor for factor in (*above, *below) if x in walk([factor])]
    if len(holding) > 1 or holding[0] not in above:
        return None
    inner = ONE if holding[0] is x else None if holding[0] is root else _over(holding[0], x)
    return inner and fraction([inner if each is holding[0] else each for each in above], below)


def _sign(name: str) -> Expr:
    return apply("select", apply("less", param(name), 0), -1, 1)


class _Rewriter:
    """Puts in X(0)·exp(±U) for X, and reads extremes, comparisons and logarithms off U itself."""

    def __init__(self, names: dict[Expr, str]) -> None:
        self._names, self._exponents = names, dict[Expr, tuple[str, Expr]]()

    def __call__(self, root: Expr) -> Expr:
        return rebuilt(root, self._rule)

    def _rule(self, node: Expr) -> Expr:
        if node in self._names:
            return self._raised(self._names[node], node)
        known = [self._exponents.get(arg) for arg in node.args]
        if node.op in _EXTREMES and (found := known[0]):
            return self._raised(found[0], apply(node.op, found[1], *node.args[1:]))
        if node.op == "log" and (found := known[0]):
            return apply("log", param(found[0])) + found[1]
        for side, found in enumerate(known if node.op in COMPARISONS else ()):
            if found and is_uniform(threshold := node.args[1 - side]):
                ratio = apply("max", threshold / param(found[0]), _TINY)
                pair = found[1], _sign(found[0]) * apply("log", ratio)
                return apply(node.op, *(pair[::-1] if side else pair))
        return node

    def _raised(self, name: str, exponent: Expr) -> Expr:
        value = param(name) * apply("exp", _sign(name) * exponent)
        self._exponents[value] = name, exponent
        return value


@lru_cache(maxsize=32)
def linear_slopes(model: Model) -> dict[Expr, Expr]:
    """The slope β of each state with dX = (α + βX) dt + σ dW, for a constant β other than 0."""
    found = {}
    for x, drift in drifts(model).items():
        slope = derivative(drift, {x: ONE})
        noise = leaves((factor for factor, _ in rows(model)[x].terms), "state")
        is_additive = not any(y is x or rows(model)[y].terms for y in noise)
        if slope is not ZERO and is_uniform(slope) and is_additive and _is_linear(drift, x):
            found[x] = slope
    return found


def _is_linear(root: Expr, x: Expr) -> bool:
    """Whether `x` enters only through sums and products, so that no jump hides from its slope."""
    holding = (node for node in walk([root]) if node.args and x in walk([node]))
    return all(node.op in ("add", "sub", "neg", "mul", "div") for node in holding)


def exponential(model: Model, pace: Pace) -> steps.Point:
    """Milstein's step, but a linear state with constant noise gets its exact mean and variance."""
    point = steps.milstein(model, pace)
    for x, slope in linear_slopes(model).items():
        spread = apply("sqrt", _mean_growth(2 * slope * pace.length))
        move = drifts(model)[x] * (pace.length * _mean_growth(slope * pace.length))
        point[x] = x + (move + spread * rows(model)[x].of(pace.increment))
    return point


def _mean_growth(x: Expr) -> Expr:
    """(e^x − 1)/x."""
    is_small = apply("less", apply("abs", x), _SERIES)
    series = total(x**n * (1 / factorial) for n, factorial in enumerate((1, 2, 6, 24, 120)))
    return apply("select", is_small, series, apply("expm1", x) / apply("select", is_small, 1, x))


def brownian_states(model: Model) -> set[Expr] | None:
    """Those that are Brownian motions with a drift, if the steps of all states are exact.

    `model` is in logarithms. Coefficients may read states that do not move between dates.
    """
    by_state, slopes = rows(model), linear_slopes(model)
    still = {x for x, a in drifts(model).items() if a is ZERO and not by_state[x].terms}
    for x, row in zip(by_state, model.diffusion, strict=True):
        own = {x} if x in slopes else set()
        roots = [drifts(model)[x], *row]
        others = frozenset().union(*(each.noises for y, each in by_state.items() if y is not x))
        if not still.union(own).issuperset(leaves(roots, "state")) or TIME in walk(roots):
            return None
        if own and by_state[x].noises & others:  # the covariances would be off
            return None
    return None if model.walls or model.jumps else by_state.keys() - slopes.keys()


@lru_cache(maxsize=32)
def has_exact_outputs(model: Model) -> bool:
    """Whether the outputs of a model in logarithms have their true law on every level."""
    if (brownian := brownian_states(model)) is None or model.truncations:
        return False
    watching = [node for node in walk(with_events(model)) if node.op in CONTINUOUS]
    if any(node.op not in ("maximum", "minimum") or not margins(node) for node in watching):
        return False
    watched = [margin for node in watching for margin in margins(node)]
    # One bridge tells how low one quantity goes, and no more.
    is_single = all(len(group) == 1 for group in noise_groups(model, watched))
    return (
        is_single
        and all(len(margins(x)) == 1 for x in watching)
        and all(_is_flat_in(margin, brownian) for margin in watched)
    )


def can_smooth_exactly(model: Model) -> bool:
    """Whether a Gaussian last step is the true one for all comparisons of end values."""
    brownian = brownian_states(model) or set()
    digitals = (x for x in varying_nodes(model.outputs, COMPARISONS) if not has_functional(x))
    return all(_is_flat_in(x.args[0] - x.args[1], brownian) for x in digitals)


def _is_flat_in(root: Expr, states: set[Expr]) -> bool:
    return is_affine(root) and states.issuperset(leaves([root], "state"))
