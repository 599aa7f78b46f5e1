"""A unit: what up to four lanes need to run one stream together."""

from typing import Any

from amaranth import EnableInserter, Module, Mux
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitwalk.bits.streams import slot_bits
from bitwalk_hw.core.delay import Delays, named, register
from bitwalk_hw.core.generator import Slots
from bitwalk_hw.core.orders import (
    beat_signature,
    feed_signature,
    offer_signature,
    orders_signature,
)
from bitwalk_hw.core.sequencer import Sequencer
from bitwalk_hw.core.sobol import SobolDraws
from bitwalk_hw.schedule import INDEX_TIME, CoreSchedule, index_bits
from bitwalk_hw.stages import DRAWN


class Unit(wiring.Component):
    """One sequencer and one generator for each channel, which feed all its lanes.

    A word of a generator has slots for several paths, so lane j takes the paths j, j + lanes, … of
    a group. It runs a pass behind lane j − 1, so that neighbours take turns at the coarse step, and
    no two lanes end their paths in the same pass. `free` and `wants` are the sequencer's.
    """

    def __init__(self, schedule: CoreSchedule) -> None:
        self._schedule = schedule
        super().__init__(
            {
                "orders": In(orders_signature(schedule)),
                "offer": In(offer_signature(schedule.datapath)),
                "beat": In(beat_signature(schedule)),
                "my_turn": In(1),  # it may begin a group in the next pass
                "free": Out(1),
                "wants": Out(1),
                "feeds": Out(feed_signature(schedule)).array(schedule.unit_lanes),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        schedule, beat = self._schedule, self.beat
        m.submodules.sequencer = sequencer = Sequencer(schedule)
        for port in ("orders", "offer"):
            wiring.connect(m, wiring.flipped(getattr(self, port)), getattr(sequencer, port))
        m.d.comb += [
            sequencer.ending.eq(beat.ending),
            self.free.eq(sequencer.free),
            self.wants.eq(sequencer.wants),
        ]

        delays, passes = Delays(self.orders.active), Delays(self.orders.active)
        m.submodules.delays = delays
        m.submodules.passes = EnableInserter(register(m, beat.ending, "turning"))(passes)
        for lane, feed in enumerate(self.feeds):
            later = schedule.lead + lane
            for name in (x for x in feed.signature.members if x in sequencer.signature.members):
                m.d.comb += getattr(feed, name).eq(passes.tap(getattr(sequencer, name), later))
            in_job = Mux(passes.tap(sequencer.ragged, later), beat.in_tail[lane], beat.in_group)
            m.d.comb += feed.counted.eq(passes.tap(sequencer.last, later) & in_job)

        if schedule.datapath.sobol:
            draws = SobolDraws(m, schedule, self, sequencer, delays, passes)
            draws.feed_lanes()
            m.d.comb += sequencer.may_begin.eq(self.my_turn & ~draws.has_more_nodes)
        else:
            self._draw_at_random(m, sequencer, delays)
            m.d.comb += sequencer.may_begin.eq(self.my_turn)
        return m

    def generator(self, m: Module, sequencer: Sequencer, channel: int) -> Any:
        """Add a channel's generator."""
        datapath = self._schedule.datapath
        slots = Slots(
            datapath.generator, slot_bits=slot_bits(index_bits(datapath)), lanes=len(self.feeds)
        )
        m.submodules[f"generator{channel}"] = slots
        m.d.comb += [slots.seed.eq(self.offer.seed), slots.load.eq(sequencer.load[channel])]
        return slots

    def _draw_at_random(self, m: Module, sequencer: Sequencer, delays: Delays) -> None:
        fine, bits = self._schedule.fine, index_bits(self._schedule.datapath)
        draws = fine.of_kind(*DRAWN)
        for channel in sorted({op.index for op in draws.values()}):
            generator = self.generator(m, sequencer, channel)
            m.d.comb += generator.draw.eq(sequencer.stepping & self.beat.in_group)
            for lane, (feed, slot) in enumerate(zip(self.feeds, generator.slots, strict=True)):
                index = named(m, slot[-bits:], f"index{channel}_{lane}")
                for number in (n for n, op in draws.items() if op.index == channel):
                    clocks = lane * self._schedule.period + fine.start(number) - INDEX_TIME
                    m.d.comb += getattr(feed, f"draw{number}").eq(delays.tap(index, clocks))
