"""Carries out requests and composes their replies."""

from amaranth import Array, Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from bitwalk.devices.framing import CRC_BYTES
from bitwalk.devices.identity import IDENTITY_BYTES
from bitwalk.devices.protocol import (
    HEADER_BYTES,
    PAGE_WORDS,
    PHASE_BITS,
    SEQUENCE_BYTES,
    TICK_BITS,
    WORD_BYTES,
    Command,
    Flags,
)
from bitwalk_hw.link.queue import BYTE_BITS, SLOT_BITS, Lengths, queue_port
from bitwalk_hw.link.uart import Arrivals


class Responder(wiring.Component):
    """Takes one request at a time: `listening` is low from its end to the end of the reply.

    Invariants: only an intact frame changes anything but the queue's free slot; each intact
    request gets one reply; and every state ends without help from the host.
    """

    def __init__(self, lengths: Lengths) -> None:
        self._lengths = lengths
        super().__init__(
            {
                "content": In(Arrivals),  # these three as in `Deframer`
                "closed": In(1),
                "intact": In(1),
                "listening": Out(1),
                "accepted": Out(1),  # a pulse for each request
                "rejected": Out(1),  # and for each other frame that is not empty
                "body": Out(stream.Signature(8)),  # these two as in `Framer`
                "last": Out(1),
                "line_idle": In(1),  # the reply has left the pin
                "step": Out(PHASE_BITS),  # the baud rate to take when `change_step` pulses
                "change_step": Out(1),
                "ticks": In(TICK_BITS),
                "queue": Out(queue_port(lengths)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        queue, lengths = self.queue, self._lengths
        header = Signal(8 * HEADER_BYTES)
        command = header.word_select(SEQUENCE_BYTES, 8)
        argument = header[8 * SEQUENCE_BYTES + 8 :]
        asks = {kind: Signal(name=f"asks_{kind.name.lower()}") for kind in Command}
        m.d.sync += [asked.eq(command == kind) for kind, asked in asks.items()]
        started, refused = Signal(), Signal()

        # The count sticks once its top bit is set, which is beyond any request.
        received = Signal((lengths.request + CRC_BYTES).bit_length() + 1)
        is_request, bare, holds_job, in_turn, allowed = (Signal() for _ in range(5))
        m.d.sync += [
            is_request.eq((received >= HEADER_BYTES + CRC_BYTES) & ((command & Flags.REPLY) == 0)),
            bare.eq(received == HEADER_BYTES + CRC_BYTES),
            holds_job.eq(received == lengths.request + CRC_BYTES),
            in_turn.eq(argument[8:16] == queue.submitted),
        ]
        conditions = {
            Command.SUBMIT: holds_job & started & in_turn & ~queue.full,
            Command.READ: bare & queue.empty,
        }
        m.d.sync += allowed.eq(Cat(asks[k] & conditions.get(k, bare) for k in Command).any())
        m.d.comb += [
            queue.store.eq(self.content.valid & (received[len(queue.store_offset) :] == 0)),
            queue.store_offset.eq(received),
            queue.store_byte.eq(self.content.payload),
            self.step.eq(argument),
        ]
        with m.If(self.closed):
            m.d.sync += received.eq(0)
        with m.Elif(self.content.valid & ~received[-1]):
            m.d.sync += received.eq(received + 1)
        with m.If(self.content.valid & (received < HEADER_BYTES)):
            m.d.sync += header.eq(Cat(header[8:], self.content.payload))

        page_bytes = PAGE_WORDS * WORD_BYTES
        sent = Signal(range(max(page_bytes, lengths.record)))  # of the header, then of the payload
        flags = Flags.REPLY | Mux(started, Flags.STARTED, 0) | Mux(refused, Flags.REFUSED, 0)
        sequence = [header.word_select(n, 8) for n in range(SEQUENCE_BYTES)]
        reply_header = Array([*sequence, flags, queue.submitted, queue.finished, self.ticks])
        has_record = asks[Command.SUBMIT] | asks[Command.POLL]
        has_payload, ends_payload = Signal(), Signal()
        m.d.sync += [
            has_payload.eq(has_record | (asks[Command.IDENTIFY] | asks[Command.READ]) & ~refused),
            ends_payload.eq(
                has_record & (sent == lengths.record - 1)
                | asks[Command.IDENTIFY] & (sent == IDENTITY_BYTES - 1)
                | (sent[BYTE_BITS:] == argument[:8]) & sent[:BYTE_BITS].all() & asks[Command.READ]
            ),
        ]
        record_address = Cat(sent[: lengths.record_bits], argument[:SLOT_BITS])
        identity_address = lengths.identity_start | sent[: exact_log2(IDENTITY_BYTES)]
        m.d.comb += [
            queue.record_address.eq(Mux(has_record, record_address, identity_address)),
            queue.peek_address.eq(Cat(sent[: exact_log2(page_bytes)], argument[8:])),
        ]

        place, in_header = sent[: exact_log2(HEADER_BYTES)], Signal()
        payload_byte = Mux(asks[Command.READ], queue.peek_byte, queue.record_byte)
        with m.If(~self.body.valid):
            m.d.sync += self.body.payload.eq(Mux(in_header, reply_header[place], payload_byte))

        def offer(last: object) -> None:
            m.d.sync += [self.body.valid.eq(1), self.last.eq(last), sent.eq(sent + 1)]

        with m.If(self.body.ready):
            m.d.sync += self.body.valid.eq(0)
        m.d.sync += [p.eq(0) for p in (queue.push, self.accepted, self.rejected, self.change_step)]
        with m.FSM():
            with m.State("LISTEN"):
                m.d.comb += self.listening.eq(1)
                m.d.sync += [refused.eq(~allowed), sent.eq(0), in_header.eq(1)]
                with m.If(self.closed & self.intact & is_request):
                    m.d.sync += self.accepted.eq(1)
                    m.next = "ACT"
                with m.Elif(self.closed):
                    m.d.sync += self.rejected.eq(received != 0)
            with m.State("ACT"):
                m.d.sync += queue.push.eq(asks[Command.SUBMIT] & ~refused)
                with m.If(asks[Command.RESTART] & ~refused):
                    m.next = "RESTART"
                with m.Else():
                    m.next = "HEADER"
            with m.State("RESTART"):
                m.d.sync += queue.restart.eq(~queue.restarted)
                with m.If(queue.restarted):
                    m.d.sync += started.eq(1)
                    m.next = "HEADER"
            with m.State("HEADER"):
                with m.If(~self.body.valid):
                    offer(last=place.all() & ~has_payload)
                    with m.If(place.all()):
                        m.d.sync += [sent.eq(0), in_header.eq(0)]
                        m.next = "NEXT"
            with m.State("NEXT"):  # lasts two clocks at least, in which the record's byte comes
                with m.If(~self.body.valid & self.last):
                    m.next = "DRAIN"
                with m.Elif(~self.body.valid & asks[Command.READ]):
                    m.next = "REGISTER"
                with m.Elif(~self.body.valid):
                    m.next = "RECORD"
            with m.State("RECORD"):
                offer(last=ends_payload)
                m.next = "NEXT"
            with m.State("REGISTER"):
                m.d.sync += queue.peek.eq(~queue.peeked)
                with m.If(queue.peeked):
                    offer(last=ends_payload)
                    m.next = "NEXT"
            with m.State("DRAIN"):
                with m.If(self.line_idle):
                    m.d.sync += self.change_step.eq(asks[Command.BAUD] & ~refused)
                    m.next = "LISTEN"
        return m
