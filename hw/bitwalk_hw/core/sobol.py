"""A unit's draws from Sobol points: its nodes, coordinates and bridges, joined in time."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value

from bitwalk.bits import bridge
from bitwalk.fixed.datapath import Op
from bitwalk_hw.core import coordinates
from bitwalk_hw.core.bridge import ENTRY_BITS, NODE, Nodes, UnitBridge
from bitwalk_hw.core.coordinates import UnitCoordinates
from bitwalk_hw.core.delay import Delays, named, register, rest
from bitwalk_hw.core.sequencer import Sequencer
from bitwalk_hw.schedule import BRIDGED_TIME, INDEX_TIME, CoreSchedule
from bitwalk_hw.stages import DRAWN

_VARIATE_TIME = 3  # when a pass's variate is known
_WORD_TIME = _VARIATE_TIME + coordinates.LATENCY + 1  # and its first word
_BUSY_PASSES = 3  # after a node's own, for which it may still draw from the generators


class SobolDraws:
    """Adds them to the module `m` of a `Unit`. `delays` counts clocks, and `passes` passes."""

    def __init__(
        self,
        m: Module,
        schedule: CoreSchedule,
        unit: Any,
        sequencer: Sequencer,
        delays: Delays,
        passes: Delays,
    ) -> None:
        self._m, self._schedule, self._unit, self._sequencer = m, schedule, unit, sequencer
        self._delays, self._passes = delays, passes
        assert schedule.datapath.sobol
        self._points, orders = schedule.datapath.sobol, unit.orders
        self._turning = register(m, unit.beat.ending, "turning")
        m.submodules.nodes = nodes = self._nodes = Nodes()
        m.d.comb += [
            nodes.running.eq(orders.running),
            nodes.depth.eq(orders.depth),
            nodes.last_step.eq(orders.last_step),
            nodes.begins.eq(sequencer.begins),
            nodes.turning.eq(self._turning),
        ]
        self.has_more_nodes = nodes.has_more
        self._has_node = named(m, nodes.node.valid, "has_node")
        recent = (passes.tap(self._has_node, count) for count in range(_BUSY_PASSES + 1))
        m.d.comb += sequencer.occupied.eq(register(m, Cat(recent).any(), "occupied"))
        self._group = self._count_groups()

    def feed_lanes(self) -> None:
        m, unit, sequencer = self._m, self._unit, self._sequencer
        replicate = Signal.like(unit.offer.replicate, reset_less=True)
        with m.If(sequencer.load[-1]):
            m.d.sync += replicate.eq(unit.offer.replicate)
        for lane, feed in enumerate(unit.feeds):
            m.d.comb += feed.replicate.eq(self._passes.tap(replicate, self._schedule.lead + lane))

        # The step's number in the path, up to the first without a coordinate, and in the queue,
        # where each path starts a new pair.
        step = Signal(self._points.in_turn.bit_length(), reset_less=True)
        position = Signal(ENTRY_BITS + 1, reset_less=True)
        with m.If(self._turning):
            m.d.sync += step.eq(Mux(sequencer.begins, 0, step + ~step[-1]))
        with m.If(self._turning & sequencer.stepping):
            m.d.sync += position.eq((position | sequencer.last) + 1)
        rest(m, ~unit.orders.running, position)

        for number, op in self._schedule.fine.of_kind(*DRAWN).items():
            if op.kind == "bridged":
                self._feed_from_bridge(number, op, position)
            else:
                self._feed_indices(number, op, step)

    def _count_groups(self) -> Signal:
        """The number of the group's points, from `_VARIATE_TIME` of its first pass on."""
        m, first = self._m, self._unit.orders.first_group
        group = Signal.like(first, name="group", reset_less=True)
        is_new = Signal(reset_less=True)
        with m.If(self._sequencer.load[-1]):
            m.d.sync += is_new.eq(1)
        with m.Elif(self._delays.tap(self._sequencer.begins, _VARIATE_TIME)):
            m.d.sync += [is_new.eq(0), group.eq(Mux(is_new, first, group + 1))]
        return group

    def _words(self, channel: int, variate: Value, is_drawn: Signal) -> list[Signal]:
        """Each lane's word at `_WORD_TIME`, given the variate at time 2 and `is_drawn` at 0."""
        m, unit, tap = self._m, self._unit, self._delays.tap
        directions = self._points.directions(len(self._schedule.datapath.laws), 1)[channel]
        own = UnitCoordinates(directions, lanes=len(unit.feeds), period=self._schedule.period)
        m.submodules[f"coordinates{channel}"] = own
        exists = register(m, variate < len(directions), f"exists{channel}")
        m.d.comb += [
            own.load.eq(self._sequencer.load[channel]),
            own.has_shift.eq(unit.offer.has_shift),
            own.shift.eq(unit.offer.shift),
            own.variate.eq(register(m, variate, f"variate{channel}", len(own.variate))),
            own.wanted.eq(exists & tap(is_drawn, _VARIATE_TIME)),
            own.group.eq(self._group),
            own.slot.eq(tap(unit.beat.slot, _VARIATE_TIME)),
        ]

        padding = unit.generator(m, self._sequencer, channel)
        time = _WORD_TIME - 1 - INDEX_TIME
        is_padded = tap(is_drawn, time) & ~tap(exists, time - _VARIATE_TIME)
        m.d.comb += padding.draw.eq(is_padded & tap(unit.beat.in_group, time))
        low = Const(0, bridge.FINE_INDEX_BITS - bridge.INDEX_BITS)
        return [
            register(m, Mux(tap(exists, coordinates.LATENCY), word, Cat(low, slot)), "word")
            for word, slot in zip(own.words, padding.slots, strict=True)
        ]

    def _feed_indices(self, number: int, op: Op, step: Signal) -> None:
        """A channel without a bridge has a variate for each step, which only has to wait."""
        schedule, tap = self._schedule, self._delays.tap
        words = self._words(op.index, tap(step, _VARIATE_TIME - 1), self._sequencer.stepping)
        for lane, (feed, word) in enumerate(zip(self._unit.feeds, words, strict=True)):
            index = named(self._m, word[-bridge.INDEX_BITS :], f"index{number}_{lane}")
            time = (schedule.lead + lane) * schedule.period + schedule.fine.start(number)
            self._m.d.comb += getattr(feed, f"draw{number}").eq(tap(index, time - _WORD_TIME))

    def _feed_from_bridge(self, number: int, op: Op, position: Signal) -> None:
        m, schedule, unit, tap = self._m, self._schedule, self._unit, self._delays.tap
        own: Any = UnitBridge(op, lanes=len(unit.feeds), paths=schedule.lane_paths)
        m.submodules[f"bridge{op.index}"] = own
        is_fine = register(m, self._nodes.number < bridge.FINE_NODES, "is_fine")
        node = NODE(tap(self._nodes.node.as_value(), _WORD_TIME))
        m.d.comb += [
            own.active.eq(unit.orders.active),
            own.node.eq(node),
            own.node.valid.eq(node.valid & tap(unit.beat.in_group, _WORD_TIME)),
            own.is_fine.eq(tap(is_fine, _WORD_TIME - _VARIATE_TIME)),
            own.slot.eq(tap(unit.beat.slot, _WORD_TIME)),
        ]
        words = self._words(op.index, self._nodes.number, self._has_node)
        time = schedule.fine.start(number) - BRIDGED_TIME
        for lane, (feed, ports) in enumerate(zip(unit.feeds, own.lanes, strict=True)):
            m.d.comb += [
                ports.word.eq(words[lane]),
                ports.position.eq(tap(self._passes.tap(position, schedule.lead + lane), time)),
                ports.slot.eq(tap(unit.beat.slot, time)),
                getattr(feed, f"draw{number}").eq(ports.draw),
            ]
