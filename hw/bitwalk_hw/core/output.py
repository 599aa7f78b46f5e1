"""The output stage: from a path's last registers to its samples."""

from functools import reduce
from operator import or_

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitwalk_hw.core.delay import Delays, register
from bitwalk_hw.core.lane import finals_signature
from bitwalk_hw.core.orders import orders_signature, outputs_signature, sample_signature
from bitwalk_hw.core.pipeline import Pipeline, is_live
from bitwalk_hw.schedule import GATHERING_CLOCKS, CoreSchedule


class OutputStage(wiring.Component):
    """A path a clock: its `outputs` once both exist, and its `sample` after the schedule's `depth`.

    No two `pairs` of lanes may count a path in the same clock.
    """

    def __init__(self, schedule: CoreSchedule, *, pairs: int) -> None:
        self._schedule = schedule
        super().__init__(
            {
                "orders": In(orders_signature(schedule)),
                "pairs": In(finals_signature(schedule)).array(pairs),
                "outputs": Out(outputs_signature(schedule)),
                "sample": Out(sample_signature(schedule)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        schedule, coupled = self._schedule, self.orders.coupled
        m.submodules.delays = delays = Delays(self.orders.active)

        def gathered(name: str) -> Value:
            """That member of the counted path a clock later. The register is near its lanes."""
            values = [getattr(pair, name) for pair in self.pairs]
            near = (reduce(or_, values[first : first + 2]) for first in range(0, len(values), 2))
            return reduce(or_, (register(m, each, f"near_{name}") for each in near))

        def flag(name: str) -> Signal:
            """The same after `GATHERING_CLOCKS`."""
            return register(m, gathered(name), name)

        pipeline = Pipeline(m, schedule, schedule.output, self.orders, delays)
        pipeline.build(lambda _, op, time: gathered(f"register{op.index}"))

        counted, known = flag("counted"), 1 + GATHERING_CLOCKS
        fine, coarse = schedule.results[0]["fine"], schedule.results[0]["coarse"]
        time = max(schedule.output.ready[fine], schedule.output.ready[coarse], known)
        m.d.comb += [
            self.outputs.valid.eq(delays.tap(counted, time - known)),
            self.outputs.fine.eq(pipeline.at(fine, time)),
            self.outputs.coarse.eq(pipeline.at(coarse, time)),
        ]

        time = schedule.depth
        valid = delays.tap(counted, time - known)
        in_steps = delays.tap(flag("saturated"), time - GATHERING_CLOCKS - schedule.saturation_time)
        in_output = pipeline.saturated(
            lambda number, _: is_live(schedule.datapath, number, "output", coupled), time
        )
        members = {"valid": valid, "saturated": valid & (in_steps | in_output)}
        for number, result in enumerate(schedule.results):
            single, difference = (pipeline.at(result[n], time) for n in ("single", "difference"))
            members[f"value{number}"] = Mux(valid, Mux(coupled, difference, single), 0)
        if schedule.datapath.sobol:
            members["replicate"] = delays.tap(flag("replicate"), time - known)
        for name, value in members.items():
            m.d.comb += getattr(self.sample, name).eq(register(m, value, f"finished_{name}"))
        return m
