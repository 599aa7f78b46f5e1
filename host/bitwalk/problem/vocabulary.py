"""The names that the language itself gives a meaning."""

import re

from bitwalk.expr import FUNCTIONALS

UNARY_FUNCTIONS = {
    **{name: name for name in ("abs", "sqrt", "exp", "log", "sin", "cos", "tanh", "asinh")},
    "ln": "log",
    "arcsinh": "asinh",
    "arsinh": "asinh",
}
CALLABLE = ("min", "max", *UNARY_FUNCTIONS, *FUNCTIONALS)
PI = ("pi", "π")

_NOISE = re.compile(r"dW(?:0|[1-9][0-9]{0,8})?")


def is_noise(name: str) -> bool:
    return bool(_NOISE.fullmatch(name))


def is_differential(name: str) -> bool:
    return name == "dt" or is_noise(name)
