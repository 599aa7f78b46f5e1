"""A problem's equations without its numbers."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property

from bitwalk.expr import Expr
from bitwalk.expr.graph import to_rows


@dataclass(frozen=True)
class Model:
    """dX_i = drift[i] dt + Σ_j diffusion[i][j] dW_j, with X_i(0) = `param(states[i])`.

    The expressions use `state`, `param` and `TIME`. Only `outputs` hold functionals; outside them,
    their states are end values and their time is `HORIZON`.
    """

    states: tuple[str, ...]
    noises: tuple[str, ...]
    drift: tuple[Expr, ...]
    diffusion: tuple[tuple[Expr, ...], ...]
    outputs: tuple[Expr, ...]  # all are read off the same path
    walls: tuple[Expr, ...] = ()  # each is ≥ 0 inside the domain, and paths reflect where it is 0

    @property
    def output(self) -> Expr:
        """The output of a model that has only one."""
        (only,) = self.outputs
        return only

    @cached_property
    def digest(self) -> str:
        """A hash that changes with the equations, but not with their layout or the numbers."""
        diffusion = (entry for row in self.diffusion for entry in row)
        first, *further = self.outputs
        parts = [to_rows(part) for part in (*self.drift, *diffusion, first, *self.walls)]
        # Further outputs come last, so that stored digests of one output stay valid.
        text = json.dumps([self.states, len(self.noises), parts, *map(to_rows, further)])
        return hashlib.sha256(text.encode()).hexdigest()
