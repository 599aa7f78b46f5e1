"""The names that the language itself gives a meaning."""

import math
import re
from collections.abc import Callable
from functools import partial

from bitwalk.expr import CONTINUOUS, Expr, apply


def _sign(x: Expr) -> Expr:
    return apply("less", 0, x) - apply("less", x, 0)


def _atan2(y: Expr, x: Expr) -> Expr:
    """The smaller of the two over the larger stays within ±1, which also suits a table."""
    steep, up = apply("less", apply("abs", x), apply("abs", y)), 1 - 2 * apply("less", y, 0)
    larger = apply("select", steep, y, apply("select", x, x, 1))
    angle = apply("atan", apply("select", steep, x, y) / larger)
    flat = angle + math.pi * up * apply("less", x, 0)
    return apply("select", steep, math.pi / 2 * up - angle, flat)


_NATIVE = {
    **{name: name for name in ("abs", "floor", "sqrt", "exp", "expm1", "log", "log1p")},
    **{name: name for name in ("sin", "cos", "atan", "tanh", "asinh")},
    **{"ln": "log", "arctan": "atan", "arcsinh": "asinh", "arsinh": "asinh"},
    "normcdf": "normal_cdf",
}

# Each function's number of arguments, and its graph. `min` and `max` take two or more.
FUNCTIONS: dict[str, tuple[int, Callable[..., Expr]]] = {
    **{name: (1, partial(apply, op)) for name, op in _NATIVE.items()},
    "tan": (1, lambda x: apply("sin", x) / apply("cos", x)),
    "sinh": (1, lambda x: 0.5 * (apply("expm1", x) - apply("expm1", -x))),
    "cosh": (1, lambda x: 0.5 * (apply("exp", x) + apply("exp", -x))),
    "erf": (1, lambda x: 2 * apply("normal_cdf", math.sqrt(2) * x) - 1),
    "log10": (1, lambda x: apply("log", x) / math.log(10)),
    "ceil": (1, lambda x: -apply("floor", -x)),
    "sign": (1, _sign),
    "mod": (2, lambda x, y: x - y * apply("floor", x / y)),
    "atan2": (2, _atan2),
    "if": (3, partial(apply, "select")),
}
FUNCTIONALS = (*CONTINUOUS, "sum", "previous")
LAWS = {
    "normal": ("mean", "sd"),
    "lognormal": ("mean", "sd"),
    "uniform": ("low", "high"),
    "exponential": ("mean",),
}
CALLABLE = ("min", "max", *FUNCTIONS, *FUNCTIONALS, *LAWS)
PI = ("pi", "π")

_NOISE = re.compile(r"dW(?:0|[1-9][0-9]{0,8})?")


def is_noise(name: str) -> bool:
    return bool(_NOISE.fullmatch(name))


def is_differential(name: str) -> bool:
    return name == "dt" or is_noise(name)
