"""A problem's equations without its numbers."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

from bitwalk.expr import CONTINUOUS, TIME, ZERO, Dates, Expr, Table, leaves, param, state, walk
from bitwalk.expr.graph import to_rows
from bitwalk.problem.perturbation import Perturbation


class Event(NamedTuple):
    """On each of the `dates`, a state takes a new value."""

    state: str
    value: Expr
    dates: Expr  # a `date` leaf


class Jumps(NamedTuple):
    """A counting process. Both expressions see the states just before a jump."""

    name: str
    rate: Expr
    sizes: tuple[Expr, ...]  # by which each state jumps; its `variate`s are new for each jump


@dataclass(frozen=True)
class Model:
    """dX_i = drift[i] dt + Σ_j diffusion[i][j] dW_j + Σ_k jumps[k].sizes[i] dN_k, in Itô's sense.

    The noises are independent. X_i(0) is `param(states[i])`, unless `starts` has a random value
    for it. A random variable of the problem is a state that has such a start and never moves.

    The expressions use `state`, `param` and `TIME`. Only `outputs` hold functionals; outside them,
    their states are end values and their time is `HORIZON`.

    `bitwalk.preparation` fills the fields from `mirrors` on. It may also bring in `MIDDLE`, and
    `STEP` for the length of a path's own step.
    """

    states: tuple[str, ...]
    noises: tuple[str, ...]
    drift: tuple[Expr, ...]
    diffusion: tuple[tuple[Expr, ...], ...]
    outputs: tuple[Expr, ...]  # all are read off the same path
    walls: tuple[Expr, ...] = ()  # each is ≥ 0 inside the domain, and paths reflect where it is 0
    starts: tuple[tuple[str, Expr], ...] = ()  # in parameters and `variate`s
    jumps: tuple[Jumps, ...] = ()
    events: tuple[Event, ...] = ()  # in the order in which they happen on one date
    dates: tuple[Dates, ...] = ()  # what the `date` leaves stand for
    mirrors: tuple[Expr, ...] = ()  # the walls that only steps reach, which need no bridge
    breakpoints: tuple[float, ...] = ()  # further times that the grid must meet
    truncations: tuple[Expr, ...] = ()  # such as max(v, 0), which it has put in place of a state
    highest_order: float = math.inf  # that the bias of any scheme can have
    derivative: Perturbation | None = None  # along which a board differentiates each path's output

    @property
    def coefficients(self) -> list[Expr]:
        """The entries of the drift and of the diffusion matrix."""
        return [*self.drift, *(b for row in self.diffusion for b in row)]

    @property
    def along_path(self) -> list[Expr]:
        """The expressions that every step evaluates."""
        watched = [node.args[0] for node in walk(self.outputs) if node.op in CONTINUOUS]
        return [*self.coefficients, *self.walls, *watched, *self._of_jumps]

    @property
    def expressions(self) -> list[Expr]:
        return [*self.coefficients, *self.outputs, *self.walls, *self._further]

    @property
    def _of_jumps(self) -> list[Expr]:
        return [root for each in self.jumps for root in (each.rate, *each.sizes)]

    @property
    def _further(self) -> list[Expr]:
        of_events = (root for event in self.events for root in (event.value, event.dates))
        return [*(start for _, start in self.starts), *self._of_jumps, *of_events]

    @property
    def start(self) -> dict[Expr, Expr]:
        """The states and the time at the start, before any event."""
        initial = {x: param(x) for x in self.states} | dict(self.starts)
        return {state(x): value for x, value in initial.items()} | {TIME: ZERO}

    @cached_property
    def discontinuous(self) -> frozenset[Expr]:
        """The states that jumps or events move."""
        sizes = (pair for each in self.jumps for pair in zip(self.states, each.sizes, strict=True))
        moved = [name for name, size in sizes if size is not ZERO]
        return frozenset(map(state, [*moved, *(event.state for event in self.events)]))

    @property
    def tables(self) -> dict[str, Table]:
        """The data of the tables that it uses, by name."""
        return {leaf.name: leaf.data for leaf in leaves(self.expressions, "table")}

    def mapped(self, change: Callable[[Expr], Expr]) -> Model:
        """The model with `change` applied to each of its expressions."""
        change = cache(change)  # most entries of a large diffusion matrix are the same 0
        return replace(
            self,
            drift=tuple(map(change, self.drift)),
            diffusion=tuple(tuple(map(change, row)) for row in self.diffusion),
            outputs=tuple(map(change, self.outputs)),
            walls=tuple(map(change, self.walls)),
            starts=tuple((name, change(start)) for name, start in self.starts),
            jumps=tuple(
                Jumps(x.name, change(x.rate), (*map(change, x.sizes),)) for x in self.jumps
            ),
            events=tuple(event._replace(value=change(event.value)) for event in self.events),
            mirrors=tuple(map(change, self.mirrors)),
        )

    @property
    def output(self) -> Expr:
        """The output of a model that has only one."""
        (only,) = self.outputs
        return only

    @cached_property
    def digest(self) -> str:
        """A hash that changes with the equations, but not with their layout, numbers or data."""
        first, *others = (to_rows(output, data=False) for output in self.outputs)
        coefficients, walls, further = (
            [to_rows(root, data=False) for root in roots]
            for roots in (self.coefficients, self.walls, self._further)
        )
        # What few problems have comes last, so that stored digests stay valid.
        content = [self.states, len(self.noises), [*coefficients, first, *walls], *others]
        if further:
            names = [name for name, *_ in (*self.starts, *self.jumps, *self.events)]
            content.append({"further": further, "of": names})
        if self.derivative:
            content.append({"differentiated by": self.derivative.names})
        return hashlib.sha256(json.dumps(content).encode()).hexdigest()

    @property
    def data_digest(self) -> str | None:
        """A hash of the tables and the dates, if there are any."""
        tables = [table.digest for table in self.tables.values()]
        dates = [(x.name, x.numbers, to_rows(*x.expressions), bool(x.count)) for x in self.dates]
        content = json.dumps([tables, dates]).encode()
        return hashlib.sha256(content).hexdigest() if tables or dates else None
