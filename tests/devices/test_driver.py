"""The synchronous driver against the gateware, in simulated time."""

import random
from dataclasses import replace
from functools import cache, partial

import pytest

from bitwalk.devices import protocol
from bitwalk.devices.driver import Driver
from bitwalk.devices.link import PATIENCE, READ_TIMEOUT, BoardLost
from bitwalk.devices.protocol import BASE_BAUD, JOB_NUMBERS, Command
from bitwalk.devices.trials import quick_job
from bitwalk.fixed import reference
from bitwalk.fixed.design import derive_design
from bitwalk.fixed.profile import Profile
from bitwalk.kernels import Twin
from bitwalk_sim.board import SimulatedBoard
from tests.support.boards import PROBLEM, board, design, driver_for, job, link_to
from tests.support.cables import Cable, HostKilled

ENDLESS = job(level=20, paths=2**20)


@pytest.fixture
def port():
    with board().port() as port:
        yield port


def expected(jobs):
    return [reference.run(design().datapath, each) for each in jobs]


@cache
def fast_board():
    """Clocked like an iCEBreaker, with several lanes and more bins than a page holds."""
    wide = derive_design(PROBLEM, Profile(histogram_bits=9))
    return wide, SimulatedBoard.of(wide, lanes=2, clock_hz=39_750_000)


def test_jobs_with_and_without_histograms_come_back_in_order(port):
    jobs = [job(n, level=n % 4, paths=50 + 40 * n, histogram=n in (2, 3, 4)) for n in range(9)]
    driver = driver_for(port)
    assert driver.run(jobs) == expected(jobs)
    assert (driver.restarts, driver.link.retries) == (0, 0)


def test_job_numbers_and_sequence_numbers_wrap(port):
    jobs = [job(n, level=0, paths=1 + n % 3) for n in range(JOB_NUMBERS + 5)]
    driver = driver_for(port, sequence=2**32 - 100)
    assert driver.run(jobs) == list(map(Twin(design().datapath).sums, jobs))
    assert driver.restarts == 0


def test_a_board_like_a_real_one_runs_at_three_megabaud():
    wide, fast = fast_board()
    trial = quick_job(wide.datapath, PROBLEM.values, lanes=2, histogram=True)
    with fast.port() as port:
        link = link_to(port)
        sums = Driver(link, link.identify(), wide.datapath).run([trial])
    assert sums == [reference.run(wide.datapath, trial)]
    assert (port.baudrate, link.retries) == (3_000_000, 0)


def test_the_fastest_rate_that_the_cable_carries_is_chosen():
    with fast_board()[1].port() as port:
        link = link_to(Cable(port, fastest=2_000_000))
        link.speed_up(link.identify())
        assert link.request(Command.POLL)
    assert (port.baudrate, link.retries) == (2_000_000, 0)


def test_a_cable_that_carries_no_fast_rate_keeps_the_base_rate(port):
    driver = driver_for(Cable(port, fastest=BASE_BAUD))
    assert driver.run([job()]) == expected([job()])
    assert port.baudrate == BASE_BAUD


def test_a_rate_that_the_bridge_refuses_is_skipped(port):
    class Refusing(Cable):
        @Cable.baudrate.setter
        def baudrate(self, baud):
            raise ValueError(f"Invalid baud rate: {baud}")

    assert driver_for(Refusing(port)).run([job()]) == expected([job()])


def test_a_rate_that_fails_in_mid_run_falls_back(port):
    cable = Cable(port)
    driver = driver_for(cable)
    driver.run([job()])
    assert cable.baudrate > BASE_BAUD
    cable.fastest = BASE_BAUD
    assert driver.run([job(1)]) == expected([job(1)])
    assert cable.baudrate == BASE_BAUD


