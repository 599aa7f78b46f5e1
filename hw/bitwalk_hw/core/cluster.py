"""A cluster: up to four lanes that keep one beat and take turns at one output stage."""

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitwalk.bits.streams import GROUP
from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.job import turns
from bitwalk_hw.core.delay import register
from bitwalk_hw.core.lane import Lane
from bitwalk_hw.core.orders import (
    offer_signature,
    orders_signature,
    outputs_signature,
    sample_signature,
)
from bitwalk_hw.core.output import OutputStage
from bitwalk_hw.schedule import schedule_for, shares_counters


class Cluster(wiring.Component):
    """Turns the streams that it is offered into finished paths, at most one a clock.

    All groups of a job have the same number of steps, and no two lanes begin one in the same pass.
    So no two end in the same pass, and the output stage needs neither arbiter nor queue.
    """

    def __init__(self, datapath: Datapath, *, lanes: int) -> None:
        self._datapath = datapath
        super().__init__(
            {
                "orders": In(orders_signature(datapath)),
                "offer": In(offer_signature(datapath)),
                "declined": Out(1),  # the offer is valid, and no lane here takes it
                "free": Out(lanes),  # the lanes without a stream
                "outputs": Out(outputs_signature(datapath)),
                "sample": Out(sample_signature(datapath)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        orders, period = self.orders, schedule_for(self._datapath).period
        lanes = [Lane(self._datapath) for _ in self.free]
        m.submodules.output = output = OutputStage(self._datapath, lanes=len(lanes))
        wiring.connect(m, wiring.flipped(orders), output.orders)
        wiring.connect(m, output.outputs, wiring.flipped(self.outputs))
        wiring.connect(m, output.sample, wiring.flipped(self.sample))

        slot = Signal(range(period))
        ending = register(m, slot == period - 3, "ending")
        ends = register(m, ending, "ends")
        turn = Signal(range(turns(len(lanes))))
        in_group, in_tail = Signal(), Signal()
        # With shared counters, every other pass is kept free for the coarse outputs.
        resting = Signal()
        if self._datapath.profile.histogram_bits and shares_counters(len(lanes)):
            with m.If(ends):
                m.d.sync += resting.eq(~resting & orders.histogram & orders.coupled)
        m.d.sync += [
            slot.eq(Mux(ends, 0, slot + 1)),
            turn.eq(turn + (ends & ~resting)),
            in_group.eq(ends | in_group & (slot != GROUP - 1)),
            in_tail.eq(ends | in_tail & (slot != orders.last_slot)),
        ]
        with m.If(~orders.running):
            m.d.sync += [slot.eq(0), turn.eq(0), resting.eq(0)]

        taken = Const(0, 1)
        for number, lane in enumerate(lanes):
            m.submodules[f"lane{number}"] = lane
            wiring.connect(m, wiring.flipped(orders), lane.orders)
            wiring.connect(m, wiring.flipped(self.offer), lane.offer)
            wiring.connect(m, lane.finals, output.lanes[number])
            m.d.comb += [
                lane.offer.valid.eq(self.offer.valid & ~taken),
                lane.pace.ending.eq(ending),
                lane.pace.my_turn.eq((turn == number) & ~resting),
                lane.pace.in_group.eq(in_group),
                lane.pace.in_tail.eq(in_tail),
            ]
            taken |= lane.wants
        m.d.comb += [
            self.declined.eq(self.offer.valid & ~taken),
            self.free.eq(Cat(lane.free for lane in lanes)),
        ]
        return m
