"""The frames in docs/protocol.md are version 1 of the protocol, from both of its ends."""

import json
import re
from functools import cache

from bitwalk.bits.streams import Block
from bitwalk.devices import protocol, registers
from bitwalk.devices.framing import FrameParser, frame
from bitwalk.devices.identity import Identity
from bitwalk.devices.protocol import Command, Reply, Request
from bitwalk.fixed import reference
from bitwalk.fixed.design import Design
from bitwalk.fixed.job import Job
from bitwalk_sim.board import SimulatedBoard
from tests.support.boards import PROBLEM
from tests.support.checkout import ROOT

CLOCK_HZ = 1_843_200
DESIGN = Design.from_json(json.loads((ROOT / "tests/fixtures/design-1.json").read_text())["design"])
JOB = Job(Block(1, 0, 2, 0, 1000, coupled=True), DESIGN.datapath.bind(PROBLEM.values, 2))
WORDS = protocol.pack_words(registers.job_words(DESIGN.datapath, JOB))
REQUESTS = [
    Request(0x7B, Command.IDENTIFY),
    Request(0x7C, Command.RESTART),
    Request(0x7D, Command.SUBMIT, 0, WORDS),
    Request(0x7E, Command.POLL, 0),
    Request(0x7F, Command.READ, 9),
    Request(0x80, Command.BAUD, protocol.baud_step(230_400, CLOCK_HZ)),
]


@cache
def documented(direction):
    page = (ROOT / "docs/protocol.md").read_text(encoding="utf-8")
    found = re.findall(rf"^{direction}((?: +[0-9a-f ]+\n)+)", page, re.MULTILINE)
    return list(map(bytes.fromhex, found))


def test_the_host_writes_the_requests():
    assert documented(">") == [frame(request.encode()) for request in REQUESTS]


def test_the_gateware_writes_the_replies():
    with SimulatedBoard.of(DESIGN, clock_hz=CLOCK_HZ).port() as port:
        port.timeout = 0.1
        for request, reply in zip(documented(">"), documented("<"), strict=True):
            port.write(request)
            assert port.read(len(reply)) == reply


def test_the_host_reads_the_replies():
    bodies = FrameParser().feed(b"".join(documented("<")))
    identified, _, submitted, polled, read, _ = map(Reply.decode, bodies)
    expected = Identity.of(DESIGN, lanes=1, clock_hz=CLOCK_HZ)
    assert Identity.decode(identified.payload, "page") == expected
    *words, sequence = protocol.unpack_words(polled.payload)
    assert (submitted.finished, polled.finished, sequence) == (0, 1, submitted.sequence)
    assert registers.sums_from(DESIGN.datapath, words) == reference.run(DESIGN.datapath, JOB)
    assert protocol.unpack_words(read.payload)[registers.COUNT] == JOB.block.paths
