"""What a path costs, in nominal nanoseconds.

The figures are fixed, so that a plan never depends on a clock or on the CPU.
"""

from collections.abc import Sequence

from bitwalk.bits.tables import Law
from bitwalk.fixed.datapath import Datapath, Part
from bitwalk.kernels.forms import lane_bits_for
from bitwalk.kernels.integer_program import live_signals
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


def integer_path(datapath: Datapath, level: int, coupled: bool) -> float:
    scale = lane_bits_for(live_signals(datapath, coupled)) / 16
    draw = 0.04 if datapath.profile.table_bits <= 8 else 0.4

    def cost(part: Part) -> float:
        ops = [datapath.ops[n] for n in datapath.live_ops(coupled, part)]
        return sum(draw if op.kind == "draw" else 0.012 * scale * bool(op.args) for op in ops)

    stepping = _passes(level) * (cost("even") + (cost("odd") if level else 0))
    return 0.05 + stepping + cost("output")


def fusing_threshold(datapath: Datapath) -> float:
    """The work after which a twin compiles its own loops."""
    return 1e8 + 2e6 * len(datapath.ops)
