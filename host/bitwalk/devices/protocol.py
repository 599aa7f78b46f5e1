"""Requests and replies, shared by the driver and the gateware. See docs/protocol.md."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum, IntFlag

from bitwalk.devices import registers
from bitwalk.fixed.datapath import Datapath

VERSIONS = 1, 2  # a board speaks the second only if its datapath `has_options`

BASE_BAUD = 115_200
CLOCKS_PER_BIT = 8  # the fewest at which the receiver still tolerates a baud error of 2%
PHASE_BITS = 20  # a bit lasts 2^PHASE_BITS / step clocks
BREAK_BITS = 7  # a line that is low for this many bits of the base rate restores that rate
WAKE = bytes(3)  # the first byte is such a break, and by the last the receiver is in step again

HEADER_BYTES = 8  # of requests and of replies
SEQUENCE_BYTES = 4
WORD_BYTES = registers.WORD_BITS // 8
PAGE_WORDS = 256

SLOTS = 4
QUEUE_DEPTH = SLOTS - 1  # one slot always takes the frame that is arriving
JOB_NUMBERS = 256
TICKS_PER_SECOND, TICK_BITS = 16, 8


class Command(IntEnum):
    IDENTIFY = 1
    RESTART = 2
    SUBMIT = 3
    POLL = 4
    READ = 5
    BAUD = 6


class Flags(IntFlag):
    STARTED = 0x01  # there has been a RESTART since the board's reset
    REFUSED = 0x02
    REPLY = 0x80  # where a request has its command, so that an echo is never taken for the other


@dataclass(frozen=True)
class Request:
    sequence: int
    command: int
    argument: int = 0
    payload: bytes = b""

    def encode(self) -> bytes:
        return struct.pack("<II", self.sequence, self.command | self.argument << 8) + self.payload


@dataclass(frozen=True)
class Reply:
    sequence: int
    flags: Flags
    submitted: int  # jobs since RESTART, modulo JOB_NUMBERS
    finished: int
    ticks: int  # the board's own time, modulo 2^TICK_BITS
    payload: bytes

    @classmethod
    def decode(cls, body: bytes) -> Reply | None:
        """None if the body is no reply."""
        if len(body) < HEADER_BYTES or not body[SEQUENCE_BYTES] & Flags.REPLY:
            return None
        sequence, flags, submitted, finished, ticks = struct.unpack_from("<I4B", body)
        return cls(sequence, Flags(flags), submitted, finished, ticks, body[HEADER_BYTES:])


def record_bytes(datapath: Datapath) -> int:
    """The length of a job's record: the core's results, and a sequence number."""
    return len(registers.ResultMap.of(datapath).addresses) * WORD_BYTES + SEQUENCE_BYTES


def baud_step(baud: int, clock_hz: int) -> int:
    """The argument of BAUD."""
    return round(baud * 2**PHASE_BITS / clock_hz)


def pack_words(words: Sequence[int]) -> bytes:
    return struct.pack(f"<{len(words)}I", *words)


def unpack_words(data: bytes) -> list[int]:
    return list(struct.unpack(f"<{len(data) // WORD_BYTES}I", data))
