"""The job queue: it keeps the core busy while requests and replies crawl over the line."""

from typing import NamedTuple

from amaranth import Cat, Const, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2, exact_log2

from bitwalk.devices import registers
from bitwalk.devices.protocol import (
    HEADER_BYTES,
    JOB_NUMBERS,
    QUEUE_DEPTH,
    SEQUENCE_BYTES,
    SLOTS,
    WORD_BYTES,
    record_bytes,
)
from bitwalk.fixed.datapath import Datapath
from bitwalk_hw.core import Core
from bitwalk_hw.core.delay import Ram, register

SLOT_BITS, BYTE_BITS = map(exact_log2, (SLOTS, WORD_BYTES))


class Lengths(NamedTuple):
    """The bytes of a design's SUBMIT request, and of a job's record."""

    request: int
    record: int

    @classmethod
    def of(cls, datapath: Datapath) -> "Lengths":
        request = HEADER_BYTES + registers.job_length(datapath) * WORD_BYTES
        return cls(request, record_bytes(datapath))

    @property
    def record_bits(self) -> int:
        """Those of an address within a record's slot."""
        return ceil_log2(self.record)

    @property
    def identity_start(self) -> int:
        """The identity follows the records in their memory."""
        return SLOTS << self.record_bits


def queue_port(lengths: Lengths) -> wiring.Signature:
    """The queue as its user sees it."""
    return wiring.Signature(
        {
            # Every arriving request is stored in the free slot, and `push` makes it a job.
            "store": Out(1),
            "store_offset": Out(ceil_log2(lengths.request)),
            "store_byte": Out(8),
            "push": Out(1),
            "restart": Out(1),  # hold until `restarted`: aborts, and zeroes both counts
            "restarted": In(1),
            "submitted": In(range(JOB_NUMBERS)),
            "finished": In(range(JOB_NUMBERS)),  # counts a job once its record is complete
            "full": In(1),  # these two lag the counts by a clock
            "empty": In(1, init=1),
            # The records and the identity: the byte follows its address by two clocks.
            "record_address": Out(range(2 * lengths.identity_start)),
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

    def __init__(self, core: Core, *, identity: bytes) -> None:
        self._core, self._lengths, self._identity = core, Lengths.of(core.datapath), identity
        super().__init__({"port": In(queue_port(self._lengths))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = self._core
        port, lengths = self.port, self._lengths
        results = registers.ResultMap.of(core.datapath).addresses
        offset = Signal(max(len(port.store_offset), lengths.record_bits))
        oldest = port.finished[:SLOT_BITS]

        m.submodules.jobs = jobs = Ram(SLOT_BITS + len(port.store_offset), 8)
        m.submodules.records = records = Ram(
            len(port.record_address), 8, init=[*bytes(lengths.identity_start), *self._identity]
        )
        free = port.submitted[:SLOT_BITS]
        m.d.comb += [
            *jobs.store(port.store, Cat(port.store_offset, free), port.store_byte),
            jobs.index.eq(Cat(offset[: len(port.store_offset)], oldest)),
            records.index.eq(port.record_address),
            port.peek_byte.eq(records.data),
        ]
        # A block RAM's output comes too late in the clock to pass through any logic.
        loaded = register(m, jobs.word, "loaded")
        m.d.comb += port.record_byte.eq(register(m, records.word, "shown"))
        unfinished = (port.submitted - port.finished)[:SLOT_BITS]
        m.d.sync += [port.full.eq(unfinished == QUEUE_DEPTH), port.empty.eq(unfinished == 0)]
        with m.If(port.push):
            m.d.sync += port.submitted.eq(port.submitted + 1)
        # The core's decoders lie far from here, so the way to them has a clock to itself.
        core_address = Signal.like(core.address, reset_less=True)
        writes, reads = Signal(), Signal()
        m.d.comb += [
            core.address.eq(register(m, core_address, "sent_address")),
            core.write.eq(register(m, writes, "sent_write")),
            core.read.eq(register(m, reads, "sent_read")),
        ]
        pulses = records.write, writes, reads, port.peeked, port.restarted
        m.d.sync += [pulse.eq(0) for pulse in pulses]

        def control(order: int) -> None:
            m.d.sync += [
                core_address.eq(registers.CONTROL),
                core.write_data.eq(order),
                writes.eq(1),
            ]

        def record(place: object) -> None:
            m.d.sync += [records.address.eq(Cat(place, oldest)), records.write.eq(1)]

        word, byte = offset[BYTE_BITS:], offset[:BYTE_BITS]
        # `offset` rests for a clock before any state looks at these.
        in_sequence, ends_word, ends_job, ends_results = (Signal() for _ in range(4))
        m.d.sync += [
            in_sequence.eq(offset < SEQUENCE_BYTES),
            ends_word.eq(byte.all() & (offset >= HEADER_BYTES)),
            ends_job.eq(offset == lengths.request - 1),
            ends_results.eq(offset == len(results) * WORD_BYTES - 1),
        ]
        with m.FSM():
            with m.State("IDLE"):
                m.d.sync += [offset.eq(0), core_address.eq(port.peek_address[BYTE_BITS:])]
                with m.If(port.restart):
                    m.d.sync += [port.submitted.eq(0), port.finished.eq(0), port.restarted.eq(1)]
                    m.next = "SETTLE"
                with m.Elif(~port.empty):
                    m.next = "LOOK UP"
                with m.Elif(port.peek):
                    m.d.sync += [byte.eq(port.peek_address), reads.eq(1)]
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
                    core_address.eq(word + (registers.JOB - HEADER_BYTES // WORD_BYTES)),
                    writes.eq(ends_word),
                    records.data.eq(loaded),
                    offset.eq(offset + 1),
                ]
                with m.If(in_sequence):
                    record(Cat(byte, Const(len(results), lengths.record_bits - BYTE_BITS)))
                with m.If(ends_job):
                    m.next = "START"
                with m.Else():
                    m.next = "LOOK UP"
            with m.State("START"):
                with m.If(~writes):  # the core has the job's last word
                    control(registers.START)
                    m.next = "STARTING"
            with m.State("STARTING"):
                m.d.sync += offset.eq(0)
                with m.If(core.write & ~writes):
                    m.next = "RUN"
            with m.State("RUN"):
                with m.If(port.restart):
                    control(registers.ABORT)
                    m.next = "IDLE"
                with m.Elif(~core.busy):
                    m.next = "ASK"

            with m.State("ASK"):
                m.d.sync += [core_address.eq(word + results.start), reads.eq(1)]
                m.next = "SAVE"
            with m.State("SAVE"):
                m.d.sync += records.data.eq(core.read_data.word_select(byte, 8))
                with m.If(core.read_valid):
                    record(offset[: lengths.record_bits])
                    m.d.sync += offset.eq(offset + 1)
                    with m.If(ends_results):
                        m.next = "FINISH"
                    with m.Else():
                        m.next = "ASK"
            with m.State("FINISH"):
                m.d.sync += port.finished.eq(port.finished + 1)
                m.next = "SETTLE"

            with m.State("PEEK"):
                m.d.sync += records.data.eq(core.read_data.word_select(byte, 8))
                with m.If(core.read_valid):
                    m.d.sync += port.peeked.eq(1)
                    m.next = "SETTLE"
        return m
