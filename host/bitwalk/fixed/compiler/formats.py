"""Scaling: where the binary point of each signal goes."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache

import numpy as np

from bitwalk.expr import BY_INTERVAL, LOOKUPS, Expr, show, state, uniform_nodes, walk
from bitwalk.fixed.compiler.factoring import COMPARISONS, PROGRESS, Factored
from bitwalk.fixed.compiler.functions import domains, tabulate_all
from bitwalk.fixed.compiler.ranges import Interval, magnitude
from bitwalk.fixed.profile import Profile

# These work at one exponent with their arguments, a condition apart.
ALIGNED = ("add", "sub", "neg", "abs", "min", "max", "select")
_HEADROOM = {"uniform": 1.001, "draws": 1.14, "state": 1.25, "derived": 1.5}
ROOM_FOR_DATA = 2  # times the size of a table's values, which other data may reach
_NOTHING = -200  # the top of a signal that is always zero
_UNSEEN_BITS = 6  # a product keeps this near its bound, even if the pilot saw it stay at zero


def top_of(size: float) -> int:
    """The least n with size < 2^n."""
    return math.frexp(size)[1] if size > 2.0**_NOTHING else _NOTHING


def _reading(nodes: list[Expr], sources: Iterable[Expr]) -> set[Expr]:
    """The sources, and those of `nodes` that depend on one."""
    found = set(sources)
    for node in nodes:
        if not found.isdisjoint(node.args):
            found.add(node)
    return found


class Formats:
    """What the lowering needs to know about each node of a factored graph."""

    def __init__(
        self,
        factored: Factored,
        intervals: Mapping[Expr, Interval],
        profile: Profile,
        *,
        as_released: bool = False,
    ) -> None:
        self.factored = factored
        self.intervals = intervals
        self.profile = profile
        self.own_widths = dict(profile.widths)
        self.labels: set[str] = set()  # those that have been asked for
        # With 16-bit words a CPU has one fast product, the rounded upper half.
        self.upper_half = profile.state_bits == profile.operand_bits == 16

        graph = factored.graph
        registers = graph.live_registers(coupled=True)
        self.registers = {state(r.name): r for r in registers}
        stepped = {s: r for s, r in self.registers.items() if s not in factored.delays}
        outputs = [side for pair in graph.distinct_outputs() for side in pair]
        roots = [*(r.update for r in stepped.values()), *outputs]
        nodes = walk([*(r.initial for r in registers), *factored.delays.values(), *roots])
        self.uniform = uniform_nodes(nodes)
        self.stateful = _reading(nodes, stepped)
        self.by_interval = _reading(nodes, BY_INTERVAL if graph.has_intervals else ())

        self.uses = Counter(roots)
        self.needs_all_bits = set(roots)
        for node in reversed(nodes):
            if self.uses[node] and not self.is_pair(node):
                self.uses.update(self.inputs(node))
                if node.op != "mul" or node in factored.tables or self.scaled_by(node) is not None:
                    self.needs_all_bits.update(self.inputs(node))

        tabulated = {node: x for node, x in factored.tables.items() if self.uses[node]}
        self.pieces = tabulate_all(
            tabulated, intervals, profile.function_bits, as_released=as_released
        )
        lookups = (n for n in nodes if n.op in LOOKUPS and self.uses[n] and n not in self.uniform)
        self.domains = domains(
            {n: self._axes(n) for n in lookups}, intervals, profile.function_bits
        )
        self.tops = {node: self._seen_top(node) for node in nodes if node in intervals}
        for node in nodes:
            if self.is_pair(node) and node in self.tops:
                for part in node.args:
                    self.tops[part] = max(self.tops[part], self.tops[node])
        self.extents: dict[Expr, int] = {}
        self._widen(nodes, upper_half=False)
        for held, register in stepped.items():
            initial = top_of(magnitude(intervals[register.initial]) * _HEADROOM["state"])
            self.tops[held] = max(self.extents[register.update], self.tops[held], initial)
        self._widen(nodes, upper_half=self.upper_half)

    def _axes(self, lookup: Expr) -> dict[int, Expr]:
        """The arguments of a lookup that the host cannot put in when it loads the table."""
        arguments = enumerate(lookup.args[1:])
        return {axis: x for axis, x in arguments if x not in self.uniform or x in self.by_interval}

    def _seen_top(self, node: Expr) -> int:
        if node in self.domains:
            return top_of(magnitude(self.intervals[node]) * ROOM_FOR_DATA)
        if node in self.pieces:
            return top_of(float(np.abs(self.pieces[node].knots).max()) * _HEADROOM["uniform"])
        if node in self.uniform or node in PROGRESS:
            kind = "uniform"
        elif node not in self.stateful:
            kind = "draws"
        else:
            kind = "state" if node.op == "state" or node.op in ALIGNED else "derived"
        return top_of(magnitude(self.intervals[node]) * _HEADROOM[kind])

    def _widen(self, nodes: list[Expr], *, upper_half: bool) -> None:
        """The extent of a node is a top that also holds everything aligned with it."""
        for node in nodes:
            if node not in self.tops:
                continue
            below = [self.extents[arg] for arg in self.inputs(node)]
            if node in self.pieces or node in self.domains or self.is_pair(node) or not below:
                below = []
            elif node.op in COMPARISONS:
                below = [1]
            elif (power := self.scaled_by(node)) is not None:
                below = [below[0] + power]
            elif node.op == "select" or self.is_gated(node):
                below = below[1:]
            elif node.op == "mul":
                below = [sum(below) - (0 if upper_half else _UNSEEN_BITS)]
            self.extents[node] = max([self.tops[node], *below])

    def inputs(self, node: Expr) -> tuple[Expr, ...]:
        """The signals from which the datapath works out `node`; a condition comes first."""
        if node in self.uniform or node in PROGRESS:
            return ()
        if node in self.factored.tables:
            return (self.factored.tables[node],)
        if node.op in LOOKUPS:
            return tuple(self._axes(node).values())
        if self.scaled_by(node) is not None:
            return node.args[1:]
        if self.is_gated(node) and node.args[0].op not in COMPARISONS:
            return node.args[::-1]
        return node.args

    def is_pair(self, node: Expr) -> bool:
        """Whether `node` is the sum of a signal's values in both fine steps of a coarse one."""
        return node.op == "add" and self.factored.delays.get(node.args[0]) is node.args[1]

    def is_gated(self, node: Expr) -> bool:
        """Whether `node` is a product with a comparison, which needs no multiplier."""
        return node.op == "mul" and any(
            arg.op in COMPARISONS and arg not in self.uniform for arg in node.args
        )

    @staticmethod
    def scaled_by(node: Expr) -> int | None:
        """n, if `node` is 2^n times a signal."""
        if node.op == "mul" and node.args[0].op == "const":
            mantissa, exponent = math.frexp(node.args[0].value)
            return exponent - 1 if mantissa == 0.5 else None
        return None

    def width(self, role: str, node: Expr, default: int) -> tuple[int, str]:
        """The word length of `node` in a role, and the label under which a profile can set it."""
        label = f"{role} {_name(node)}"
        self.labels.add(label)
        return self.own_widths.get(label, default), label


@lru_cache(maxsize=4096)
def _name(node: Expr) -> str:
    return show(node, limit=80)
