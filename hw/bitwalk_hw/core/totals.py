"""Exact sums over the finished paths."""

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from bitwalk.bits.streams import MAX_PATHS
from bitwalk_hw.core.delay import chained_sum
from bitwalk_hw.core.orders import sample_signature
from bitwalk_hw.core.pipeline import product
from bitwalk_hw.schedule import CoreSchedule

COUNT_BITS = MAX_PATHS.bit_length()
_PIECE_BITS = 16
# The squarer's two clocks, and a carry's way through the widest accumulator.
TOTALS_LATENCY = 2 + 3 * COUNT_BITS // _PIECE_BITS


class Accumulator(wiring.Component):
    """Adds `addend` in every clock, or starts from 0 on `clear`.

    A carry crosses one 16-bit piece a clock, so `total` is exact once the addend has been 0 for as
    many clocks as there are pieces.
    """

    def __init__(self, addend: Shape, total: Shape) -> None:
        super().__init__({"clear": In(1), "addend": In(addend), "total": Out(total)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        extended = Signal.like(self.total)
        m.d.comb += extended.eq(self.addend)
        carry = Const(0, 1)
        pieces: list[Value] = []
        for low in range(0, len(extended), _PIECE_BITS):
            addend = extended[low : low + _PIECE_BITS]
            piece = Signal(len(addend) + 1, name=f"piece{len(pieces)}", reset_less=True)
            # The carry enters below the lowest bit, which makes it one adder and not two.
            exact = (Cat(carry, piece[:-1]) + Cat(1, addend))[1:]
            m.d.sync += piece.eq(Mux(self.clear, 0, exact))
            carry = piece[-1]
            pieces.append(piece[:-1])
        m.d.comb += self.total.eq(Cat(pieces))
        return m


class Totals(wiring.Component):
    """The count and saturated count, and each output's sum and sum of squares.

    It takes a path a clock from each cluster. Each sum is 32 bits wider than one path's share, so
    that no job can overflow it. They are final `TOTALS_LATENCY` + `clusters` clocks after the last
    path.
    """

    def __init__(self, schedule: CoreSchedule, *, clusters: int) -> None:
        sample, self._outputs = sample_signature(schedule), len(schedule.results)
        members = {"count": Out(COUNT_BITS), "saturated": Out(COUNT_BITS)}
        for number in range(self._outputs):
            width = sample.members[f"value{number}"].shape.width
            members[f"total{number}"] = Out(signed(width + COUNT_BITS))
            members[f"squares{number}"] = Out(2 * width - 1 + COUNT_BITS)
        super().__init__({"clear": In(1), "samples": In(sample).array(clusters), **members})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        shares = {
            "count": [sample.valid for sample in self.samples],
            "saturated": [sample.saturated for sample in self.samples],
        }
        for number in range(self._outputs):
            values = [getattr(sample, f"value{number}") for sample in self.samples]
            squares = (product(m, x, x, f"square{number}_{n}") for n, x in enumerate(values))
            shares |= {f"total{number}": values, f"squares{number}": [x[:-1] for x in squares]}
        for name, values in shares.items():
            one, total = values[0].shape(), getattr(self, name)
            shape = Shape(one.width + ceil_log2(len(values)), one.signed)
            m.submodules[f"{name}_accumulator"] = accumulator = Accumulator(shape, total.shape())
            m.d.comb += [
                accumulator.clear.eq(self.clear),
                accumulator.addend.eq(chained_sum(m, values, shape, name)),
                total.eq(accumulator.total),
            ]
        return m
