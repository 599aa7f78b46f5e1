"""The output stage: from a path's last registers to its sample."""

from collections.abc import Sequence
from functools import reduce
from operator import or_

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitwalk.fixed.datapath import Datapath, Op
from bitwalk_hw.core.delay import Delays, register
from bitwalk_hw.core.lane import finals_signature
from bitwalk_hw.core.orders import orders_signature, outputs_signature, sample_signature
from bitwalk_hw.core.pipeline import Pipeline, is_live
from bitwalk_hw.schedule import schedule_for


class OutputStage(wiring.Component):
    """A path a clock: its `outputs` once both exist, and its `sample` at the schedule's `depth`.

    No two lanes may be `counted` in the same clock.
    """

    def __init__(self, datapath: Datapath, *, lanes: int) -> None:
        self._datapath = datapath
        super().__init__(
            {
                "orders": In(orders_signature(datapath)),
                "lanes": In(finals_signature(datapath)).array(lanes),
                "outputs": Out(outputs_signature(datapath)),
                "sample": Out(sample_signature(datapath)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        datapath, coupled = self._datapath, self.orders.coupled
        schedule = schedule_for(datapath)
        m.submodules.delays = delays = Delays(self.orders.running)

        def chosen(values: Sequence[Value], time: int) -> Value:
            """Of one value from each lane, that of the counted path, or 0."""
            pairs = zip(self.lanes, values, strict=True)
            return reduce(or_, (Mux(delays.tap(lane.counted, time), v, 0) for lane, v in pairs))

        def source(op: Op, time: int) -> Value:
            return chosen([getattr(lane, f"register{op.index}") for lane in self.lanes], time)

        pipeline = Pipeline(m, datapath, schedule.output, self.orders, delays, source)
        pipeline.build()

        counted = Signal()
        m.d.comb += counted.eq(Cat(lane.counted for lane in self.lanes).any())
        fine, coarse = schedule.results["fine"], schedule.results["coarse"]
        time = max(schedule.output.ready[fine], schedule.output.ready[coarse], 1)
        m.d.comb += [
            self.outputs.valid.eq(delays.tap(counted, time)),
            self.outputs.fine.eq(pipeline.at(fine, time)),
            self.outputs.coarse.eq(pipeline.at(coarse, time)),
        ]

        time = schedule.depth - 1
        valid = delays.tap(counted, time)
        single, difference = (
            pipeline.at(schedule.results[n], time) for n in ("single", "difference")
        )
        in_lane = chosen([lane.saturated for lane in self.lanes], schedule.saturation_time)
        in_steps = delays.tap(register(m, in_lane, "in_steps"), time - 1 - schedule.saturation_time)
        in_output = pipeline.saturated(lambda n, _: is_live(datapath, n, "output", coupled), time)
        members = {
            "valid": valid,
            "value": Mux(valid, Mux(coupled, difference, single), 0),
            "saturated": valid & (in_steps | in_output),
        }
        for name, value in members.items():
            m.d.comb += getattr(self.sample, name).eq(register(m, value, f"finished_{name}"))
        return m
