"""The operations of a scheduled stage as gates. Each takes exactly `schedule.latency` clocks."""

from collections.abc import Callable

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed

from bitwalk.devices.registers import table_addresses
from bitwalk.fixed.datapath import Datapath, Op, Part
from bitwalk_hw.core.delay import Delays, Ram, delayed, register
from bitwalk_hw.core.orders import Orders, constant
from bitwalk_hw.core.table import FixedTable
from bitwalk_hw.schedule import CoreSchedule, TimedOperations, rounds


class Pipeline:
    """Adds a stage's operations to the module `m`."""

    def __init__(
        self,
        m: Module,
        schedule: CoreSchedule,
        stage: TimedOperations,
        orders: Orders,
        delays: Delays,
    ) -> None:
        self._m, self._stage, self._orders, self._delays = m, stage, orders, delays
        self._datapath = schedule.datapath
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

    def build(self, source: Callable[..., Value]) -> None:
        """`source(number, op, time, *args)` supplies what only the stage's owner knows.

        That is the value of a leaf or a `hold` at the time when it starts, but the index for one
        that reads a table. Below an interval's number is a bit that blanks its entry. The value of
        a `final` comes a clock late.
        """
        for number, op in self._stage.ops.items():
            time = self._stage.start(number)
            args: list[Value] = [self.at(arg, time) for arg in op.args]
            if op.kind in ("const", "literal"):
                args = [constant(self._orders, op)]
            elif op.kind == "hold" or not args:
                args = [source(number, op, time, *args)]
            self._m.d.comb += self._signals[number].eq(self._operate(number, op, args))

    def saturated(self, counts: Callable[[int, int], Value], time: int) -> Value:
        """At `time`, whether an operation has saturated for which `counts(number, its time)`."""
        seen: Value = Const(0, 1)
        for now in range(time):
            due = [number for number in self._overflows if self._stage.ready[number] == now]
            flags = [self._overflows[number] & counts(number, now) for number in due]
            seen = register(self._m, Cat(seen, *flags).any(), f"saturated_by_{now}")
        return seen

    def _operate(self, number: int, op: Op, args: list[Value]) -> Value:
        m, name = self._m, self._signals[number].name

        def result(value: Value) -> Signal:
            return register(m, value, f"{name}_result", self._signals[number].shape())

        def limited(exact: Value) -> Value:
            if not op.saturates:
                return exact
            if len(exact) <= op.width:
                return result(exact)
            top = exact[op.width - 1 :]
            overflow = top.any() & ~top.all()
            self._overflows[number] = register(m, overflow, f"{name}_overflow")
            limit = Cat((~exact[-1]).replicate(op.width - 1), exact[-1])
            return result(Mux(overflow, limit, exact[: op.width]))

        def summed(exact: Value) -> Value:
            return limited(register(m, exact, f"{name}_exact") if op.saturates else result(exact))

        def scaled(exact: Value) -> Value:
            value = exact.shift_right(op.shift)
            if rounds(op):
                value = register(m, value + rounds_up(exact, op), f"{name}_rounded")
            return limited(value)

        match op.kind:
            case "const" | "literal" | "time" | "hold" | "bridged":
                return args[0]
            case "state" | "final" | "odd_lane" | "even_lane":
                return result(args[0])
            case "draw" | "lookup" | "filled" | "entry" | "interval" | "date":
                return self._looked_up(number, op, args[0])
            case "add":
                return summed(args[0] + args[1])
            case "round_add":
                return summed(plus_half(*args))
            case "sub":
                return summed(args[0] - args[1])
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

    def _looked_up(self, number: int, op: Op, index: Value) -> Value:
        m, orders, result = self._m, self._orders, self._signals[number]
        name = f"{result.name}_table"
        if op.table:
            m.submodules[name] = table = FixedTable(op.table)
            m.d.comb += table.index.eq(index)
            return table.entry
        if op.kind == "filled":
            m.submodules[name] = ram = Ram(len(orders.fill_index), result.shape())
            m.d.comb += ram.store(orders.clearing, orders.fill_index, getattr(orders, result.name))
        else:
            bits = self._datapath.constants[op.index].entries.bit_length() - 1
            page = table_addresses(self._datapath)[op.index].start >> bits
            writes = orders.table_write & (orders.table_address[bits:] == page)
            m.submodules[name] = ram = Ram(bits, result.shape())
            m.d.comb += ram.store(writes, orders.table_address, orders.table_entry)
        entry = ram.word
        if op.kind in ("interval", "date"):
            entry = Mux(delayed(m, index[0], 2, f"{result.name}_blank"), 0, entry)
            last = constant(orders, op)
            index = register(m, Mux(index[1:] < last, index[1:], last), f"{result.name}_index")
        m.d.comb += ram.index.eq(index)
        return register(m, entry, f"{result.name}_found", result.shape())


def product(m: Module, left: Value, right: Value, name: str) -> Signal:
    """left × right after two clocks, with the registers that a hardware multiplier wants."""
    left, right = register(m, left, f"{name}_left"), register(m, right, f"{name}_right")
    # Without `keep`, synth_ice40 -dsp may pull a second register into the DSP and lose the product.
    exact = Signal((left * right).shape(), name=f"{name}_exact", reset_less=True, attrs={"keep": 1})
    m.d.sync += exact.eq(left * right)
    return exact


def plus_half(whole: Value, halves: Value) -> Value:
    """`whole` + `halves` / 2 with ties rounded up, in one carry chain."""
    return (Cat(1, whole).as_signed() + halves).shift_right(1)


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
