"""The job queue: it keeps the core busy while requests and replies crawl over the line."""

from amaranth import Cat, Const, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2, exact_log2

from bitwalk.devices import registers
from bitwalk.devices.protocol import (
    HEADER_BYTES,
    JOB_NUMBERS,
    QUEUE_DEPTH,
    RECORD_BYTES,
    SEQUENCE_BYTES,
    SLOTS,
    WORD_BYTES,
)
from bitwalk_hw.core import Core

SLOT_BITS, RECORD_BITS, BYTE_BITS = map(exact_log2, (SLOTS, RECORD_BYTES, WORD_BYTES))
IDENTITY_START = SLOTS * RECORD_BYTES  # the identity follows the records in their memory
_RESULT_BYTES = RECORD_BYTES - SEQUENCE_BYTES


def queue_port(request_bytes: int) -> wiring.Signature:
    """The queue as its user sees it, for SUBMIT requests of this length."""
    return wiring.Signature(
        {
            # Every arriving request is stored in the free slot, and `push` makes it a job.
            "store": Out(1),
            "store_offset": Out(ceil_log2(request_bytes)),
            "store_byte": Out(8),
            "push": Out(1),
            "restart": Out(1),  # hold until `restarted`: aborts, and zeroes both counts
            "restarted": In(1),
            "submitted": In(range(JOB_NUMBERS)),
            "finished": In(range(JOB_NUMBERS)),  # counts a job once its record is complete
            "full": In(1),  # these two lag the counts by a clock
            "empty": In(1, init=1),
            # The records and the identity: the byte follows its address by two clocks.
            "record_address": Out(range(2 * IDENTITY_START)),
            "record_byte": In(8),
            # The core's registers, while `empty`: hold `peek` and its address until `peeked`.
            "peek": Out(1),
            "peek_address": Out(registers.ADDRESS_BITS + BYTE_BITS),
            "peeked": In(1),
            "peek_byte": In(8),
        }
    )


class JobQueue(wiring.Component):
    """Owns the core, runs the stored jobs in order, and keeps a record of the last `SLOTS`.

    A record is the core's results and then the sequence number of the job's request. Everything
    moves a byte at a time, so the core rests for a few hundred clocks between two jobs. Only the
    state RUN can last, and `restart` ends it.
    """

    def __init__(self, core: Core, *, request_bytes: int, identity: bytes) -> None:
        self._core, self._request_bytes, self._identity = core, request_bytes, identity
        super().__init__({"port": In(queue_port(request_bytes))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = self._core
        port = self.port
        offset = Signal(len(port.store_offset))
        oldest = port.finished[:SLOT_BITS]

        m.submodules.jobs = jobs = Memory(shape=8, depth=SLOTS << len(offset), init=[])
        store, load = jobs.write_port(), jobs.read_port()
        m.submodules.records = records = Memory(
            shape=8, depth=2 * IDENTITY_START, init=[*bytes(IDENTITY_START), *self._identity]
        )
        save, show = records.write_port(), records.read_port()
        m.d.comb += [
            store.en.eq(port.store),
            store.addr.eq(Cat(port.store_offset, port.submitted[:SLOT_BITS])),
            store.data.eq(port.store_byte),
            load.addr.eq(Cat(offset, oldest)),
            show.addr.eq(port.record_address),
            port.peek_byte.eq(save.data),
        ]
        # A block RAM's output comes too late in the clock to pass through any logic.
        loaded = Signal(8, reset_less=True)
        m.d.sync += [loaded.eq(load.data), port.record_byte.eq(show.data)]
        unfinished = (port.submitted - port.finished)[:SLOT_BITS]
        m.d.sync += [port.full.eq(unfinished == QUEUE_DEPTH), port.empty.eq(unfinished == 0)]
        with m.If(port.push):
            m.d.sync += port.submitted.eq(port.submitted + 1)
        pulses = save.en, core.write, core.read, port.peeked, port.restarted
        m.d.sync += [pulse.eq(0) for pulse in pulses]

        def control(order: int) -> None:
            m.d.sync += [
                core.address.eq(registers.CONTROL),
                core.write_data.eq(order),
                core.write.eq(1),
            ]

        def record(place: object) -> None:
            m.d.sync += [save.addr.eq(Cat(place, oldest)), save.en.eq(1)]

        word, byte = offset[BYTE_BITS:], offset[:BYTE_BITS]
        # `offset` rests for a clock before any state looks at these.
        in_sequence, ends_word, ends_job, ends_results = (Signal() for _ in range(4))
        m.d.sync += [
            in_sequence.eq(offset < SEQUENCE_BYTES),
            ends_word.eq(byte.all() & (offset >= HEADER_BYTES)),
            ends_job.eq(offset == self._request_bytes - 1),
            ends_results.eq(offset == _RESULT_BYTES - 1),
        ]
        with m.FSM():
            with m.State("IDLE"):
                m.d.sync += [offset.eq(0), core.address.eq(port.peek_address[BYTE_BITS:])]
                with m.If(port.restart):
                    m.d.sync += [port.submitted.eq(0), port.finished.eq(0), port.restarted.eq(1)]
                    m.next = "SETTLE"
                with m.Elif(~port.empty):
                    m.next = "LOOK UP"
                with m.Elif(port.peek):
                    m.d.sync += [byte.eq(port.peek_address), core.read.eq(1)]
                    m.next = "PEEK"
            with m.State("SETTLE"):  # lets `empty` catch up, and the user withdraw its wish
                m.next = "IDLE"

            with m.State("LOOK UP"):
                m.next = "LATCH"
            with m.State("LATCH"):
                m.next = "LOAD"
            with m.State("LOAD"):
                m.d.sync += [
                    core.write_data.eq(Cat(core.write_data[8:], loaded)),
                    core.address.eq(word + (registers.JOB - HEADER_BYTES // WORD_BYTES)),
                    core.write.eq(ends_word),
                    save.data.eq(loaded),
                    offset.eq(offset + 1),
                ]
                with m.If(in_sequence):
                    record(Cat(byte, Const(len(registers.RESULTS), RECORD_BITS - BYTE_BITS)))
                with m.If(ends_job):
                    m.next = "START"
                with m.Else():
                    m.next = "LOOK UP"
            with m.State("START"):
                control(registers.START)
                m.next = "STARTING"
            with m.State("STARTING"):
                m.d.sync += offset.eq(0)
                m.next = "RUN"
            with m.State("RUN"):
                with m.If(port.restart):
                    control(registers.ABORT)
                    m.next = "IDLE"
                with m.Elif(~core.busy):
                    m.next = "ASK"

            with m.State("ASK"):
                m.d.sync += [core.address.eq(word + registers.RESULTS.start), core.read.eq(1)]
                m.next = "SAVE"
            with m.State("SAVE"):
                m.d.sync += save.data.eq(core.read_data.word_select(byte, 8))
                with m.If(core.read_valid):
                    record(offset[:RECORD_BITS])
                    m.d.sync += offset.eq(offset + 1)
                    with m.If(ends_results):
                        m.next = "FINISH"
                    with m.Else():
                        m.next = "ASK"
            with m.State("FINISH"):
                m.d.sync += port.finished.eq(port.finished + 1)
                m.next = "SETTLE"

            with m.State("PEEK"):
                m.d.sync += save.data.eq(core.read_data.word_select(byte, 8))
                with m.If(core.read_valid):
                    m.d.sync += port.peeked.eq(1)
                    m.next = "SETTLE"
        return m
