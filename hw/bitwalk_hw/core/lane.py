"""A lane: one fine step a clock, with the coupled coarse path beside it."""

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitwalk.bits.streams import MAX_LEVEL
from bitwalk.fixed.datapath import Datapath, Op
from bitwalk_hw.core.delay import Delays
from bitwalk_hw.core.generator import Generator
from bitwalk_hw.core.orders import constant, offer_signature, orders_signature
from bitwalk_hw.core.pipeline import Pipeline, is_live
from bitwalk_hw.core.sequencer import PACE, Sequencer
from bitwalk_hw.schedule import INDEX_TIME, schedule_for


def finals_signature(datapath: Datapath) -> wiring.Signature:
    """What a lane hands to the output stage. Each member comes at a time of its own.

    `counted` comes at time 0, `saturated` at the schedule's `saturation_time`, and a register's
    new value when it is `written`.
    """
    schedule = schedule_for(datapath)
    registers = {
        f"register{index}": Out(signed(schedule.step.widths[update]))
        for index, update in schedule.updates.items()
    }
    return wiring.Signature({"counted": Out(1), "saturated": Out(1), **registers})


class Lane(wiring.Component):
    """Interleaves the paths of a group in a pipeline that never stalls.

    A path's registers are stored nowhere but in the loop: a new value returns through a delay line
    exactly one pass after the old one was read. `free` and `wants` are the sequencer's.
    """

    def __init__(self, datapath: Datapath) -> None:
        self._datapath = datapath
        super().__init__(
            {
                "orders": In(orders_signature(datapath)),
                "offer": In(offer_signature(datapath)),
                "pace": In(PACE),
                "free": Out(1),
                "wants": Out(1),
                "finals": Out(finals_signature(datapath)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        datapath, orders = self._datapath, self.orders
        schedule = schedule_for(datapath)
        m.submodules.sequencer = sequencer = Sequencer(datapath)
        m.submodules.delays = delays = Delays(orders.running)
        for port in ("orders", "offer", "pace"):
            wiring.connect(m, wiring.flipped(getattr(self, port)), getattr(sequencer, port))
        m.d.comb += [
            self.free.eq(sequencer.free),
            self.wants.eq(sequencer.wants),
            self.finals.counted.eq(sequencer.counted),
        ]

        indices = []
        for channel in range(len(datapath.laws)):
            m.submodules[f"generator{channel}"] = generator = Generator(datapath.profile.table_bits)
            m.d.comb += [
                generator.seed.eq(self.offer.seed),
                generator.load.eq(sequencer.load[channel]),
                generator.draw.eq(sequencer.draw),
            ]
            indices.append(generator.index)

        def source(op: Op, time: int, *args: Value) -> Value:
            match op.kind:
                case "draw":
                    return delays.tap(indices[op.index], time - INDEX_TIME)
                case "interval" | "date":
                    blank = (
                        ~delays.tap(sequencer.ends_interval, time)
                        if op.kind == "date"
                        else Const(0)
                    )
                    return Cat(blank, delays.tap(sequencer.interval, time))
                case "hold":
                    return Mux(delays.tap(sequencer.odd, time), *args)
                case "time":
                    # The second step of a pair began one step after the pair.
                    began = (
                        sequencer.began & ~orders.step_share if op.index == 2 else sequencer.began
                    )
                    return began.shift_left(op.width - 1 - MAX_LEVEL)
            initial = constant(orders, datapath.ops[datapath.registers[op.index].initial])
            previous = pipeline.at(schedule.updates[op.index], time + schedule.period)
            return Mux(delays.tap(sequencer.first, time), initial, previous)

        pipeline = Pipeline(m, datapath, schedule.step, orders, delays, source)
        pipeline.build()
        for index, update in schedule.updates.items():
            final = getattr(self.finals, f"register{index}")
            m.d.comb += final.eq(pipeline.at(update, schedule.written(index)))

        def counts(number: int, time: int) -> Value:
            odd, even = (
                is_live(datapath, number, part, orders.coupled) for part in ("odd", "even")
            )
            return Mux(delays.tap(sequencer.odd, time), odd, even)

        time = schedule.saturation_time - 1
        ever = Signal(reset_less=True)
        earlier = delays.tap(ever, schedule.period - 1) & ~delays.tap(sequencer.first, time)
        m.d.sync += ever.eq(pipeline.saturated(counts, time) | earlier)
        m.d.comb += self.finals.saturated.eq(ever)
        return m
