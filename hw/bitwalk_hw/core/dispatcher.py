"""The life of a job: clear, cut the paths into streams, hand those out, and drain."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitwalk.devices.registers import WORD_BITS
from bitwalk.fixed.job import cluster_sizes, turns
from bitwalk_hw.core.delay import countdown, delayed, register
from bitwalk_hw.core.generator import STATE_WORDS, Seeder, Slots
from bitwalk_hw.core.histogram import HISTOGRAM_LATENCY
from bitwalk_hw.core.orders import ROUND_BITS, SLOT_BITS, offer_signature, probe_bits
from bitwalk_hw.core.totals import TOTALS_LATENCY
from bitwalk_hw.schedule import INDEX_TIME, CoreSchedule, channel_count, index_bits, round_trip


class Dispatcher(wiring.Component):
    """Offers the generators of a job in order, whenever a unit is free.

    Invariants: an offer is made only when the last one's effect on `any_free` has come back, so
    some unit takes it; and `clearing` outlasts whatever an aborted job left in the pipelines.
    """

    def __init__(self, schedule: CoreSchedule, *, lanes: int) -> None:
        self._schedule, self._lanes, datapath = schedule, lanes, schedule.datapath
        self._fill_bits = index_bits(datapath) if schedule.tables.ops else 0
        super().__init__(
            {
                "write_data": In(WORD_BITS),
                "write_paths": In(1),
                "write_rounds": In(1),
                "write_origin": In(STATE_WORDS),
                "write_shift_origin": In(STATE_WORDS),
                "start": In(1),  # like the writes, only between jobs
                "abort": In(1),
                "histogram": In(1),  # the bins have to be cleared too
                "any_free": In(1),
                "all_free": In(1),
                "offer": Out(offer_signature(datapath)),
                "last_slot": Out(SLOT_BITS),
                "done": Out(1),  # for one clock, when the results are final
                "clearing": Out(1),
                # Every counter, and every index of the tables to be filled, while clearing.
                "sweep": Out(max(probe_bits(datapath), self._fill_bits)),
                "running": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        offer, schedule = self.offer, self._schedule
        seeder = self._seeder(m, "seeder", self.write_origin)
        m.d.comb += offer.seed.eq(seeder.state)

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
        ends_stream = offer.valid & (offer.channel == channel_count(schedule.datapath) - 1)
        with m.If(ends_stream):
            m.d.sync += [offer.channel.eq(0), groups_left.eq(rest)]
        with m.Elif(offer.valid):
            m.d.sync += offer.channel.eq(offer.channel + 1)
        if schedule.datapath.sobol:
            self._offer_shifts(m, ends_stream)

        answer, flush = round_trip(self._lanes), self._flush_clocks()
        usual = flush + 2 ** (len(self.sweep) if schedule.datapath.sobol else self._fill_bits)
        longest = flush + 2 ** len(self.sweep)
        timer = countdown(longest.bit_length(), "timer")
        expired = timer[-1]
        m.d.comb += self.sweep.eq(timer)
        may_offer = register(m, ~groups_left[-1] & self.any_free & seeder.ready, "may_offer")
        may_drain = register(m, groups_left[-1] & self.all_free, "may_drain")
        with m.If(self.start):
            m.d.sync += [timer.eq(Mux(self.histogram, longest, usual)), offer.channel.eq(0)]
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

    def _seeder(self, m: Module, name: str, write: Value) -> Seeder:
        m.submodules[name] = seeder = Seeder(self._schedule.datapath.generator)
        m.d.comb += [
            seeder.write.eq(write),
            seeder.write_data.eq(self.write_data),
            seeder.running.eq(self.running),
            seeder.jump.eq(self.offer.valid),
        ]
        return seeder

    def _offer_shifts(self, m: Module, ends_stream: Value) -> None:
        """Follow each offer with its channel's shifts, which are over before the next offer."""
        datapath, offer = self._schedule.datapath, self.offer
        assert datapath.sobol
        seeder = self._seeder(m, "shift_seeder", self.write_shift_origin)
        m.submodules.shifts = words = Slots(datapath.generator, slot_bits=WORD_BITS, lanes=1)
        variates = datapath.sobol.in_turn
        left = countdown(variates.bit_length(), "shifts_left")
        with m.If(offer.valid):
            m.d.sync += left.eq(variates - 1)
        with m.Elif(~left[-1]):
            m.d.sync += left.eq(left - 1)
        m.d.comb += [
            words.seed.eq(seeder.state),
            words.load.eq(offer.valid),
            words.draw.eq(~left[-1]),
            offer.has_shift.eq(delayed(m, words.draw, INDEX_TIME, "has_shift")),
            offer.shift.eq(words.slots[0][-len(offer.shift) :]),
        ]
        # A unit reads the number in the clock after the offer, so it moves on a clock late.
        following = offer.replicate + register(m, ends_stream, "ended_stream")
        m.d.sync += offer.replicate.eq(Mux(self.running, following, 0))

    def _flush_clocks(self) -> int:
        """From a sequencer's last step until all sums are final, or until the tables are filled."""
        schedule = self._schedule
        passes = schedule.lead + schedule.unit_lanes
        if schedule.datapath.profile.histogram_bits:
            passes += turns(cluster_sizes(self._lanes)[0])
        to_sample = passes * schedule.period + max(schedule.depth, schedule.tables.depth) + 1
        return round_trip(self._lanes) + to_sample + max(TOTALS_LATENCY, HISTOGRAM_LATENCY)
