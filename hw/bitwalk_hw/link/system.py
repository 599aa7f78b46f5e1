"""The whole design between the UART's pins."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitwalk.devices import protocol
from bitwalk.devices.identity import Identity
from bitwalk.errors import InputError
from bitwalk.fixed.design import Design
from bitwalk_hw.core import Core
from bitwalk_hw.link.framing import Deframer, Framer
from bitwalk_hw.link.queue import JobQueue, Lengths
from bitwalk_hw.link.responder import Responder
from bitwalk_hw.link.uart import Receiver, Transmitter

SLOWEST_CLOCK_HZ = protocol.CLOCKS_PER_BIT * protocol.BASE_BAUD


class System(wiring.Component):
    """The core behind the serial link.

    `rx` may come straight from a pin. The other outputs suit LEDs: `busy` is high while the core
    runs a job, `heard` for a tick or two after a request, and `garbled` after any other frame.
    """

    def __init__(self, design: Design, *, lanes: int, clock_hz: int) -> None:
        if clock_hz < SLOWEST_CLOCK_HZ:
            raise InputError(f"the link needs a clock of {SLOWEST_CLOCK_HZ} Hz or more")
        self.identity = Identity.of(design, lanes=lanes, clock_hz=clock_hz)
        self._datapath = design.datapath
        super().__init__(
            {
                "rx": In(1, init=1),
                "tx": Out(1, init=1),
                "busy": Out(1),
                "heard": Out(1),
                "garbled": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        identity = self.identity
        break_clocks = protocol.BREAK_BITS * identity.clock_hz // protocol.BASE_BAUD
        core = Core(self._datapath, lanes=identity.lanes)

        m.submodules.receiver = receiver = Receiver(break_clocks=break_clocks)
        m.submodules.deframer = deframer = Deframer()
        m.submodules.responder = responder = Responder(Lengths.of(self._datapath))
        m.submodules.queue = queue = JobQueue(core, identity=identity.encode())
        m.submodules.framer = framer = Framer()
        m.submodules.transmitter = transmitter = Transmitter()
        wiring.connect(m, deframer.content, responder.content)
        wiring.connect(m, responder.queue, queue.port)
        wiring.connect(m, responder.body, framer.body)
        wiring.connect(m, framer.line, transmitter.bytes)

        step = Signal(
            protocol.PHASE_BITS, init=protocol.baud_step(protocol.BASE_BAUD, identity.clock_hz)
        )
        with m.If(receiver.held_low):
            m.d.sync += step.eq(step.init)
        with m.Elif(responder.change_step):
            m.d.sync += step.eq(responder.step)

        m.d.comb += [
            receiver.pin.eq(self.rx),
            receiver.step.eq(step),
            # A frame that overlaps a reply loses bytes here, and so fails its CRC.
            deframer.line.valid.eq(receiver.bytes.valid & responder.listening),
            deframer.line.payload.eq(receiver.bytes.payload),
            responder.closed.eq(deframer.closed),
            responder.intact.eq(deframer.intact),
            responder.line_idle.eq(framer.idle & ~transmitter.sending),
            framer.last.eq(responder.last),
            transmitter.step.eq(step),
            self.tx.eq(transmitter.pin),
        ]
        m.d.sync += self.busy.eq(core.busy)
        self._keep_time(m, responder)
        return m

    def _keep_time(self, m: Module, responder: Responder) -> None:
        tick_clocks = self.identity.clock_hz // protocol.TICKS_PER_SECOND
        clocks, tick = Signal(range(tick_clocks)), Signal()
        m.d.sync += [clocks.eq(clocks + 1), tick.eq(clocks == tick_clocks - 2)]
        with m.If(tick):
            m.d.sync += [clocks.eq(0), responder.ticks.eq(responder.ticks + 1)]
        for event, light in (responder.accepted, self.heard), (responder.rejected, self.garbled):
            fresh = Signal()
            with m.If(event):
                m.d.sync += [light.eq(1), fresh.eq(1)]
            with m.Elif(tick):
                m.d.sync += [light.eq(fresh), fresh.eq(0)]
