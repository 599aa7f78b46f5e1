"""Which step of which group a unit takes in each pass."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitwalk.bits.streams import MAX_LEVEL
from bitwalk_hw.core.delay import countdown, register, rest, without_reset
from bitwalk_hw.core.orders import ROUND_BITS, feed_signature, offer_signature, orders_signature
from bitwalk_hw.schedule import CoreSchedule, channel_count


class Sequencer(wiring.Component):
    """Takes a stream when it has none, and runs its groups. A group, once begun, never stalls.

    The outputs from `stepping` on hold for a pass, and so define time 0 of the schedule.
    """

    def __init__(self, schedule: CoreSchedule) -> None:
        datapath, feed = schedule.datapath, feed_signature(schedule).members
        self._count = datapath.interval_count
        super().__init__(
            {
                "orders": In(orders_signature(schedule)),
                "offer": In(offer_signature(datapath)),
                "ending": In(1),  # the next clock is the last of this pass
                "may_begin": In(1),  # a group, in the next pass
                "occupied": In(1),  # something else still needs the generators
                "free": Out(1),  # no stream, or not all of its generators yet
                "wants": Out(1),  # it would take the offer
                "load": Out(channel_count(datapath)),  # a bit for each channel's generator
                "begins": Out(1),  # the next clock is the first of a group
                "stepping": Out(1),
                "first": Out(1, init=1),  # the paths start from the initial values, as idle ones do
                "odd": Out(1),
                "last": Out(1),  # they take their last step
                "ragged": Out(1),  # their group is the job's last, and ends at `last_slot`
                "began": Out(MAX_LEVEL),  # these three as in `feed_signature`
                "interval": feed["interval"] if "interval" in feed else Out(0),
                "ends_interval": Out(1),
            }
        )
        without_reset(self)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        offer = self.offer
        rounds_left = countdown(ROUND_BITS, "rounds_left", reset_less=True)  # groups not yet begun
        exhausted = rounds_left[-1]
        ends_job = Signal(reset_less=True)
        # As `began`, but after the step.
        reached = Signal(MAX_LEVEL + 1, init=1 << MAX_LEVEL, reset_less=True)
        ends_path = ends_interval = reached[-1]
        if self._count is not None:
            final = Signal(init=1, reset_less=True)  # the interval is the path's last
            ends_path = ends_interval & final

        channel = Signal.like(offer.channel, reset_less=True)
        m.d.comb += [
            self.free.eq(exhausted & ~self.stepping & ~self.occupied),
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
        is_due = ends_path & ~exhausted & self.may_begin
        steps = Signal(reset_less=True)
        m.d.sync += [
            self.begins.eq(self.ending & is_due),
            steps.eq(self.ending & (~ends_path | is_due)),
        ]
        with m.If(register(m, self.ending, "turning")):
            m.d.sync += [
                self.stepping.eq(steps),
                self.first.eq(ends_path),
                self.odd.eq(~ends_interval & ~self.odd),
            ]
        with m.If(steps):
            m.d.sync += [reached.eq(reached[:-1] + self.orders.step_share), self.began.eq(reached)]
        with m.If(self.begins):
            m.d.sync += rounds_left.eq(rounds_left - 1)
        if self._count is not None:
            self._count_intervals(m, steps & ends_interval, final)
        m.d.comb += [
            self.ends_interval.eq(ends_interval),
            self.last.eq(self.stepping & ends_path),
            self.ragged.eq(exhausted & ends_job),
        ]
        flags = self.load, self.begins, steps, self.stepping, self.first, self.odd
        rest(m, ~self.orders.running, rounds_left, reached, channel, *flags)
        return m

    def _count_intervals(self, m: Module, enters: Value, final: Signal) -> None:
        """Move `interval` and `final` on in a clock with `enters`, at most once in a pass."""
        count = getattr(self.orders, f"constant{self._count}")
        left = Signal.like(count, name="intervals_left", reset_less=True)  # with this one
        next_left = register(m, Mux(final, count, left - 1), "next_left", left.shape())
        next_final = register(m, next_left == 1, "next_final")
        with m.If(enters):
            following = Mux(final, 0, self.interval + ~self.interval.all())
            m.d.sync += [left.eq(next_left), final.eq(next_final), self.interval.eq(following)]
        rest(m, ~self.orders.running, final)
