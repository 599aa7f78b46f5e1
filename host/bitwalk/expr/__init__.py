"""Real-valued expression graphs, in which equations pass from the reader to the kernels."""

from bitwalk.expr.evaluate import evaluate, evaluate_all
from bitwalk.expr.graph import (
    COARSE_TIME,
    FUNCTIONALS,
    FUNCTIONS,
    HORIZON,
    MIDDLE,
    ONE,
    STEP,
    TIME,
    ZERO,
    Expr,
    apply,
    const,
    draw,
    is_uniform,
    leaves,
    param,
    rebuilt,
    state,
    substitute,
)
from bitwalk.expr.text import show
from bitwalk.expr.traversal import walk

__all__ = [
    "COARSE_TIME",
    "FUNCTIONALS",
    "FUNCTIONS",
    "HORIZON",
    "MIDDLE",
    "ONE",
    "STEP",
    "TIME",
    "ZERO",
    "Expr",
    "apply",
    "const",
    "draw",
    "evaluate",
    "evaluate_all",
    "is_uniform",
    "leaves",
    "param",
    "rebuilt",
    "show",
    "state",
    "substitute",
    "walk",
]
