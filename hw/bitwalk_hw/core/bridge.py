"""The Brownian bridge in gates, as `bitwalk.bits.bridge` defines it.

Nodes come in bursts, the longest before the first step. To keep a steady pace, the bridge works
out one node in each pass, runs ahead of the lanes, and leaves them pairs of draws in a queue.
"""

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from bitwalk.bits import bridge
from bitwalk.bits.sobol import GATEWARE_DEPTH
from bitwalk.fixed.datapath import Op
from bitwalk_hw.core.delay import Delays, Ram, delayed, register, rest
from bitwalk_hw.core.pipeline import plus_half
from bitwalk_hw.core.table import FixedTable
from bitwalk_hw.schedule import BRIDGE_LEAD, BRIDGED_TIME

MEAN_BITS = 16
SPAN_BITS = (GATEWARE_DEPTH + 1).bit_length()
ENTRY_BITS = (BRIDGE_LEAD + 4).bit_length()  # the queue holds a pair for each pass of lead or lag

# A node of the bridge. The root counts as one more span above that of the whole path.
NODE = data.StructLayout(
    {
        "valid": 1,
        "span": SPAN_BITS,
        "is_root": 1,
        "is_second_half": 1,  # of its parent
        "is_leaf": 1,  # its halves are the draws of two steps
        "entry": ENTRY_BITS,  # in the queue, for a leaf
    }
)


