"""What each operation means, in numpy."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from bitwalk.expr.graph import (
    BY_INTERVAL,
    IN_FIRST,
    IN_LAST,
    LOOKUPS,
    Expr,
    date,
    date_count,
    first_date,
    param,
)
from bitwalk.expr.traversal import walk
from bitwalk.timegrid import TimeGrid


def _normal_cdf(x: Any) -> Any:
    from scipy.special import ndtr

    return ndtr(x)


MEANING: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "pow": np.power,
    "neg": np.negative,
    "min": np.minimum,
    "max": np.maximum,
    # A comparison hands a NaN on, or a digital payoff would count a broken path as a zero.
    "less": lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, a < b),
    "less_equal": lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, a <= b),
    "select": lambda c, a, b: np.where(np.isnan(c), np.nan, np.where(c != 0, a, b)),
    "nonnegative": lambda x: np.where(x < 0, np.nan, x),
    "abs": np.abs,
    "floor": np.floor,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "log1p": np.log1p,
    "sin": np.sin,
    "cos": np.cos,
    "atan": np.arctan,
    "tanh": np.tanh,
    "asinh": np.arcsinh,
    "normal_cdf": _normal_cdf,
    **dict.fromkeys(LOOKUPS, lambda table, x, y: table(x, y)),
}


def evaluate_all(nodes: Iterable[Expr], given: Mapping[Expr, Any]) -> dict[Expr, Any]:
    """The values of `nodes`, which stand in `walk` order. Undefined values are NaN or infinite."""
    values = dict(given)
    with np.errstate(all="ignore"):
        for node in nodes:
            if node.op == "const":
                values[node] = node.value
            elif node.op == "table":
                values[node] = node.data
            elif node not in values:
                values[node] = MEANING[node.op](*[values[arg] for arg in node.args])
    return values


def evaluate(root: Expr, given: Mapping[Expr, Any]) -> Any:
    """The value of `root`, from numbers or arrays for its leaves."""
    return evaluate_all(walk([root]), given)[root]


def uniform_leaves(
    values: Mapping[str, float], level: int, grid: TimeGrid | None = None, interval: Any = 0
) -> dict[Expr, Any]:
    """The leaves that are the same for all paths and steps in one interval of a level.

    These are the parameters, initial values and `T` in `values`, and what `grid` knows. A `date`
    has its value in the interval's last step. The default grid has one interval, the whole path.
    For an array of intervals, the leaves that depend on the interval are arrays.

    >>> from bitwalk.expr import STEP
    >>> uniform_leaves({"T": 2.0}, level=3)[STEP]
    0.25
    """
    grid = grid or TimeGrid(values["T"])
    given: dict[Expr, Any] = {param(name): value for name, value in values.items()}
    for name, times in grid.dates:
        given[dates := date(name)] = grid.ends_on_date[name][interval]
        given |= {
            first_date(dates): times[0] if times else grid.horizon,
            date_count(dates): len(times),
        }
    which = (BY_INTERVAL, interval), (IN_FIRST.values(), 0), (IN_LAST.values(), grid.intervals - 1)
    for leaves, number in which:
        (start, end), length = grid.ends(number), grid.step_length(level, number)
        given |= zip(leaves, (length, start, (start + end) / 2, end), strict=True)
    return given


def at_points(given: Mapping[Expr, Any], which: np.ndarray) -> dict[Expr, Any]:
    """The leaves' values at some of their points. A number holds at all of them."""
    return {leaf: value[which] if np.ndim(value) else value for leaf, value in given.items()}
