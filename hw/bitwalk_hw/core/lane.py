"""Two lanes, each with one fine step a clock, and the coarse step that they share."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from operator import or_
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitwalk.bits.streams import MAX_LEVEL
from bitwalk.fixed.datapath import Op
from bitwalk_hw.core.delay import Delays
from bitwalk_hw.core.orders import REPLICATE_BITS, constant, feed_signature, orders_signature
from bitwalk_hw.core.pipeline import Pipeline, is_live
from bitwalk_hw.schedule import CoreSchedule


def finals_signature(schedule: CoreSchedule) -> wiring.Signature:
    """What lanes hand to the output stage. All of it is 0 but for a path that is counted.

    `counted` and `replicate` come at time 1, `saturated` at the schedule's `saturation_time`, and
    a register's last value when it is `written`.
    """
    members = {"counted": Out(1), "saturated": Out(1)}
    for number, op in schedule.output.of_kind("final").items():
        members[f"register{op.index}"] = Out(signed(schedule.output.widths[number]))
    if schedule.datapath.sobol:
        members["replicate"] = Out(REPLICATE_BITS)
    return wiring.Signature(members)


class LanePair(wiring.Component):
    """Interleaves paths in pipelines that never stall. It may also have just one lane.

    A path's registers are stored nowhere but in the loop: a new value returns through a delay line
    exactly one step after the old one was read. The two lanes take their odd steps in turn, the
    second one while `second_is_odd`, so one coarse pipeline serves both.
    """

    def __init__(self, schedule: CoreSchedule, *, lanes: int) -> None:
        self._schedule = schedule
        super().__init__(
            {
                "orders": In(orders_signature(schedule)),
                "feeds": In(feed_signature(schedule)).array(lanes),
                "second_is_odd": In(1),
                "finals": Out(finals_signature(schedule)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        schedule, finals = self._schedule, self.finals
        m.submodules.delays = delays = self._delays = Delays(self.orders.active)
        lanes = [self._fine(m, number) for number in range(len(self.feeds))]

        def counted(time: int) -> Value:
            return Cat(delays.tap(feed.counted, time) for feed in self.feeds).any()

        def of_counted(values: Sequence[Value], time: int) -> Value:
            pairs = zip(self.feeds, values, strict=True)
            return reduce(or_, (Mux(delays.tap(feed.counted, time), x, 0) for feed, x in pairs))

        time = schedule.saturation_time
        saturated = of_counted([ever for _, ever in lanes], time)
        if schedule.shared:
            coarse, ever = self._coarse(m, [pipeline for pipeline, _ in lanes])
            saturated |= ever & counted(time) & self.orders.coupled
        m.d.comb += [finals.counted.eq(counted(1)), finals.saturated.eq(saturated)]
        for op in schedule.output.of_kind("final").values():
            update, time = schedule.updates[op.index], schedule.written(op.index)
            if op.index in schedule.shared:
                last = Mux(counted(time), coarse.at(update, time), 0)
            else:
                last = of_counted([pipeline.at(update, time) for pipeline, _ in lanes], time)
            m.d.comb += getattr(finals, f"register{op.index}").eq(last)
        if schedule.datapath.sobol:
            replicates = [delays.tap(feed.replicate, 1) for feed in self.feeds]
            m.d.comb += finals.replicate.eq(of_counted(replicates, 1))
        return m

    def _fine(self, parent: Module, lane: int) -> tuple[Pipeline, Signal]:
        """A lane's pipeline, and whether its path has ever saturated."""
        parent.submodules[f"fine{lane}"] = m = Module()
        schedule, feed, delays = self._schedule, self.feeds[lane], self._delays

        def source(number: int, op: Op, time: int, *args: Value) -> Value:
            match op.kind:
                case "state":
                    return self._state(pipeline, op, time, feed.first, schedule.period)
                case "interval" | "date":
                    is_due = delays.tap(feed.ends_interval, time) if op.kind == "date" else Const(1)
                    return Cat(~is_due, delays.tap(feed.interval, time))
                case "hold":
                    return Mux(delays.tap(feed.odd, time), *args)
                case "time":
                    # The second step of a pair began one step after the pair.
                    began = feed.began & ~self.orders.step_share if op.index == 2 else feed.began
                    return began.shift_left(op.width - 1 - MAX_LEVEL)
            return getattr(feed, f"draw{number}")

        def counts(number: int, time: int) -> Value:
            live = partial(is_live, schedule.datapath, number, coupled=self.orders.coupled)
            return Mux(delays.tap(feed.odd, time), live("odd"), live("even"))

        pipeline = Pipeline(m, schedule, schedule.fine, self.orders, delays)
        pipeline.build(source)
        return pipeline, self._ever_saturated(m, pipeline, counts, feed.first, schedule.period)

    def _coarse(self, parent: Module, lanes: Sequence[Pipeline]) -> tuple[Pipeline, Signal]:
        """The same for the coarse step. Its loop holds the paths of both lanes."""
        parent.submodules.coarse = m = Module()
        schedule, delays = self._schedule, self._delays
        clocks, first = 2 * schedule.period, Signal()
        # A lane's first coarse step is its second fine one.
        begins = (feed.odd & self._a_pass_ago(m, feed) for feed in self.feeds)
        m.d.comb += first.eq(Cat(begins).any())

        def source(number: int, op: Op, time: int) -> Value:
            if op.kind == "state":
                return self._state(pipeline, op, time, first, clocks)
            time = schedule.fine.ready[op.index]
            takes_second = delays.tap(self.second_is_odd, time) ^ (op.kind == "even_lane")
            return Mux(takes_second, lanes[-1].at(op.index, time), lanes[0].at(op.index, time))

        pipeline = Pipeline(m, schedule, schedule.coarse, self.orders, delays)
        pipeline.build(source)
        return pipeline, self._ever_saturated(m, pipeline, lambda *_: Const(1), first, clocks)

    def _a_pass_ago(self, m: Module, feed: Any) -> Signal:
        """Whether the lane's step before an odd one was its first."""
        was_first = Signal(reset_less=True)
        with m.If(~feed.odd):
            m.d.sync += was_first.eq(feed.first)
        return was_first

    def _state(self, pipeline: Pipeline, op: Op, time: int, first: Signal, clocks: int) -> Value:
        """A register's value in a loop of so many clocks."""
        datapath = self._schedule.datapath
        initial = constant(self.orders, datapath.ops[datapath.registers[op.index].initial])
        previous = pipeline.at(self._schedule.updates[op.index], time + clocks)
        return Mux(self._delays.tap(first, time), initial, previous)

    def _ever_saturated(
        self,
        m: Module,
        pipeline: Pipeline,
        counts: Callable[[int, int], Value],
        first: Signal,
        clocks: int,
    ) -> Signal:
        """At the schedule's `saturation_time`, whether a path has saturated in any step so far."""
        time, ever = self._schedule.saturation_time - 1, Signal(reset_less=True)
        earlier = self._delays.tap(ever, clocks - 1) & ~self._delays.tap(first, time)
        m.d.sync += ever.eq(pipeline.saturated(counts, time) | earlier)
        return ever
