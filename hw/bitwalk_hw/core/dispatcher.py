"""The life of a job: clear, cut the paths into streams, hand those out, and drain."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitwalk.devices.registers import WORD_BITS
from bitwalk.fixed.datapath import Datapath
from bitwalk_hw.core.delay import countdown, register
from bitwalk_hw.core.generator import STATE_WORDS, Seeder
from bitwalk_hw.core.histogram import HISTOGRAM_LATENCY
from bitwalk_hw.core.orders import ROUND_BITS, SLOT_BITS, offer_signature
from bitwalk_hw.core.totals import TOTALS_LATENCY
from bitwalk_hw.schedule import channel_count, round_trip, schedule_for


class Dispatcher(wiring.Component):
    """Offers the generators of a job in order, whenever a lane is free.

    Invariants: an offer is made only when the last one's effect on `any_free` has come back, so
    some lane takes it; and `clearing` outlasts whatever an aborted job left in the pipelines.
    """

    def __init__(self, datapath: Datapath, *, lanes: int) -> None:
        self._datapath, self._lanes = datapath, lanes
        super().__init__(
            {
                "write_data": In(WORD_BITS),
                "write_paths": In(1),
                "write_rounds": In(1),
                "write_origin": In(STATE_WORDS),
                "start": In(1),  # like the writes, only between jobs
                "abort": In(1),
                "histogram": In(1),  # the bins have to be cleared too
                "any_free": In(1),
                "all_free": In(1),
                "offer": Out(offer_signature(datapath)),
                "last_slot": Out(SLOT_BITS),
                "done": Out(1),  # for one clock, when the results are final
                "clearing": Out(1),
                "sweep": Out(datapath.profile.histogram_bits + 1),  # every bin, while clearing
                "running": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        offer = self.offer
        m.submodules.seeder = seeder = Seeder()
        m.d.comb += [
            seeder.write.eq(self.write_origin),
            seeder.write_data.eq(self.write_data),
            seeder.running.eq(self.running),
            seeder.jump.eq(offer.valid),
            offer.seed.eq(seeder.state),
        ]

        groups_left = countdown(WORD_BITS - SLOT_BITS, "groups_left")
        minus_rounds = Signal(ROUND_BITS, reset_less=True)  # without its sign; 0 stands for 2^16
        less_one = self.write_data - 1
        with m.If(self.write_paths):
            m.d.sync += [self.last_slot.eq(less_one), groups_left.eq(less_one[SLOT_BITS:])]
        with m.If(self.write_rounds):
            m.d.sync += minus_rounds.eq(~less_one)
        rest = register(
            m, groups_left + Cat(minus_rounds, 1).as_signed(), "rest", groups_left.shape()
        )
        stream = register(m, Mux(rest[-1], groups_left, ~minus_rounds), "stream", ROUND_BITS)
        m.d.comb += [offer.last_round.eq(stream), offer.ends_job.eq(rest[-1])]
        with m.If(offer.valid):
            m.d.sync += offer.channel.eq(offer.channel + 1)
            with m.If(offer.channel == channel_count(self._datapath) - 1):
                m.d.sync += [offer.channel.eq(0), groups_left.eq(rest)]

        answer = round_trip(self._lanes)
        schedule = schedule_for(self._datapath)
        flush = answer + schedule.depth + max(TOTALS_LATENCY, schedule.period + HISTOGRAM_LATENCY)
        longest = flush + 2 ** len(self.sweep)
        timer = countdown(longest.bit_length(), "timer")
        expired = timer[-1]
        m.d.comb += self.sweep.eq(timer)
        may_offer = register(m, ~groups_left[-1] & self.any_free & seeder.ready, "may_offer")
        may_drain = register(m, groups_left[-1] & self.all_free, "may_drain")
        with m.If(self.start):
            m.d.sync += [timer.eq(Mux(self.histogram, longest, flush)), offer.channel.eq(0)]
        with m.Elif(~expired):
            m.d.sync += timer.eq(timer - 1)
        with m.Elif(self.running & (may_offer | may_drain)):
            m.d.sync += timer.eq(Mux(may_offer, answer, flush))

        draining = Signal()
        m.d.comb += self.done.eq(draining & expired)
        m.d.sync += offer.valid.eq(expired & self.running & may_offer & ~self.abort)
        with m.If(self.abort | self.done):
            m.d.sync += [self.clearing.eq(0), self.running.eq(0), draining.eq(0)]
        with m.Elif(self.start):
            m.d.sync += self.clearing.eq(1)
        with m.Elif(expired & self.clearing):
            m.d.sync += [self.clearing.eq(0), self.running.eq(1)]
        with m.Elif(expired & self.running & may_drain):
            m.d.sync += draining.eq(1)
        return m
