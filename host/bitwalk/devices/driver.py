"""Jobs through the board's queue, in order and each counted once. No threads, no checking."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from bitwalk.bits.streams import GROUP
from bitwalk.devices import protocol, registers
from bitwalk.devices.identity import Identity
from bitwalk.devices.link import BoardLost, Link
from bitwalk.devices.protocol import JOB_NUMBERS, PAGE_WORDS, Command, Flags, Reply
from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.job import Job, Sums, busy_share

_MOST_RESTARTS = 8  # without a finished job between them
# Seconds between two polls: with jobs behind the running one, and when the board will fall idle.
_LONG_PAUSE, _SHORT_PAUSE = 0.05, 0.01
_OVERRUN, _GRACE = 32, 2.0  # a job is stuck after this many times its time, and these seconds


class _OutOfStep(Exception):
    """The board's queue is not what the host has made it: a reset, or a stale request."""


@dataclass(frozen=True)
class _Queued:
    job: Job | None  # None for one without paths, which only loads a part of a table
    number: int
    sequence: int  # of its request, which the board copies into the job's record


class _Stopwatch:
    """The board's own time, which a slow host or a starved simulator does not stretch."""

    def __init__(self, ticks: int) -> None:
        self._last, self._passed = ticks, 0

    def seconds(self, ticks: int) -> float:
        self._passed += (ticks - self._last) % 2**protocol.TICK_BITS
        self._last = ticks
        return self._passed / protocol.TICKS_PER_SECOND


