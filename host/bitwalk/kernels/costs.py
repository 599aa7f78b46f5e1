"""What a path costs, in nominal nanoseconds.

The figures are fixed, so that a plan never depends on a clock or on the CPU.
"""

from collections.abc import Sequence

from bitwalk.bits.tables import Law
from bitwalk.kernels.program import Pass, Program

_DRAW = {"normal": 0.9, "uniform": 0.2, "exponential": 0.6}
_REAL_PATH, _REAL_ARITHMETIC = 0.3, 0.02
_REAL_FUNCTIONS = {
    **dict.fromkeys(("uniform", "draw"), 0.0),
    **dict.fromkeys(("div", "sqrt"), 0.2),
    **dict.fromkeys(("exp", "log", "sin", "cos", "tanh"), 0.6),
    **dict.fromkeys(("asinh", "normal_cdf", "pow"), 1.5),
}


def _passes(level: int) -> int:
    return max(2**level // 2, 1)


def real_path(program: Program, laws: Sequence[Law], level: int) -> float:
    def cost(work: Pass) -> float:
        return sum(_REAL_FUNCTIONS.get(node.kind, _REAL_ARITHMETIC) for node in work.nodes)

    draws = sum(_DRAW[laws[channel]] for channel in program.steps.leaves("draw"))
    stepping = 2**level * draws + _passes(level) * cost(program.steps)
    return _REAL_PATH + stepping + cost(program.outputs)
