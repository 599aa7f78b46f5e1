"""What can be proved about an expression for all parameter values. In doubt, the answer is no."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from functools import lru_cache, partial, reduce

from bitwalk.expr import FUNCTIONALS, ZERO, Expr, apply, const, is_uniform, walk
from bitwalk.expr.derivative import JUMPS, factors, fraction
from bitwalk.expr.intervals import enclose_all

WATCHING = ("maximum", "minimum", "first_time")  # the functionals that one instant can decide
COMPARISONS = ("less", "less_equal")
KINKS = (*JUMPS, "min", "max", "abs", "lookup")
PARTIAL = ("sqrt", "log", "log1p", "nonnegative", "div", "pow")  # which some arguments do not suit

Monomial = frozenset[tuple[Expr, int]]  # factors that are not multiplied out, with their powers
Polynomial = dict[Monomial, float]

_MOST_TERMS = 512  # a product with more is not multiplied out
_ROUNDING = 1e-13  # of constants that were folded in another order


def total(terms: Iterable[Expr]) -> Expr:
    return sum(terms, start=ZERO)


def extreme(op: str, terms: Iterable[Expr]) -> Expr:
    """The "min" or "max" of one or more terms."""
    return reduce(partial(apply, op), terms)


def split(root: Expr, belongs: Callable[[Expr], bool]) -> tuple[Expr, Expr]:
    """The product of the factors of `root` that belong, and that of the others."""
    sides = factors(root)
    chosen = [[factor for factor in side if belongs(factor)] for side in sides]
    others = [[factor for factor in side if not belongs(factor)] for side in sides]
    return fraction(*chosen), fraction(*others)


def square(root: Expr) -> Expr:
    """`root`², as the same node for `root` and its negative."""
    above, below = (
        [const(abs(f.value)) if f.op == "const" else f for f in s] for s in factors(root)
    )
    size = fraction(above, below)
    return size * size


def varying_nodes(roots: Iterable[Expr], ops: tuple[str, ...]) -> list[Expr]:
    """The nodes of these kinds that change along a path."""
    return [node for node in walk(roots) if node.op in ops and not is_uniform(node)]


def has_state(root: Expr) -> bool:
    return any(node.op == "state" for node in walk([root]))


def has_functional(root: Expr) -> bool:
    return any(node.op in FUNCTIONALS for node in walk([root]))


def is_whole(root: Expr) -> bool:
    return root.op == "const" and root.value == round(root.value)


@lru_cache(maxsize=1024)
def bounds(root: Expr) -> tuple[float, float]:
    """An interval that holds every value of `root`."""
    low, high = enclose_all(walk([root]), {})[root]
    return float(low), float(high)


def is_affine(root: Expr) -> bool:
    """Whether `root` is a sum of multiples of states and of the time, plus a constant."""
    varying = ([item for item in term if not is_uniform(item[0])] for term in polynomial(root))
    return all(
        len(found) <= 1 and all(not x.args and n == 1 for x, n in found) for found in varying
    )


def nonlinear_nodes(roots: Iterable[Expr]) -> list[Expr]:
    """The nodes at which a function takes on a shape that no polynomial or root has.

    These are the other functions, their powers, and the sums and products of two of them in the
    same variable: 1 − tanh(t)² is a pulse, where tanh(t) is only a slope.
    """
    varies: dict[Expr, frozenset[Expr]] = {}  # the states, and the time, on which each depends
    shaped: dict[Expr, frozenset[Expr]] = {}  # those on which it depends through such a function
    found = []
    for node in walk(roots):
        own = [node] if node.op in ("state", "time") else []
        varies[node] = frozenset(own).union(*(varies[arg] for arg in node.args))
        shaped[node] = frozenset().union(*(shaped[arg] for arg in node.args))
        if not (node.args and varies[node]):
            continue
        first, last = node.args[0], node.args[-1]
        if node.op in ("add", "sub", "mul"):
            found += [node] if shaped[first] & shaped[last] else []
        elif (node.op == "pow" and shaped[first]) or not _keeps_shape(
            node.op, last, last_varies=bool(varies[last])
        ):
            shaped[node] = varies[node]
            found.append(node)
    return found


def _keeps_shape(op: str, last: Expr, *, last_varies: bool) -> bool:
    if op in ("div", "pow") and not last_varies:
        return op == "div" or bounds(last)[0] > 0
    return op in ("neg", "sqrt", "nonnegative")


def is_defined_everywhere(roots: Iterable[Expr]) -> bool:
    """Whether the roots have a value for all real states, if they have one for some."""
    for node in varying_nodes(roots, (*PARTIAL, *FUNCTIONALS)):
        first, last = node.args[0], node.args[-1]
        if node.op == "div":
            low, high = bounds(last)
            defined = is_uniform(last) or low > 0 or high < 0
        elif node.op == "pow":
            positive = last.op == "const" and last.value > 0
            low = bounds(first)[0]
            defined = is_uniform(first) or low > 0 or (positive and (is_whole(last) or low == 0))
        else:
            low = bounds(first)[0] + (node.op == "log1p")
            defined = low > 0 or (low == 0 and node.op in ("sqrt", "nonnegative"))
        if not defined:
            return False
    return True


def polynomial(root: Expr) -> Polynomial:
    """`root` multiplied out. It is empty only if `root` is zero wherever it is defined."""
    forms: dict[Expr, Polynomial] = {}
    for node in walk([root]):
        form = _expanded(node, [forms[arg] for arg in node.args])
        forms[node] = {frozenset({(node, 1)}): 1.0} if form is None else form
    return forms[root]


def combination(*parts: tuple[float, Polynomial]) -> Polynomial:
    result: Polynomial = {}
    for weight, form in parts:
        for monomial, number in form.items():
            term = weight * number
            result[monomial] = result.get(monomial, 0.0) + term
            if abs(result[monomial]) <= _ROUNDING * abs(term):
                del result[monomial]
    return result


def _expanded(node: Expr, args: list[Polynomial]) -> Polynomial | None:
    match node.op:
        case "const":
            return {frozenset(): node.value} if node.value else {}
        case "add" | "sub":
            return combination((1, args[0]), (1 if node.op == "add" else -1, args[1]))
        case "neg":
            return combination((-1, args[0]))
        case "mul":
            return _product(*args)
        case "div":
            inverse = _power(args[1], -1) or {frozenset({(node.args[1], -1)}): 1.0}
            return _product(args[0], inverse)
        case "pow" if node.args[1] is const(2):
            return _product(args[0], args[0])
        case "pow" if is_whole(node.args[1]) and abs(node.args[1].value) <= 16:
            return _power(args[0], round(node.args[1].value))
    return None


def _power(form: Polynomial, power: int) -> Polynomial | None:
    if len(form) != 1:
        return None
    ((monomial, number),) = form.items()
    if not 1e-15 < abs(number) < 1e15:
        return None
    return {frozenset((factor, n * power) for factor, n in monomial): number**power}


def _product(left: Polynomial, right: Polynomial) -> Polynomial | None:
    if len(left) * len(right) > _MOST_TERMS:
        return None
    terms = []
    for one, a in left.items():
        for other, b in right.items():
            powers = Counter(dict(one))
            powers.update(dict(other))
            terms.append((a, {frozenset(item for item in powers.items() if item[1]): b}))
    return combination(*terms)


def ratio(one: Expr, other: Expr) -> float | None:
    """The number c such that `one` − c·`other` is uniform, if there is one and it is not zero."""
    first, second = (
        {m: number for m, number in polynomial(root).items() if not _is_uniform(m)}
        for root in (one, other)
    )
    if not first or first.keys() != second.keys():
        return None
    leading = next(iter(first))
    c = first[leading] / second[leading]
    return None if combination((1, first), (-c, second)) else c


def uniform_part(root: Expr) -> Expr:
    """The sum of the uniform terms of `root`."""
    order = {node: place for place, node in enumerate(walk([root]))}
    return total(
        math.prod(
            (f**n for f, n in sorted(m, key=lambda item: order[item[0]])), start=const(number)
        )
        for m, number in polynomial(root).items()
        if _is_uniform(m)
    )


def _is_uniform(monomial: Monomial) -> bool:
    return all(is_uniform(factor) for factor, _ in monomial)


def requiring(root: Expr, gap: Expr) -> Expr:
    """`root`, made undefined wherever `gap` is negative, so that such a path ends in an error."""
    return root + (apply("nonnegative", gap) - gap)
