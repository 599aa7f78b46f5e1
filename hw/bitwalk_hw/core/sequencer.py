"""Which step of which group a lane takes in each pass."""

from amaranth import Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitwalk.bits.streams import MAX_LEVEL
from bitwalk.fixed.datapath import Datapath
from bitwalk_hw.core.delay import countdown, register
from bitwalk_hw.core.orders import ROUND_BITS, offer_signature, orders_signature
from bitwalk_hw.schedule import channel_count

# A cluster's beat, as one of its lanes hears it.
PACE = wiring.Signature(
    {
        "ending": Out(1),  # the next clock is the last of this pass
        "my_turn": Out(1),  # the lane may begin a group in the next pass
        "in_group": Out(1),  # this clock belongs to a path and is no bubble
        "in_tail": Out(1),  # it does so even in the job's last group
    }
)


class Sequencer(wiring.Component):
    """Takes a stream when it has none, and runs its groups. A group, once begun, never stalls.

    `wants` says that it would take the offer, and `load` has a bit for each channel's generator.
    The other outputs describe the path whose turn it is, so they define time 0 of the schedule.
    """

    def __init__(self, datapath: Datapath) -> None:
        self._count = datapath.interval_count
        tables = (
            datapath.constants[op.index] for op in datapath.ops if op.kind in ("interval", "date")
        )
        entries = max((table.entries for table in tables), default=1)
        on_grid = {
            "interval": Out(range(entries)),  # its number, or the highest that any table has
            "ends_interval": Out(1),  # the step is its last
        }
        super().__init__(
            {
                "orders": In(orders_signature(datapath)),
                "offer": In(offer_signature(datapath)),
                "pace": In(PACE),
                "free": Out(1),  # no stream, or not all of its generators yet
                "wants": Out(1),
                "load": Out(channel_count(datapath)),
                "draw": Out(1),  # the path takes a step
                "first": Out(1, init=1),  # it starts from the initial values, as an idle lane does
                "odd": Out(1),
                "counted": Out(1),  # the step is its last, and the path is part of the job
                "began": Out(MAX_LEVEL),  # the share of the interval gone before the step
                **(on_grid if datapath.grid else {}),
            }
        )

    def elaborate(self, platform: object) -> ResetInserter:
        m = Module()
        offer, pace = self.offer, self.pace
        stepping = Signal()
        rounds_left = countdown(ROUND_BITS, "rounds_left")  # groups not yet begun
        exhausted = rounds_left[-1]
        ends_job = Signal()
        reached = Signal(MAX_LEVEL + 1, init=1 << MAX_LEVEL)  # the same after the step
        last = ends_interval = reached[-1]  # of the path
        if self._count is not None:
            final = Signal(init=1)  # the interval is the path's last
            last = ends_interval & final

        channel = Signal.like(offer.channel)
        m.d.comb += [
            self.free.eq(exhausted & ~stepping),
            self.wants.eq(self.free & (channel == offer.channel)),
        ]
        m.d.sync += self.load.eq((offer.valid & self.wants) << channel)
        with m.If(self.load[-1]):
            m.d.sync += [
                channel.eq(0),
                rounds_left.eq(offer.last_round),
                ends_job.eq(offer.ends_job),
            ]
        with m.Elif(self.load.any()):
            m.d.sync += channel.eq(channel + 1)

        # Decided a clock ahead, so that the wide registers' enables come straight from flip-flops.
        may_begin = last & ~exhausted & pace.my_turn
        begins, steps = Signal(), Signal()
        m.d.sync += [
            begins.eq(pace.ending & may_begin),
            steps.eq(pace.ending & (~last | may_begin)),
        ]
        with m.If(register(m, pace.ending, "turning")):
            m.d.sync += [
                stepping.eq(steps),
                self.first.eq(last),
                self.odd.eq(~ends_interval & ~self.odd),
            ]
        with m.If(steps):
            m.d.sync += [reached.eq(reached[:-1] + self.orders.step_share), self.began.eq(reached)]
        with m.If(begins):
            m.d.sync += rounds_left.eq(rounds_left - 1)
        if self._count is not None:
            m.d.comb += self.ends_interval.eq(ends_interval)
            self._count_intervals(m, steps & ends_interval, final)

        in_job = Mux(exhausted & ends_job, pace.in_tail, pace.in_group)
        m.d.comb += [
            self.draw.eq(stepping & pace.in_group),
            self.counted.eq(stepping & last & in_job),
        ]
        return ResetInserter(~self.orders.running)(m)

    def _count_intervals(self, m: Module, enters: Value, final: Signal) -> None:
        """Move `interval` and `final` on in a clock with `enters`, at most once in a pass."""
        count = getattr(self.orders, f"constant{self._count}")
        left = Signal.like(count, name="intervals_left")  # with the current one
        next_left = register(m, Mux(final, count, left - 1), "next_left", left.shape())
        next_final = register(m, next_left == 1, "next_final")
        with m.If(enters):
            following = Mux(final, 0, self.interval + ~self.interval.all())
            m.d.sync += [left.eq(next_left), final.eq(next_final), self.interval.eq(following)]
