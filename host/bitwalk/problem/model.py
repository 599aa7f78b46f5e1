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

    The expressions use `state`, `param` and `TIME`. Only `output` holds functionals; outside them,
    its states are end values and its time is `HORIZON`.
    """

    states: tuple[str, ...]
    noises: tuple[str, ...]
    drift: tuple[Expr, ...]
    diffusion: tuple[tuple[Expr, ...], ...]
    output: Expr
    walls: tuple[Expr, ...] = ()  # each is ≥ 0 inside the domain, and paths reflect where it is 0

    @cached_property
    def digest(self) -> str:
        """A hash that changes with the equations, but not with their layout or the numbers."""
        parts = [*self.drift, *(b for row in self.diffusion for b in row), self.output, *self.walls]
        text = json.dumps([self.states, len(self.noises), [to_rows(part) for part in parts]])
        return hashlib.sha256(text.encode()).hexdigest()