class Nodes(wiring.Component):
    """Visits the nodes depth first, one in each pass, from the pass after `begins`.

    `turning` marks the last clock of every pass. Two clocks after `node` come its `number`, and
    `has_more`, which says that the group has further nodes.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "running": In(1),
                "depth": In(SPAN_BITS),
                "last_step": In(GATEWARE_DEPTH),
                "begins": In(1),
                "turning": In(1),
                "node": Out(NODE),
                "number": Out(GATEWARE_DEPTH),
                "has_more": Out(1),
            }
        )
        self.has_more = Signal(reset_less=True)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        valid, span, is_root, is_second_half, entry = (
            Signal(n, reset_less=True) for n in (1, SPAN_BITS, 1, 1, ENTRY_BITS)
        )
        pair = Signal(GATEWARE_DEPTH - 1, reset_less=True)  # of the node's first step
        is_leaf = span == 1
        m.d.comb += self.node.eq(Cat(valid, span, is_root, is_second_half, is_leaf, entry))

        top = register(m, Const(1) << self.depth, "top", GATEWARE_DEPTH + 1)
        place = register(m, top | Cat(0, pair), "place")
        m.d.comb += self.number.eq(register(m, place >> register(m, span, "span"), "number"))

        following = register(m, pair + 1, "following", len(pair))
        widest = Signal(SPAN_BITS, reset_less=True)  # the span of the first node due before it
        for bit, is_set in reversed(list(enumerate(following))):
            with m.If(is_set):
                m.d.sync += widest.eq(bit + 1)
        is_last = register(m, is_leaf & (pair == self.last_step[1:]), "is_last")
        m.d.sync += self.has_more.eq(valid & ~is_last)

        with m.If(self.turning):
            m.d.sync += [
                valid.eq(self.has_more | self.begins),
                span.eq(Mux(self.begins, self.depth + 1, Mux(is_leaf, widest, span - 1))),
                is_root.eq(self.begins),
                is_second_half.eq(is_leaf),
                entry.eq(entry + (valid & is_leaf)),
            ]
            with m.If(self.begins | is_leaf):
                m.d.sync += pair.eq(Mux(self.begins, 0, following))
        rest(m, ~self.running, valid, entry, self.has_more)
        return m


class UnitBridge(wiring.Component):
    """The bridges of one noise in the lanes of a unit, for the draw operation `op`.

    In each clock with a valid `node` it takes the `words` of the paths at `slot`, of which only the
    first bits count unless `is_fine`. A lane gives the `position` of its step in the queue and its
    path's `slot`, and has the `draw` after `BRIDGED_TIME` clocks.
    """

    def __init__(self, op: Op, *, lanes: int, paths: int) -> None:
        self._op = op
        lane = {
            "word": In(bridge.FINE_INDEX_BITS),
            "position": In(ENTRY_BITS + 1),
            "slot": In(range(paths)),
            "draw": Out(signed(op.width)),
        }
        super().__init__(
            {
                "active": In(1),
                "node": In(NODE),
                "is_fine": In(1),
                "slot": In(range(paths)),
                "lanes": Out(wiring.Signature(lane)).array(lanes),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.delays = delays = Delays(self.active)
        node = [NODE(delays.tap(self.node.as_value(), clocks)) for clocks in range(6)]
        slot = [delays.tap(self.slot, clocks) for clocks in range(6)]
        parent = register(m, node[0].span + 1, "parent", SPAN_BITS)
        span = node[0].span - node[0].is_root
        shift = delayed(m, span[1:SPAN_BITS], 3, "shift")

        for number, lane in enumerate(self.lanes):
            m.submodules[f"lane{number}"] = own = Module()
            entry = _entry(own, lane.word, span[0], self.is_fine)
            halves = register(own, Cat(0, entry).as_signed() >> shift, "halves")  # twice c·z

            # Each node leaves the means of both its halves where its children will look.
            own.submodules.stack = stack = Ram(SPAN_BITS + len(self.slot), 2 * MEAN_BITS)
            own.d.comb += stack.index.eq(Cat(slot[1], parent))
            means = register(own, stack.word, "means")
            half = means.word_select(node[3].is_second_half, MEAN_BITS)
            mean = register(own, Mux(node[3].is_root, 0, half), "mean", signed(MEAN_BITS))
            both = Cat(plus_half(mean, x)[:MEAN_BITS] for x in (halves, ~halves))
            both = register(own, both, "both")
            own.d.comb += stack.store(node[5].valid, Cat(slot[5], node[5].span), both)

            own.submodules.queue = queue = Ram(ENTRY_BITS + len(self.slot), 2 * MEAN_BITS)
            is_done = node[5].valid & node[5].is_leaf
            own.d.comb += [
                *queue.store(is_done, Cat(slot[5], node[5].entry), both),
                queue.index.eq(Cat(lane.slot, lane.position[1:])),
            ]
            pair = register(own, queue.word, "pair")
            step = pair.word_select(delayed(own, lane.position[0], 2, "is_odd"), MEAN_BITS)
            own.d.comb += lane.draw.eq(_converted(own, register(own, step, "step"), self._op))
        return m


def _entry(m: Module, word: Value, is_odd_span: Value, is_fine: Value) -> Value:
    """That of `bridge.tables` after three clocks. The fine ones differ in their tails only."""
    fine, tail = bridge.tables(bridge.FINE_INDEX_BITS), bridge.TAIL_CELLS
    tails = np.hstack([fine[:, :tail], fine[:, -tail:]])
    entries = np.hstack([bridge.tables(bridge.INDEX_BITS).ravel(), tails.ravel()])
    m.submodules.terms = table = FixedTable(tuple(entries.tolist()))
    within, outer = word[: exact_log2(tail)], word[exact_log2(tail) :]
    in_tail = is_fine & (outer.all() | ~outer.any())
    cell = Mux(in_tail, Cat(within, word[-1]), word[-bridge.INDEX_BITS :])
    m.d.comb += table.index.eq(register(m, Cat(cell, is_odd_span, in_tail), "cell"))
    return table.entry


def _converted(m: Module, step: Value, op: Op) -> Value:
    """A step's mean as a draw, as `bridge.conversion` says, in the clocks that are left."""
    right, low, high, left = bridge.conversion(op.table, op.exponent)
    mean = step.as_signed()
    rounded = (mean + (1 << right >> 1)).shift_right(right)
    rounded = register(m, rounded, "rounded")
    below, above = register(m, rounded < low, "below"), register(m, rounded > high, "above")
    clamped = Mux(below, low, Mux(above, high, register(m, rounded, "compared")))
    assert BRIDGED_TIME == 6, "three clocks to read the queue, and these three"
    return register(m, clamped.shift_left(left), "draw", signed(op.width))
