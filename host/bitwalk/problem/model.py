"""A problem's equations without its numbers."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

from bitwalk.expr import FUNCTIONALS, Expr, walk
from bitwalk.expr.graph import to_rows


@dataclass(frozen=True)
class Model:
    """dX_i = drift[i] dt + Σ_j diffusion[i][j] dW_j, with X_i(0) = `param(states[i])`.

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
    mirrors: tuple[Expr, ...] = ()  # the walls that only steps reach, which need no bridge
    breakpoints: tuple[float, ...] = ()  # the times that the grid must meet
    truncations: tuple[Expr, ...] = ()  # such as max(v, 0), which it has put in place of a state
    highest_order: float = math.inf  # that the bias of any scheme can have

    @property
    def coefficients(self) -> list[Expr]:
        """The entries of the drift and of the diffusion matrix."""
        return [*self.drift, *(b for row in self.diffusion for b in row)]

    @property
    def along_path(self) -> list[Expr]:
        """The expressions that every step evaluates."""
        watched = [node.args[0] for node in walk(self.outputs) if node.op in FUNCTIONALS]
        return [*self.coefficients, *self.walls, *watched]

    def mapped(self, change: Callable[[Expr], Expr]) -> Model:
        """The model with `change` applied to each of its expressions."""
        change = cache(change)  # most entries of a large diffusion matrix are the same 0
        return replace(
            self,
            drift=tuple(map(change, self.drift)),
            diffusion=tuple(tuple(map(change, row)) for row in self.diffusion),
            outputs=tuple(map(change, self.outputs)),
            walls=tuple(map(change, self.walls)),
            mirrors=tuple(map(change, self.mirrors)),
        )

    @property
    def output(self) -> Expr:
        """The output of a model that has only one."""
        (only,) = self.outputs
        return only

    @cached_property
    def digest(self) -> str:
        """A hash that changes with the equations, but not with their layout or the numbers."""
        first, *further = self.outputs
        parts = [to_rows(part) for part in (*self.coefficients, first, *self.walls)]
        # Further outputs come last, so that stored digests of one output stay valid.
        text = json.dumps([self.states, len(self.noises), parts, *map(to_rows, further)])
        return hashlib.sha256(text.encode()).hexdigest()
