"""A step graph as programs over numbered nodes, with all that is fixed on a level set apart."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from bitwalk.expr import (
    COARSE_TIME,
    START,
    STEP,
    TIME,
    Expr,
    evaluate_all,
    leaves,
    uniform_nodes,
    walk,
)
from bitwalk.expr.evaluate import uniform_leaves
from bitwalk.kernels import native
from bitwalk.kernels.lookups import Lookups
from bitwalk.kernels.program import PROGRAM_KEYS, Node, Pass, Update, unroll
from bitwalk.kernels.schedule import Workspace
from bitwalk.kernels.target import InstructionSet
from bitwalk.schemes.stepgraph import StepGraph

_LARGEST_WHOLE_POWER = 64

_MOST_KEPT_INTERVALS = 1024  # more would fill the memory, and take little time beside their steps


class RealPrograms:
    """The programs hold no number and no name, so graphs of one structure share machine code."""

    def __init__(self, graph: StepGraph) -> None:
        self.graph = graph
        self._uniforms = {STEP: 0, START: 1}
        self._registers = {register.name: n for n, register in enumerate(graph.registers)}
        self._nodes: list[Node] = []
        self._numbers: dict[Expr, int] = {}
        roots = {x: x for x in (*(r.update for r in graph.registers), *graph.fine, *graph.coarse)}
        lookups = Lookups()
        if leaves(roots, "table"):
            roots = {root: lookups.expanded(root) for root in roots}
        self._entries = lookups.entries
        fixed = uniform_nodes(nodes := walk(roots.values()))
        for expr in (expr for expr in nodes if expr not in fixed):
            self._add(expr, self._node(expr))

        self.initial = [self._uniform(register.initial) for register in graph.registers]
        updates = {
            n: Update(self._number(roots[register.update]), register.stride)
            for n, register in enumerate(graph.registers)
        }
        outputs = {output: self._number(roots[output]) for output in graph.outputs(coupled=True)}
        self.programs = {
            key: unroll(
                self._nodes, updates, [outputs[x] for x in graph.outputs(key.coupled)], key.steps
            )
            for key in PROGRAM_KEYS
        }
        self.uniform_count = len(self._uniforms)
        self._uniform_nodes = walk(self._uniforms)
        self._evaluated = lru_cache(maxsize=64)(self._evaluate)

    def stage(self, target: InstructionSet, work: Pass) -> int:
        """The machine code of one of the passes."""
        # All are compiled at once, so that another choice of levels never has to compile.
        passes = tuple(dict.fromkeys(each for pair in self.programs.values() for each in pair))
        return native.library(target, "real_steps", passes)(f"pass{passes.index(work)}")

    def share_entries(self, workspace: Workspace, place: int) -> None:
        """Tell the passes where the tables' entries are."""
        workspace.share(place, self._entries, len(self._entries) - 1)

    def uniforms(self, values: Mapping[str, float], level: int) -> np.ndarray:
        """The numbers that all paths share, as `[interval of the time grid, uniform]`."""
        is_large = self.graph.grid(values).intervals > _MOST_KEPT_INTERVALS
        return (self._evaluate if is_large else self._evaluated)(tuple(values.items()), level)

    def _evaluate(self, values: tuple[tuple[str, float], ...], level: int) -> np.ndarray:
        grid = self.graph.grid(dict(values))
        every = np.arange(grid.intervals) if grid.breakpoints else 0  # numbers are quicker
        given = uniform_leaves(dict(values), level, grid, every)
        known = evaluate_all(self._uniform_nodes, given)
        uniforms = np.empty((grid.intervals, len(self._uniforms)))
        for expr, column in self._uniforms.items():
            uniforms[:, column] = known[expr]
        return uniforms

    def _uniform(self, expr: Expr) -> int:
        return self._uniforms.setdefault(expr, len(self._uniforms))

    def _add(self, expr: Expr, node: Node) -> None:
        self._numbers[expr] = len(self._nodes)
        self._nodes.append(node)

    def _number(self, expr: Expr) -> int:
        if expr not in self._numbers:
            self._add(expr, Node("uniform", key=self._uniform(expr)))
        return self._numbers[expr]

    def _node(self, expr: Expr) -> Node:
        if expr.op == "state":
            return Node("state", key=self._registers[expr.name])
        if expr.op == "draw":
            return Node("draw", key=int(expr.value))
        if expr.op == "date":
            return Node("date", key=self._uniform(expr))
        if expr in (TIME, COARSE_TIME):
            return Node("time", key=1 if expr is TIME else 2)
        if expr.op == "pow" and expr.args[1].op == "const":
            base, exponent = (self._number(expr.args[0]),), expr.args[1].value
            if exponent == 0.5:
                return Node("sqrt", base)
            if exponent.is_integer() and 0 < abs(exponent) <= _LARGEST_WHOLE_POWER:
                return Node("whole_power", base, int(exponent))
        return Node(expr.op, tuple(map(self._number, expr.args)))