@pytest.mark.parametrize("request_number", range(2, 10))
def test_a_new_host_takes_over_from_one_that_was_killed(port, request_number):
    cable = Cable(port, seed=request_number, finale=(request_number, "killed"))
    with pytest.raises(HostKilled):
        driver_for(cable).run([job(7), ENDLESS, job(8)])
    port.wait(0.002)
    cable.baudrate = BASE_BAUD  # the old host's unread replies are still there
    jobs = [job(1), job(2)]
    assert driver_for(cable, sequence=1000).run(jobs) == expected(jobs)


def test_a_reset_while_the_bins_are_read_runs_the_job_again(port):
    driver, jobs = driver_for(port), [job(histogram=True)]
    request, reads = driver.link.request, []

    def reset_between_the_pages(command, *arguments, **options):
        reads.append(command == Command.READ)
        if reads[-1] and sum(reads) == 2:
            port.reset_board()
        return request(command, *arguments, **options)

    driver.link.request = reset_between_the_pages
    assert driver.run(jobs) == expected(jobs)
    assert driver.restarts == 1


def test_the_record_of_an_intruding_job_is_not_taken(port):
    driver = driver_for(port, bauds=())
    driver.add(job(1, level=5, paths=2000))
    assert driver.step() is None
    driver_for(port, bauds=(), sequence=500).run([job(2)])  # leaves the counts as they should be
    assert driver.run([]) == expected([job(1, level=5, paths=2000)])
    assert driver.restarts == 1


def test_a_board_that_comes_back_as_another_is_lost(port):
    link = link_to(port, bauds=())
    driver = Driver(link, replace(link.identify(), digest="00" * 16), design().datapath)
    driver.run([job()])
    port.reset_board()
    with pytest.raises(BoardLost, match="another bitstream"):
        driver.run([job(1)])


def test_a_board_that_is_reset_all_the_time_is_lost(port):
    with pytest.raises(BoardLost, match="keeps forgetting"):
        driver_for(Cable(port, rate=1, kinds=["reset"]), bauds=()).run([job()])


def test_a_job_that_never_ends_loses_the_board_by_its_own_time(port, monkeypatch):
    monkeypatch.setattr("bitwalk.devices.driver._GRACE", 0.2)
    link = link_to(port)
    boastful = replace(link.identify(), lanes=2**15, clock_hz=2**31)
    with pytest.raises(BoardLost, match="does not end"):
        Driver(link_to(port, bauds=()), boastful, design().datapath).run([job(level=16)])
    assert 0.2 < port.now() < 0.2 + 4 / protocol.TICKS_PER_SECOND


class Babbler:
    """Something else on the port, which sends `reply(request)` and then `noise()` for ever."""

    baudrate = BASE_BAUD

    def __init__(self, reply=lambda data: b"", noise=bytes):
        self.reply, self.noise, self.unread, self.time = reply, noise, b"", 0.0

    def now(self):
        return self.time

    def write(self, data):
        self.unread += self.reply(data)

    def read(self, size):
        self.time += READ_TIMEOUT
        data, self.unread = self.unread + self.noise(), b""
        return data


@pytest.mark.parametrize(
    "other",
    [Babbler(), Babbler(reply=bytes), Babbler(noise=partial(random.Random(1).randbytes, 1))],
    ids=["silence", "echo", "noise"],
)
def test_what_is_no_board_is_given_up_in_time(other):
    with pytest.raises(BoardLost, match="no reply"):
        link_to(other).identify()
    assert PATIENCE <= other.now() < PATIENCE + 2


def test_a_reply_is_found_behind_any_stream_of_bytes(port):
    rng = random.Random(2)

    class Preceded(Cable):
        noise = b""

        def read(self, size):
            data, self.noise = self.noise[:size], self.noise[size:]
            return data or super().read(size)

    link = link_to(cable := Preceded(port))
    for _ in range(100):
        cable.noise = rng.randbytes(rng.randrange(3000))
        assert link.request(Command.RESTART).submitted == 0
    assert link.retries == 0
