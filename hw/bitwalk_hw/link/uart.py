"""An 8N1 UART whose rate is a run-time input: a bit lasts 2^PHASE_BITS / `step` clocks."""

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from bitwalk.devices.protocol import PHASE_BITS

FRAME_BITS = 10  # start, data, stop

# Bytes that cannot be held up: each is valid for one clock.
Arrivals = stream.Signature(8, always_ready=True)


class Receiver(wiring.Component):
    """Samples each bit in its middle, and drops a byte whose stop bit is missing.

    Pulses of one clock are voted away, and a start bit must last half a bit. `held_low` is high
    once the line has been low for `break_clocks`, whatever the rate.
    """

    def __init__(self, *, break_clocks: int) -> None:
        self._break_clocks = break_clocks
        super().__init__(
            {
                "pin": In(1, init=1),
                "step": In(PHASE_BITS),
                "bytes": Out(Arrivals),
                "held_low": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        level, recent = Signal(init=1), Signal(3, init=0b111)
        m.submodules.synchroniser = FFSynchronizer(self.pin, level, init=1)
        m.d.sync += recent.eq(Cat(level, recent))
        a, b, c = recent
        # The samples come from the end of this delay line, which makes up for the tick's latency.
        voted = Signal(3, init=0b111)
        m.d.sync += voted.eq(Cat(a & b | b & c | a & c, voted))
        line, sample = voted[0], voted[-1]

        low_for = Signal(range(self._break_clocks + 1))
        m.d.sync += [low_for.eq(low_for + 1), self.held_low.eq(low_for == self._break_clocks)]
        with m.If(line):
            m.d.sync += low_for.eq(0)

        phase, tick = Signal(PHASE_BITS), Signal()
        bit = Signal(range(FRAME_BITS))
        m.d.sync += self.bytes.valid.eq(0)
        with m.FSM():
            with m.State("IDLE"):
                m.d.sync += [phase.eq(1 << PHASE_BITS - 1), tick.eq(0), bit.eq(0)]
                with m.If(~line):
                    m.next = "BYTE"
            with m.State("BYTE"):
                m.d.sync += Cat(phase, tick).eq(phase + self.step)
                with m.If(tick & (bit == FRAME_BITS - 1)):
                    m.d.sync += self.bytes.valid.eq(sample)
                    with m.If(sample):
                        m.next = "IDLE"
                    with m.Else():
                        m.next = "BROKEN"
                with m.Elif(tick):
                    m.d.sync += self.bytes.payload.eq(Cat(self.bytes.payload[1:], sample))
                    m.d.sync += bit.eq(bit + 1)
                    with m.If((bit == 0) & sample):
                        m.next = "IDLE"
            with m.State("BROKEN"):
                with m.If(line):
                    m.next = "IDLE"
        return m


class Transmitter(wiring.Component):
    """Sends bytes back to back. `sending` falls when the last stop bit is over."""

    def __init__(self) -> None:
        super().__init__(
            {
                "step": In(PHASE_BITS),
                "bytes": In(stream.Signature(8)),
                "pin": Out(1, init=1),
                "sending": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        phase, tick = Signal(PHASE_BITS), Signal()
        m.d.sync += Cat(phase, tick).eq(phase + self.step)

        rest, empty = Signal(FRAME_BITS - 1), Signal()  # the stop bit is the last 1 to leave
        m.d.sync += empty.eq(rest == 0)
        m.d.comb += self.bytes.ready.eq(tick & empty)
        with m.If(tick & ~empty):
            m.d.sync += Cat(self.pin, rest).eq(rest)
        with m.Elif(tick):
            m.d.sync += self.sending.eq(self.bytes.valid)
            with m.If(self.bytes.valid):
                m.d.sync += [self.pin.eq(0), rest.eq(Cat(self.bytes.payload, 1))]
        return m
