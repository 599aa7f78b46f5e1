# amaranth: UnusedElaboratable=no
"""The link's invariants, proved with SymbiYosys on the gateware as it is built.

The proofs leave the core out: it may answer anything at any time.
"""

import os
import re
import subprocess
import sys
from itertools import pairwise
from pathlib import Path
from unittest import mock

import pytest
from amaranth.back import rtlil
from amaranth.hdl import Array, Assert, Assume, Cat, ClockDomain, Const, Module, Mux, Signal

from bitwalk.devices import protocol
from bitwalk.devices.framing import CRC_BYTES, CRC_POLYNOMIAL, CRC_RESIDUE, ESCAPE, FLAG, FLIP
from bitwalk_hw.core import Core
from bitwalk_hw.core.delay import delayed
from bitwalk_hw.link.system import SLOWEST_CLOCK_HZ, System
from bitwalk_hw.link.uart import FRAME_BITS, Receiver
from tests.support.boards import design
from tests.support.internals import Internals

pytestmark = pytest.mark.slow

BYTE_GAP = 12  # clocks. The UART's bytes are at least 80 apart
SHORTEST_REQUEST = protocol.HEADER_BYTES + CRC_BYTES
CRC_START = 2**32 - 1


def prove(m, inputs, options, folder, script=""):
    """Have SymbiYosys check the assertions of `m`, whatever its `inputs` do."""
    m.domains.sync = domain = ClockDomain(reset_less=True)
    (folder / "top.il").write_text(rtlil.convert(m, ports=[domain.clk, *inputs]))
    sections = {
        "options": options,
        "engines": "smtbmc --unroll z3",
        "script": f"read_rtlil top.il\n{script}\nprep -flatten -top top",
        "files": "top.il",
    }
    (folder / "top.sby").write_text("".join(f"[{k}]\n{text}\n" for k, text in sections.items()))
    tools = {"yosys": "yosys", "smtbmc": "yosys-smtbmc", "witness": "yosys-witness"}
    done = subprocess.run(
        ["yowasp-sby", *(f"--{flag}=yowasp-{tool}" for flag, tool in tools.items()), "top.sby"],
        cwd=folder,
        env=os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"},
        capture_output=True,
        text=True,
    )
    verdict = re.search(r"DONE \((PASS|FAIL|UNKNOWN)", done.stdout)
    if not verdict:
        raise RuntimeError(done.stdout + done.stderr)
    assert verdict[1] == "PASS", done.stdout[-1500:]


def with_free_parts():
    """The system, and the outputs of its core and its UART's receiver, which nothing drives."""
    free = {}

    def hollow(part, platform):
        free[type(part)] = part
        return Module()

    with (
        mock.patch.object(Core, "elaborate", hollow),
        mock.patch.object(Receiver, "elaborate", hollow),
    ):
        system = Internals(System(design(), lanes=1, clock_hz=SLOWEST_CLOCK_HZ))
    return system, free[Core], free[Receiver]


class Specification:
    """What docs/protocol.md says of frames, a byte in a clock. Each flag makes it forget all."""

    def __init__(self, m, valid, byte):
        self.escaped, self.command = Signal(), Signal(8)
        self.length = Signal(range(SHORTEST_REQUEST + 1))
        # The frame's latest byte, and the CRC before it and after each of its bits.
        self.latest, self.crcs = Signal(8), [Signal(32) for _ in range(9)]
        for bit, (before, after) in zip(self.latest, pairwise(self.crcs), strict=True):
            m.d.comb += after.eq(before[1:] ^ Mux(before[0] ^ bit, CRC_POLYNOMIAL, 0))
        self.crc = Mux(self.length == 0, CRC_START, self.crcs[-1])

        plain = byte ^ Mux(self.escaped, FLIP, 0)
        with m.If(valid):
            m.d.sync += self.escaped.eq(byte == ESCAPE)
            with m.If(byte == FLAG):
                m.d.sync += self.length.eq(0)
            with m.Elif(byte != ESCAPE):
                m.d.sync += [self.crcs[0].eq(self.crc), self.latest.eq(plain)]
                m.d.sync += self.length.eq(self.length + (self.length < SHORTEST_REQUEST))
                with m.If(self.length == protocol.SEQUENCE_BYTES):
                    m.d.sync += self.command.eq(plain)
        is_request = (self.length == SHORTEST_REQUEST) & (self.command & protocol.Flags.REPLY == 0)
        self.ends_request = valid & (byte == FLAG) & (self.crc == CRC_RESIDUE) & is_request


