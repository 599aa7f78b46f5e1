# amaranth: UnusedElaboratable=no
"""The gateware's answers to single requests, good and bad, in simulated time."""

import random

import pytest

from bitwalk.devices import protocol, registers
from bitwalk.devices.framing import ESCAPE, FLAG, frame
from bitwalk.devices.identity import Identity
from bitwalk.devices.protocol import QUEUE_DEPTH, Command, Flags, Request
from bitwalk.errors import InputError
from bitwalk.fixed import reference
from bitwalk_hw.link import System
from tests.support.boards import board, design, driver_for, job, link_to

ENDLESS = job(level=20, paths=2**20)


@pytest.fixture
def port():
    with board().port() as port:
        yield port


@pytest.fixture
def link(port):
    link = link_to(port)
    link.request(Command.RESTART)
    return link


def payload(job):
    return protocol.pack_words(registers.job_words(design().datapath, job))


def submit(link, number, job, wanted=0):
    return link.request(Command.SUBMIT, wanted | number << 8, payload(job))


def refused(reply):
    return bool(reply.flags & Flags.REFUSED)


def test_the_identity_describes_the_design(link):
    identity = link.identify()
    assert identity == Identity.of(design(), lanes=1, clock_hz=board().clock_hz)
    assert design().digest.startswith(identity.digest)
    assert identity.profile == design().datapath.profile


def test_no_job_is_taken_before_a_restart_or_after_a_reset(port):
    link = link_to(port)
    assert submit(link, 0, job()).flags == Flags.REPLY | Flags.REFUSED
    link.request(Command.RESTART)
    assert submit(link, 0, job()).flags == Flags.REPLY | Flags.STARTED
    port.reset_board()
    assert submit(link, 0, job()).flags == Flags.REPLY | Flags.REFUSED


def test_a_reset_leaves_no_job_to_run(link, port):
    submit(link, 0, ENDLESS)
    port.reset_board()
    port.wait(0.0001)
    busy = port.busy_clocks
    reply = link.request(Command.READ)
    assert (refused(reply), reply.submitted, reply.finished) == (False, 0, 0)
    assert port.busy_clocks == busy


def test_a_repeated_or_early_job_is_not_counted(link):
    replies = [submit(link, number, job()) for number in (0, 0, 2, 1, 0)]
    assert [reply.submitted for reply in replies] == [1, 1, 1, 2, 2]
    assert [refused(reply) for reply in replies] == [False, True, True, False, True]


def test_a_full_queue_refuses_and_keeps_its_jobs(link, port):
    jobs = [job(0, level=6, paths=3000), job(1), job(2), job(3)]
    replies = [submit(link, number, each) for number, each in enumerate(jobs)]
    assert [refused(reply) for reply in replies] == [False] * QUEUE_DEPTH + [True]
    port.wait(250_000 / port.clock_hz)
    for number in range(QUEUE_DEPTH):
        *words, sequence = protocol.unpack_words(link.request(Command.POLL, number).payload)
        assert sequence == replies[number].sequence
        datapath = design().datapath
        assert registers.sums_from(datapath, words) == reference.run(datapath, jobs[number])


def test_restart_aborts_a_job_and_empties_the_queue(link, port):
    submit(link, 0, ENDLESS)
    submit(link, 1, ENDLESS)
    assert refused(link.request(Command.READ))
    reply = link.request(Command.RESTART)
    assert (reply.submitted, reply.finished) == (0, 0)
    busy = port.busy_clocks
    port.wait(0.002)
    assert port.busy_clocks == busy > 0


@pytest.mark.parametrize(
    ("command", "extra"),
    [(0, 0), (7, 0), (0x7F, 0), (Command.RESTART, 1), (Command.BAUD, 300), (Command.IDENTIFY, 4)],
)
def test_unknown_commands_and_wrong_lengths_are_refused(link, command, extra):
    submit(link, 0, ENDLESS)
    reply = link.request(command, 0, bytes(extra))
    assert refused(reply)
    assert (reply.submitted, reply.payload) == (1, b"")


@pytest.mark.parametrize("extra", [-4, 1, 64, 128, 256])
def test_a_job_of_the_wrong_length_is_refused(link, extra):
    words = payload(job())
    reply = link.request(Command.SUBMIT, 0, (words + bytes(256))[: len(words) + extra])
    assert refused(reply)
    assert reply.submitted == 0


def test_the_board_keeps_time(link, port):
    before = link.request(Command.POLL).ticks
    port.wait(3 / protocol.TICKS_PER_SECOND)
    assert link.request(Command.POLL).ticks - before in (3, 4)


@pytest.mark.parametrize("step", [0, 1, 2**protocol.PHASE_BITS - 1])
def test_no_baud_rate_locks_the_host_out(link, step):
    link.request(Command.BAUD, step)
    assert link.identify().lanes == 1


def random_stream(rng):
    """Noise that is rich in flags and escapes, pieces of requests, and whole random ones."""
    request = Request(rng.getrandbits(32), rng.randrange(8), rng.getrandbits(24) & 0xFFFF07)
    if request.command == Command.SUBMIT:
        request = Request(
            request.sequence, request.command, 0, rng.randbytes(len(payload(ENDLESS)))
        )
    whole = frame(request.encode())
    pieces = [
        rng.randbytes(rng.randrange(150)),
        bytes(rng.choices([FLAG, ESCAPE, 0, 0xFF], k=rng.randrange(20))),
        whole[: rng.randrange(len(whole))],
        whole,
    ]
    return b"".join(rng.choices(pieces, k=3))


def test_a_valid_request_succeeds_at_once_after_any_stream(port):
    link, rng = link_to(port), random.Random(1)
    for _ in range(60):
        stream = random_stream(rng)
        port.write(stream)
        port.wait((len(stream) + 80) * 10 / port.baudrate)
        assert link.identify().lanes == 1
    assert link.retries == 0
    assert driver_for(port).run([job()]) == [reference.run(design().datapath, job())]


def test_too_slow_a_clock_is_refused():
    with pytest.raises(InputError, match="921600 Hz"):
        System(design(), lanes=1, clock_hz=900_000)