class Driver:
    """Keeps every job until it has the sums, so a board that forgets is simply refilled."""

    def __init__(self, link: Link, identity: Identity, datapath: Datapath) -> None:
        self.link, self.identity, self.datapath = link, identity, datapath
        self._record_bytes = protocol.record_bytes(datapath)
        self.restarts = 0  # after the first
        self._waiting: deque[Job] = deque()
        self._queued: deque[_Queued] = deque()
        self._loaded: dict[int, list[int]] = {}  # tables' words by address, after the queued jobs
        self._submitted: int | None = None  # None while the board needs a RESTART
        self._fruitless_restarts = 0
        self._waited: _Stopwatch | None = None  # for the oldest job

    def __len__(self) -> int:
        """The jobs that were added and have not come back."""
        return len(self._waiting) + sum(queued.job is not None for queued in self._queued)

    def add(self, job: Job) -> None:
        self._waiting.append(job)

    def run(self, jobs: Iterable[Job]) -> list[Sums]:
        self._waiting.extend(jobs)
        found = []
        while self:
            if sums := self.step():
                found.append(sums)
        return found

    def step(self) -> Sums | None:
        """One exchange; the oldest job's sums if it has ended. Raises `BoardLost`."""
        try:
            return self._exchange()
        except _OutOfStep:
            self._recover()
            return None

    def _exchange(self) -> Sums | None:
        self.link.speed_up(self.identity)
        if self._submitted is None:
            self.link.request(Command.RESTART)
            self._submitted = 0
        reply = self._submit(self._submitted) if self._can_submit() else self._poll()
        if self._unfinished(reply) == len(self._queued):
            self._wait(reply.ticks)
            return None
        job, words = self._queued[0].job, self._record(reply)
        if job and job.binning:
            words += self._read(registers.result_addresses(self.datapath, job)[len(words) :])
            self._record(self._poll())  # the bins were still this job's
        self._queued.popleft()
        self._waited = None
        if job is None:
            return None
        self._fruitless_restarts = 0
        return registers.sums_from(self.datapath, words)

    def _can_submit(self) -> bool:
        # The core has one set of bins, and the next job would clear it.
        held = any(queued.job and queued.job.binning for queued in self._queued)
        return bool(self._waiting) and len(self._queued) < protocol.QUEUE_DEPTH and not held

    def _submit(self, number: int) -> Reply:
        words, is_complete = self._next_words(self._waiting[0])
        wanted = self._queued[0].number if self._queued else number
        payload = protocol.pack_words(words)
        reply = self.link.request(
            Command.SUBMIT, wanted | number << 8, payload, expected=self._record_bytes
        )
        # A refusal can be the answer to our own repeat, so the counts and the record decide.
        self._queued.append(
            _Queued(self._waiting.popleft() if is_complete else None, number, reply.sequence)
        )
        self._submitted = (number + 1) % JOB_NUMBERS
        return reply

    def _next_words(self, job: Job) -> tuple[list[int], bool]:
        """What to submit on the way to `job`, and whether that is the job itself.

        Each submission loads a part of a table. While more parts are missing, it has no paths.
        """
        words = registers.job_words(self.datapath, job)
        if not (loads := registers.table_words(self.datapath, job.constants)):
            return words, True
        missing = [load for load in loads if self._loaded.get(load[0]) != load]
        load = (missing or loads)[0]
        self._loaded[load[0]] = load
        if len(missing) > 1:
            words[registers.MODE - registers.JOB] = words[registers.PATHS - registers.JOB] = 0
        return [*words, *load], len(missing) <= 1

    def _poll(self) -> Reply:
        return self.link.request(Command.POLL, self._queued[0].number, expected=self._record_bytes)

    def _unfinished(self, reply: Reply) -> int:
        unfinished = (reply.submitted - reply.finished) % JOB_NUMBERS
        agreed = reply.submitted == self._submitted and unfinished <= len(self._queued)
        if not (agreed and reply.flags & Flags.STARTED):
            raise _OutOfStep
        return unfinished

    def _record(self, reply: Reply) -> list[int]:
        if self._unfinished(reply) == len(self._queued) or len(reply.payload) != self._record_bytes:
            raise _OutOfStep
        *words, sequence = protocol.unpack_words(reply.payload)
        if sequence != self._queued[0].sequence:
            raise _OutOfStep
        return words

    def _read(self, addresses: list[int]) -> list[int]:
        pages: dict[int, list[int]] = {}
        for address in addresses:
            pages.setdefault(address // PAGE_WORDS, []).append(address % PAGE_WORDS)
        found = []
        for page, places in pages.items():
            length = (places[-1] + 1) * protocol.WORD_BYTES
            reply = self.link.request(Command.READ, places[-1] | page << 8, expected=length)
            if self._unfinished(reply) or len(reply.payload) != length:
                raise _OutOfStep
            words = protocol.unpack_words(reply.payload)
            found += [words[place] for place in places]
        return found

    def _wait(self, ticks: int) -> None:
        self._waited = self._waited or _Stopwatch(ticks)
        seconds = self._duration(self._queued[0].job)
        if self._waited.seconds(ticks) > _OVERRUN * seconds + _GRACE:
            raise BoardLost("it answers, but its job does not end")
        if not self._can_submit():
            longest = _LONG_PAUSE if len(self._queued) > 1 else _SHORT_PAUSE
            self.link.pause(min(seconds / 4, longest))

    def _duration(self, job: Job | None) -> float:
        if job is None:
            return 0.0
        block, lanes = self.datapath.block(job.block, job.constants), self.identity.lanes
        counts_both = bool(job.binning) and block.coupled
        share = busy_share(self.datapath, lanes, block.level, counts_both=counts_both)
        waves = max(block.streams / lanes, 1)
        return waves * block.rounds * GROUP * block.steps / share / self.identity.clock_hz

    def _recover(self) -> None:
        self.restarts += 1
        self._fruitless_restarts += 1
        if self._fruitless_restarts > _MOST_RESTARTS:
            raise BoardLost("it keeps forgetting its jobs, as it would with too little power")
        self._waiting.extendleft(queued.job for queued in reversed(self._queued) if queued.job)
        self._loaded.clear()
        self._queued.clear()
        self._submitted = self._waited = None
        if not self.link.still_is(self.identity):
            raise BoardLost("it came back with another bitstream")