def test_exactly_the_intact_requests_have_an_effect_whatever_came_before(tmp_path):
    """For all time, by induction."""
    system, core, receiver = with_free_parts()
    responder, queue, line = system["responder"], system["queue"], receiver.bytes
    m = Module()
    m.submodules.system = system.fragment
    quiet = Signal(range(BYTE_GAP), init=BYTE_GAP - 1)
    is_settled = quiet == BYTE_GAP - 1
    m.d.sync += quiet.eq(Mux(line.valid, 0, quiet + ~is_settled))
    m.d.comb += Assume(is_settled | ~line.valid)
    wanted = Specification(m, line.valid & responder.listening, line.payload)

    # A frame is accepted if and only if it is an intact request.
    is_due = delayed(m, wanted.ends_request, 2, "is_due")
    claims = [responder.accepted == is_due]

    # Nothing is done or said but between such a frame and the end of its reply.
    was_serving = Signal()
    is_serving = is_due | was_serving & ~responder.listening
    m.d.sync += was_serving.eq(is_serving)
    orders = responder.queue__push, responder.queue__restart, responder.queue__peek
    effects = Cat(*orders, responder.body__valid, ~responder.listening)
    claims += [is_serving | ~effects.any(), was_serving | ~responder.change_step]

    # The bytes of any frame go to a slot in which no job waits or runs.
    unfinished = (queue.port__submitted - queue.port__finished)[:8]
    address = queue.signals(lambda name: name == "address")[0]
    claims += [unfinished <= protocol.QUEUE_DEPTH, address[-2:] == queue.port__submitted[:2]]

    # What the induction needs to know besides.
    crc, received = system["deframer.crc"], responder.received
    command = responder.header.word_select(protocol.SEQUENCE_BYTES, 8)
    arriving = responder.header.word_select(
        (protocol.SEQUENCE_BYTES + protocol.HEADER_BYTES - wanted.length)[:3], 8
    )
    agreements = [
        crc.value == Mux(crc.busy, Array(wanted.crcs)[crc.done], wanted.crc),
        crc.done == Mux(crc.busy, quiet - 1, 0),
        ~crc.busy | (crc.bits == wanted.latest >> crc.done) & (wanted.length != 0),
        system["deframer"].escaped == wanted.escaped,
        wanted.length == Mux(received < SHORTEST_REQUEST, received, SHORTEST_REQUEST),
        (received <= protocol.SEQUENCE_BYTES)
        | (wanted.command == Mux(received < protocol.HEADER_BYTES, arriving, command)),
    ]
    claims += [
        quiet < BYTE_GAP,
        *((quiet == 0) | each for each in agreements),
        ~responder.queue__restart | responder.in_state("RESTART"),
        ~responder.queue__peek | responder.in_state("REGISTER"),
        ~responder.body__valid | ~responder.in_state("LISTEN", "ACT", "RESTART", "DRAIN"),
        queue.in_state("IDLE", "SETTLE", "PEEK") | (unfinished != 0),
    ]
    m.d.comb += map(Assert, claims)
    inputs = [line.valid, line.payload, receiver.held_low, core.busy, core.read_valid]
    prove(m, [*inputs, core.read_data], "mode prove\ndepth 6", tmp_path)


def test_from_any_state_the_uart_takes_the_first_byte_after_an_idle_line(tmp_path):
    """At the fastest baud rate, for every byte."""
    m, receiver = Module(), Receiver(break_clocks=63)
    inside = Internals(receiver)
    m.submodules.receiver = inside.fragment
    idle_bits, chosen, byte = FRAME_BITS + 1, Signal(8), Signal(8)
    levels = Cat(Const(-1, idle_bits), 0, byte, Const(-1, 4))
    end = (idle_bits + FRAME_BITS + 1) * protocol.CLOCKS_PER_BIT
    clock, taken = Signal(range(end + 2)), Signal(2)
    m.d.sync += clock.eq(clock + 1)
    m.d.comb += [
        receiver.step.eq(2**protocol.PHASE_BITS // protocol.CLOCKS_PER_BIT),
        receiver.pin.eq(levels.bit_select(clock // protocol.CLOCKS_PER_BIT, 1)),
    ]
    is_sane = (inside.bit < FRAME_BITS) & inside.in_state("IDLE", "BYTE", "BROKEN")
    with m.If(clock == 0):
        m.d.sync += byte.eq(chosen)
        m.d.comb += Assume(is_sane)  # as it is after a reset, and stays
    with m.If(receiver.bytes.valid & (clock > (idle_bits + 1) * protocol.CLOCKS_PER_BIT)):
        m.d.sync += taken.eq(Mux((receiver.bytes.payload == byte) & (taken == 0), 1, 2))
    strayed = Signal()
    m.d.sync += strayed.eq(strayed | ~is_sane)
    m.d.comb += Assert((clock != end) | (taken == 1) & ~strayed)
    options = f"mode bmc\ndepth {end + 1}\nskip {end}"
    prove(m, [chosen], options, tmp_path, script="setattr -unset init top.receiver*/w:*")
