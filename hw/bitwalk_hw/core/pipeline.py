"""The operations of a scheduled stage as gates. Each takes exactly `schedule.latency` clocks."""

from collections.abc import Callable

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring

from bitwalk.fixed.datapath import Datapath, Op, Part
from bitwalk_hw.core.delay import Delays, register
from bitwalk_hw.core.orders import Orders, constant
from bitwalk_hw.core.table import FixedTable, LoadedTable
from bitwalk_hw.schedule import TimedOperations, rounds


class Pipeline:
    """Adds a stage's operations to the module `m`.

    `source(op, time, *args)` supplies what only the stage's owner knows, at the time when the
    operation starts: the value for a `state`, `time` or `hold`, and the table index for a `draw`.
    For an `interval` or a `date` it is the interval's number, and below that a bit that blanks it.
    """

    def __init__(
        self,
        m: Module,
        datapath: Datapath,
        stage: TimedOperations,
        orders: Orders,
        delays: Delays,
        source: Callable[..., Value],
    ) -> None:
        self._m, self._stage, self._orders, self._delays = m, stage, orders, delays
        self._datapath, self._source = datapath, source
        self._overflows: dict[int, Signal] = {}
        self._signals = {
            number: Signal(signed(stage.widths[number]), name=f"{op.kind}{number}")
            for number, op in stage.ops.items()
        }

    def at(self, number: int, time: int) -> Signal:
        """The result of operation `number`, delayed until `time`."""
        if number in self._stage.steady:
            return self._signals[number]
        return self._delays.tap(self._signals[number], time - self._stage.ready[number])

    def build(self) -> None:
        for number, op in self._stage.ops.items():
            args = [self.at(arg, self._stage.start(number)) for arg in op.args]
            self._m.d.comb += self._signals[number].eq(self._operate(number, op, args))

    def saturated(self, counts: Callable[[int, int], Value], time: int) -> Value:
        """At `time`, whether an operation has saturated for which `counts(number, its time)`."""
        seen: Value = Const(0, 1)
        for now in range(time):
            due = [number for number in self._overflows if self._stage.ready[number] == now]
            flags = [self._overflows[number] & counts(number, now) for number in due]
            seen = register(self._m, Cat(seen, *flags).any(), f"saturated_by_{now}")
        return seen

    def _operate(self, number: int, op: Op, args: list[Signal]) -> Value:
        m, name = self._m, self._signals[number].name

        def result(value: Value) -> Signal:
            return register(m, value, f"{name}_result", self._signals[number].shape())

        def limited(exact: Value) -> Signal:
            if not op.saturates or len(exact) <= op.width:
                return result(exact)
            top = exact[op.width - 1 :]
            overflow = top.any() & ~top.all()
            self._overflows[number] = register(m, overflow, f"{name}_overflow")
            limit = Cat((~exact[-1]).replicate(op.width - 1), exact[-1])
            return result(Mux(overflow, limit, exact[: op.width]))

        def scaled(exact: Value) -> Value:
            value = exact.shift_right(op.shift)
            if rounds(op):
                value = register(m, value + rounds_up(exact, op), f"{name}_rounded")
            return limited(value) if op.saturates else value

        def looked_up(index: Value) -> Signal:
            m.submodules[f"{name}_table"] = table = FixedTable(op.table)
            m.d.comb += table.index.eq(index)
            return table.entry

        def loaded(index: Value, blank: Value) -> Signal:
            m.submodules[f"{name}_table"] = table = LoadedTable(self._datapath, op.index)
            wiring.connect(m, wiring.flipped(self._orders), table.orders)
            m.d.comb += [table.index.eq(index), table.blank.eq(blank)]
            return table.entry

        match op.kind:
            case "interval" | "date":
                where, last = (
                    self._source(op, self._stage.start(number)),
                    constant(self._orders, op),
                )
                index = register(m, Mux(where[1:] < last, where[1:], last), f"{name}_index")
                return loaded(index, register(m, where[0], f"{name}_blank"))
            case "entry":
                return loaded(args[0], Const(0))
            case "const" | "literal":
                return constant(self._orders, op)
            case "state":
                return result(self._source(op, self._stage.start(number)))
            case "time" | "hold":
                return self._source(op, self._stage.start(number), *args)
            case "draw":
                return looked_up(self._source(op, self._stage.start(number)))
            case "lookup":
                return looked_up(args[0])
            case "add":
                return limited(args[0] + args[1])
            case "sub":
                return limited(args[0] - args[1])
            case "mul":
                return scaled(product(m, args[0], args[1], name))
            case "shift":
                return scaled(args[0])
            case "min":
                return result(Mux(args[0] < args[1], args[0], args[1]))
            case "max":
                return result(Mux(args[0] < args[1], args[1], args[0]))
            case "less":
                return result(args[0] < args[1])
            case "select":
                return result(Mux(args[0].any(), args[1], args[2]))
            case "low":
                return (args[0] & (1 << op.width - 1) - 1).as_unsigned()
        raise ValueError(f"no gates for {op.kind!r}")


def product(m: Module, left: Value, right: Value, name: str) -> Signal:
    """left × right after two clocks, with the registers that a hardware multiplier wants."""
    left, right = register(m, left, f"{name}_left"), register(m, right, f"{name}_right")
    # Without `keep`, synth_ice40 -dsp may pull a second register into the DSP and lose the product.
    exact = Signal((left * right).shape(), name=f"{name}_exact", reset_less=True, attrs={"keep": 1})
    m.d.sync += exact.eq(left * right)
    return exact


def rounds_up(exact: Value, op: Op) -> Value:
    """Whether rounding adds one to `exact` >> `op.shift`."""
    half = 1 << op.shift - 1
    if op.rounding == "nearest":
        return (exact & half).any()
    # A tie rounds up only from an odd number.
    return (exact & half).any() & (exact & (2 * half | half - 1)).any()


def is_live(datapath: Datapath, number: int, part: Part, coupled: Value) -> Value:
    """Whether the reference runs the operation in `part`. The gates run all of them, always."""
    alone, together = (number in datapath.live_ops(flag, part) for flag in (False, True))
    return Mux(coupled, Const(together, 1), Const(alone, 1))
