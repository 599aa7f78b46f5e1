"""When a twin's passes are fused. That changes the speed and never a bit.

Fused code serves every level and parameter value whose operations take the same forms. It is used
as soon as the cache has it, and compiled once unfused passes of its kind have cost about as much as
that will. The first moments of each twin do not count, so that short runs never compile, however
many of them a sweep makes. Threads may race here, which only delays a switch.
"""

from collections import defaultdict
from typing import NamedTuple

from bitwalk.kernels import costs, native
from bitwalk.kernels.chains import Chain
from bitwalk.kernels.integer_program import IntegerProgram
from bitwalk.kernels.target import InstructionSet

_unfused_work: defaultdict[Chain, float] = defaultdict(float)


class Fused(NamedTuple):
    steps: bool
    outputs: bool


class Fusion:
    """Watches the work of one program, unless `forced` settles the choice."""

    def __init__(
        self, program: IntegerProgram, target: InstructionSet, forced: bool | None
    ) -> None:
        self._program, self._target = program, target
        self._settled = forced is not None
        self._work = 0.0
        self.fused = Fused(bool(forced), bool(forced))

    def expect(self, steps: int, paths: int, cost: costs.PathCost) -> Fused:
        """Take note of a block whose paths have `steps` fine steps, and say how it should run."""
        if self._settled or all(self.fused):
            return self.fused
        before, work = self._work, paths * cost.of(steps)
        self._work = after = before + work
        if after > costs.WORTH_A_LOOK:
            counted = max(after - max(before, costs.SHORT_RUN), 0)
            in_outputs = cost.outputs / cost.of(steps)
            shares = zip(
                self.fused, self._program.chains, (1 - in_outputs, in_outputs), strict=True
            )
            self.fused = Fused(*(was or self._pays(c, counted * share) for was, c, share in shares))
        return self.fused

    def _pays(self, chain: Chain, work: float) -> bool:
        _unfused_work[chain] += work
        price = costs.fusing(len(chain.links), first=not native.has_compiled())
        return _unfused_work[chain] > price or native.is_cached(
            self._target, "integer_chain", self._program.lane_bits, chain
        )
