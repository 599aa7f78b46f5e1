"""Numbers that follow from others, and random ones."""

from __future__ import annotations

import graphlib
import math
from collections.abc import Mapping
from dataclasses import dataclass

from bitwalk.expr import Expr, const, evaluate, leaves, param, show, substitute, walk
from bitwalk.problem.requirements import at_start
from bitwalk.problem.source import Span
from bitwalk.wording import listed, quoted


def in_order(formulas: Mapping[Expr, Expr], spans: Mapping[Expr, Span]) -> list[Expr]:
    """The leaves that `formulas` define, each after those that its formula uses."""
    uses = {leaf: [x for x in walk([root]) if x in formulas] for leaf, root in formulas.items()}
    try:
        return list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        raise spans[circle[0]].error(
            f"these definitions form a circle: {' uses '.join(x.name for x in circle[:12])}."
            " Give one of them a number."
        ) from None


@dataclass(frozen=True)
class Formulas:
    """`T`, the initial values, the parameters and the random variables, in terms of each other."""

    roots: Mapping[str, Expr]  # in the order in which they are written
    spans: Mapping[str, Span]

    @property
    def _order(self) -> list[str]:
        roots = {param(name): root for name, root in self.roots.items()}
        return [x.name for x in in_order(roots, {x: self.spans[x.name] for x in roots})]

    def random(self) -> dict[str, Expr]:
        """Those that are random, in terms of the others and of `variate`s."""
        found: dict[Expr, Expr] = {}
        for name in self._order:
            root = substitute(self.roots[name], found)
            if leaves([root], "variate"):
                found[param(name)] = root
        return {name: found[param(name)] for name in self.roots if param(name) in found}

    def values(self) -> dict[str, float]:
        """All the numbers. A random one has the value that it takes at the median of each law."""
        values = {name: root.value for name, root in self.roots.items() if root.op == "const"}
        for name in self._order if len(values) < len(self.roots) else ():
            root = self.roots[name]
            values[name] = float(evaluate(root, at_start([root], values)))
            if not math.isfinite(values[name]):
                given = listed(f"{x.name} = {values[x.name]:.12g}" for x in leaves([root], "param"))
                fault = "undefined" if math.isnan(values[name]) else "infinite"
                raise self.spans[name].error(
                    f"{quoted(show(root))} is {fault}{given and ' for '}{given}. Change the value."
                )
        if values["T"] <= 0:
            raise self.spans["T"].error("the end time T must be greater than 0.")
        return {name: values[name] for name in self.roots}

    def moved(self, shifts: Mapping[str, Expr]) -> dict[Expr, Expr]:
        """What the numbers become when `shifts` are added to some, and the others follow."""
        moves, random = {param(name): param(name) + x for name, x in shifts.items()}, self.random()
        for name in (name for name in self._order if name not in shifts and name not in random):
            if (root := substitute(self.roots[name], moves)) is not self.roots[name]:
                # In this form it is the very same node again where the shifts are 0.
                moves[param(name)] = param(name) + (root - self.roots[name])
        return moves

    def with_numbers(self, numbers: Mapping[str, float]) -> Formulas:
        """The same, but for these, which no longer follow from others."""
        return Formulas({**self.roots, **{n: const(x) for n, x in numbers.items()}}, self.spans)
