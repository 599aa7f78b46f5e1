"""Conditions on a problem's numbers, which are checked again whenever those change."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from bitwalk.expr import TIME, Expr, Table, apply, evaluate, leaves, walk, with_tables
from bitwalk.expr.intervals import enclose_all
from bitwalk.problem.source import Span

MEDIANS = {"normal": 0.0, "uniform": 0.5, "exponential": float(np.log(2))}
_TIMES = 1025  # at which a function of the time alone is looked at


class Check(Protocol):
    def check(self, values: Mapping[str, float], tables: Mapping[str, Table]) -> None:
        """Raise an `InputError` that shows the place, unless these values and tables suit it."""


class Requirement(NamedTuple):
    """`holds` must be true at the start, and at all times if it depends on no state."""

    holds: Expr
    subject: Expr
    span: Span
    message: str  # in which {value} stands for that of `subject`, and {T} for the end time

    def check(self, values: Mapping[str, float], tables: Mapping[str, Table]) -> None:
        roots = [with_tables(root, tables) for root in (self.holds, self.subject)]
        given = at_start(roots, values)
        if not leaves([self.holds], "state"):
            given[TIME] = np.linspace(0, values["T"], _TIMES)
        holds, subject = np.broadcast_arrays(*(evaluate(x, given) for x in roots))
        if len(wrong := subject[holds != 1]):
            text = self.message.replace("{value}", f"{wrong[0]:.12g}")
            raise self.span.error(text.replace("{T}", f"{values['T']:.12g}"))


def at_start(roots: list[Expr], values: Mapping[str, float]) -> dict[Expr, Any]:
    """The leaves of `roots` at time 0, with the median for each `variate`."""
    given: dict[Expr, Any] = {TIME: 0.0}
    for node in walk(roots):
        if node.op == "variate":
            given[node] = MEDIANS[node.data]
        elif node.op in ("param", "state"):
            given[node] = values[node.name]
    return given


def kept_nonnegative(root: Expr) -> Expr:
    """`root`, made to stop a path on which it turns negative after a sound start."""
    nodes = walk([root])
    varies = any(node.op in ("state", "time", "variate") for node in nodes)
    return apply("nonnegative", root) if varies and enclose_all(nodes, {})[root][0] < 0 else root
