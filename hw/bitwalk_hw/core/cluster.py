"""A cluster: up to 16 lanes that keep one beat and take turns at one output stage."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from bitwalk.fixed.job import turns
from bitwalk_hw.core.delay import register, rest, without_reset
from bitwalk_hw.core.lane import LanePair
from bitwalk_hw.core.orders import (
    beat_signature,
    offer_signature,
    orders_signature,
    outputs_signature,
    sample_signature,
)
from bitwalk_hw.core.output import OutputStage
from bitwalk_hw.core.unit import Unit
from bitwalk_hw.schedule import CoreSchedule


class Cluster(wiring.Component):
    """Turns the streams that it is offered into finished paths, at most one a clock.

    All groups of a job have the same number of steps, and no two lanes begin one in the same pass.
    So no two end in the same pass, and the output stage needs neither arbiter nor queue.

    Between jobs it rests by itself. So it has no reset, whose net would span the chip in one clock.
    """

    def __init__(self, schedule: CoreSchedule, *, lanes: int) -> None:
        self._schedule, self._lanes = schedule, lanes
        super().__init__(
            {
                "orders": In(orders_signature(schedule)),
                "offer": In(offer_signature(schedule.datapath)),
                "declined": Out(1),  # the offer is valid, and no unit here takes it
                "free": Out(lanes // schedule.unit_lanes),  # the units without a stream
                "outputs": Out(outputs_signature(schedule)),
                "sample": Out(sample_signature(schedule)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        schedule, orders = self._schedule, wiring.flipped(self.orders)
        beat, turn = self._keep_time(m)

        units, taken = [Unit(schedule) for _ in self.free], Const(0, 1)
        for number, unit in enumerate(units):
            m.submodules[f"unit{number}"] = unit
            wiring.connect(m, orders, unit.orders)
            wiring.connect(m, wiring.flipped(self.offer), unit.offer)
            wiring.connect(m, beat, unit.beat)
            is_due = turn == number * schedule.unit_lanes
            m.d.comb += [
                unit.offer.valid.eq(self.offer.valid & ~taken),
                unit.my_turn.eq(register(m, is_due, f"turn_of_{number}")),
            ]
            taken |= unit.wants
        m.d.comb += [
            self.declined.eq(self.offer.valid & ~taken),
            self.free.eq(Cat(unit.free for unit in units)),
        ]

        feeds = [feed for unit in units for feed in unit.feeds]
        by_pair = [feeds[first : first + 2] for first in range(0, len(feeds), 2)]
        m.submodules.output = output = OutputStage(schedule, pairs=len(by_pair))
        wiring.connect(m, orders, output.orders)
        wiring.connect(m, output.outputs, wiring.flipped(self.outputs))
        wiring.connect(m, output.sample, wiring.flipped(self.sample))
        for number, own in enumerate(by_pair):
            m.submodules[f"pair{number}"] = pair = LanePair(schedule, lanes=len(own))
            wiring.connect(m, orders, pair.orders)
            wiring.connect(m, pair.finals, output.pairs[number])
            for feed, port in zip(own, pair.feeds, strict=True):
                wiring.connect(m, feed, port)
            # Lane n takes step 0 in the pass after turn n, so its odd steps have n's parity.
            m.d.comb += pair.second_is_odd.eq(turn[:1])
        return m

    def _keep_time(self, m: Module) -> tuple[Any, Value]:
        """The beat, and the lane whose turn it is, or a higher number while none may begin."""
        schedule, orders = self._schedule, self.orders
        beat = without_reset(beat_signature(schedule).create(path=("beat",)))
        slot, width = beat.slot, schedule.unit_lanes
        m.d.sync += beat.ending.eq(slot == schedule.period - 3)
        ends = register(m, beat.ending, "ends")
        m.d.sync += [
            slot.eq(Mux(ends, 0, slot + 1)),
            beat.in_group.eq(ends | beat.in_group & (slot != schedule.lane_paths - 1)),
        ]
        for lane, in_tail in enumerate(beat.in_tail):
            has_next = (slot + 1) * width + lane <= orders.last_slot
            m.d.sync += in_tail.eq(Mux(ends, lane <= orders.last_slot, has_next))

        turn = Signal(exact_log2(turns(self._lanes)) + 1, reset_less=True)
        with m.If(ends):
            m.d.sync += turn.eq(turn + 1)
        # With histograms, every second round of turns is kept free to count the coarse outputs.
        rests = orders.histogram & orders.coupled if schedule.datapath.profile.histogram_bits else 0
        rest(m, ~orders.active, slot)
        return beat, Cat(turn[:-1], turn[-1] & rests)
