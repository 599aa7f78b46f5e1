"""Byte stuffing and the CRC: the gateware's side of `bitwalk.devices.framing`."""

from amaranth import Const, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from bitwalk.devices.framing import CRC_BYTES, CRC_POLYNOMIAL, CRC_RESIDUE, ESCAPE, FLAG, FLIP
from bitwalk_hw.link.uart import Arrivals

_CRC_BITS = 8 * CRC_BYTES
_CRC_START = 2**_CRC_BITS - 1


class SerialCrc(wiring.Component):
    """A CRC register that takes a byte in 8 clocks: a third of the logic of a byte a clock."""

    def __init__(self) -> None:
        super().__init__(
            {
                "clear": In(1),
                "bytes": In(Arrivals),
                "value": Out(_CRC_BITS, init=_CRC_START),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits = Signal(8)
        done = Signal(3)
        with m.If(self.bytes.valid):
            m.d.sync += [bits.eq(self.bytes.payload), self.busy.eq(1)]
        with m.Elif(self.busy):
            m.d.sync += [bits.eq(bits[1:]), done.eq(done + 1), self.busy.eq(done != 7)]
        with m.If(self.clear):
            m.d.sync += self.value.eq(_CRC_START)
        with m.Elif(self.busy):
            feedback = Mux(self.value[0] ^ bits[0], Const(CRC_POLYNOMIAL, _CRC_BITS), 0)
            m.d.sync += self.value.eq(self.value[1:] ^ feedback)
        return m


class Deframer(wiring.Component):
    """Unstuffs the bytes from the line, which must come at least 12 clocks apart.

    `content` is each frame's body and CRC. `closed` pulses at every flag, with `intact` if the CRC
    holds. A flag restores the initial state, so nothing before it affects the next frame.
    """

    def __init__(self) -> None:
        super().__init__(
            {"line": In(Arrivals), "content": Out(Arrivals), "closed": Out(1), "intact": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.crc = crc = SerialCrc()
        m.d.comb += [
            crc.bytes.payload.eq(self.content.payload),
            crc.bytes.valid.eq(self.content.valid),
            crc.clear.eq(self.closed),
        ]
        escaped = Signal()
        byte = self.line.payload
        m.d.sync += [self.content.valid.eq(0), self.closed.eq(0)]
        m.d.sync += self.intact.eq(crc.value == CRC_RESIDUE)
        with m.If(self.line.valid):
            m.d.sync += [
                escaped.eq(byte == ESCAPE),
                self.closed.eq(byte == FLAG),
                self.content.valid.eq((byte != ESCAPE) & (byte != FLAG)),
                self.content.payload.eq(byte ^ Mux(escaped, FLIP, 0)),
            ]
        return m


class Framer(wiring.Component):
    """Makes a frame of the bytes in `body`, up to the one with `last`. `idle` between frames."""

    def __init__(self) -> None:
        super().__init__(
            {
                "body": In(stream.Signature(8)),
                "last": In(1),
                "line": Out(stream.Signature(8)),
                "idle": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.crc = crc = SerialCrc()
        byte, special = Signal(8), Signal()
        in_crc, crc_sent = Signal(), Signal(range(CRC_BYTES + 1))
        m.d.sync += special.eq((byte == FLAG) | (byte == ESCAPE))
        m.d.sync += [crc.bytes.valid.eq(0), crc.clear.eq(0), self.idle.eq(0)]
        # Fed its own lowest byte, the register just shifts the next one down.
        m.d.comb += crc.bytes.payload.eq(Mux(crc_sent != 0, ~byte, byte))

        def put(value: object, then: str) -> None:
            with m.If(~self.line.valid):
                m.d.sync += [self.line.payload.eq(value), self.line.valid.eq(1)]
                m.next = then

        with m.If(self.line.ready):
            m.d.sync += self.line.valid.eq(0)
        with m.FSM():
            with m.State("IDLE"):
                m.d.sync += [crc.clear.eq(1), in_crc.eq(0), crc_sent.eq(0)]
                m.d.sync += self.idle.eq(~self.line.valid)
                with m.If(self.body.valid):
                    put(FLAG, then="BODY")
            with m.State("BODY"):
                m.d.comb += self.body.ready.eq(1)
                m.d.sync += byte.eq(self.body.payload)
                with m.If(self.body.valid):
                    m.d.sync += [in_crc.eq(self.last), crc.bytes.valid.eq(1)]
                    m.next = "CLASSIFY"
            with m.State("CRC"):
                m.d.sync += [byte.eq(~crc.value), crc_sent.eq(crc_sent + 1), crc.bytes.valid.eq(1)]
                m.next = "CLASSIFY"
            with m.State("CLASSIFY"):
                m.next = "ESCAPE"
            with m.State("ESCAPE"):
                with m.If(special):
                    put(ESCAPE, then="BYTE")
                with m.Else():
                    m.next = "BYTE"
            with m.State("BYTE"):
                with m.If(~crc.busy):
                    put(byte ^ Mux(special, FLIP, 0), then="NEXT")
            with m.State("NEXT"):
                with m.If(~in_crc):
                    m.next = "BODY"
                with m.Elif(crc_sent != CRC_BYTES):
                    m.next = "CRC"
                with m.Else():
                    put(FLAG, then="IDLE")
        return m
