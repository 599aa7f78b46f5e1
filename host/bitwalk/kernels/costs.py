"""What a path costs, in nominal nanoseconds.

The figures are a fit to the examples on one core with AVX-512. They are fixed, so that a plan
never depends on a clock or on the CPU. The twin's are those before it fuses.
"""

from typing import NamedTuple

from bitwalk.bits.bridge import FINE_NODES
from bitwalk.fixed.datapath import Part
from bitwalk.kernels.forms import PERMUTED_ENTRIES
from bitwalk.kernels.integer_program import IntegerProgram, changes_nothing
from bitwalk.kernels.program import Pass, Program
from bitwalk.schemes.stepgraph import StepGraph

_REAL_DRAWS = {"normal": 1.0, "uniform": 0.25, "exponential": 0.6}
_REAL_OUTPUT, _REAL_ARITHMETIC = 0.3, 0.012
_REAL_FUNCTIONS = {
    "uniform": 0.0,
    **dict.fromkeys(("div", "sqrt"), 0.2),
    **dict.fromkeys(("exp", "expm1", "log", "log1p", "sin", "cos", "entry"), 0.42),
    **dict.fromkeys(("tanh", "atan"), 0.6),
    **dict.fromkeys(("asinh", "normal_cdf", "pow"), 1.5),
}

# In 16-bit lanes, and twice as much in 32-bit ones.
_PATH, _DRAW, _PLAIN, _CLAMPED, _WIDENED = 0.04, 0.022, 0.011, 0.02, 0.055
_GATHER, _SPLIT = 0.36, 0.04  # in either

# The work of one twin from which it looks for fused code, and up to which it never compiles any.
WORTH_A_LOOK, SHORT_RUN = 2e6, 1e7
_STARTING_COMPILER, _FUSING, _FUSING_A_LINK = 1e7, 4e6, 2e5


class PathCost(NamedTuple):
    """The nominal nanoseconds that a path spends in each fine step, and once on its outputs."""

    step: float
    outputs: float

    def of(self, steps: int) -> float:
        """The nominal nanoseconds for a whole path of this many fine steps."""
        return steps * self.step + self.outputs


def real_cost(program: Program, graph: StepGraph, pass_steps: int) -> PathCost:
    """The cost in double precision, for a program that takes `pass_steps` steps at a time."""

    def cost(work: Pass) -> float:
        return sum(
            _REAL_DRAWS[graph.laws[node.key]] * (node.key not in graph.starts)
            if node.kind == "draw"
            else _REAL_FUNCTIONS.get(node.kind, _REAL_ARITHMETIC)
            for node in work.nodes
        )

    starts = pass_steps * sum(_REAL_DRAWS[graph.laws[channel]] for channel in graph.starts)
    outputs = cost(program.outputs) + _REAL_OUTPUT * len(program.outputs.results)
    return PathCost(cost(program.steps) / pass_steps, starts + outputs)


def bridge_cost(noises: int, steps: int) -> float:
    """What the Brownian bridge adds to one of the twin's paths."""
    return noises * (_SPLIT * steps + _GATHER * min(steps, FINE_NODES))


def integer_cost(program: IntegerProgram, sobol: bool = False) -> PathCost:
    datapath, lane_bits = program.datapath, program.lane_bits
    ops, scale = datapath.ops, lane_bits / 16

    def op_cost(number: int) -> float:
        op = ops[number]
        if op.kind == "draw":
            return _DRAW * scale if sobol or datapath.profile.table_bits <= 8 else _GATHER
        if not op.args or changes_nothing(op, datapath):
            return 0.0
        if program.table_size(number) > PERMUTED_ENTRIES[-1]:
            return _GATHER
        form, _ = program.form(number)
        widens = form.wide and op.kind in ("mul", "shift")
        return scale * (_WIDENED if widens else _CLAMPED if form.clamps else _PLAIN)

    def cost(part: Part) -> float:
        return sum(op_cost(number) for number in datapath.live_ops(program.coupled, part))

    stepping = cost("even") + (cost("odd") if program.step_count == 2 else 0)
    return PathCost(stepping / program.step_count, cost("output") + _PATH * scale)


def fusing(links: int, *, first: bool) -> float:
    """Of compiling a chain. The `first` in a process must start the compiler too."""
    return _STARTING_COMPILER * first + _FUSING + _FUSING_A_LINK * links
