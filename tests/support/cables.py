"""A cable between the driver and the simulated board that does what bad cables do."""

import random
from collections import Counter, deque

from bitwalk.devices import registers
from bitwalk.devices.framing import FrameParser, frame
from bitwalk.devices.link import READ_TIMEOUT
from bitwalk.devices.protocol import HEADER_BYTES, SEQUENCE_BYTES, WORD_BYTES, Command

LINE_FAULTS = ("dropped", "flipped", "repeated", "stale", "noise")
RECOVERABLE = (*LINE_FAULTS, "reset")
FTDI_LATENCY = 0.016
RECORD_BYTES = len(registers.RESULTS) * WORD_BYTES + SEQUENCE_BYTES  # of one output


class HostKilled(BaseException):
    """Ends the driver where it stands, with no chance to tidy up."""


class Cable:
    """A port in simulated time. Each request is the occasion for a fault with chance `rate`.

    A fault in `kinds` strikes that request or its reply. `finale` is (number of a request, fault):
    "pulled", "cut", "killed" or "miscalculated". `fastest` is the highest rate that gets through.
    """

    def __init__(
        self, port, *, seed=0, rate=0.0, kinds=RECOVERABLE, latency=0.0, finale=None, fastest=None
    ):
        self.port, self.rng = port, random.Random(seed)
        self.rate, self.kinds, self.latency = rate, kinds, latency
        self.finale, self.fastest = finale, fastest
        self.requests = 0
        self.injected = Counter()
        self._state = "whole"
        self._dead_time = 0.0
        self._reply_fault = None
        self._past_requests, self._past_replies = [], []
        self._replies = FrameParser()
        self._under_way = deque()  # (when it arrives, byte)

    @property
    def baudrate(self):
        return self.port.baudrate

    @baudrate.setter
    def baudrate(self, baud):
        self.port.baudrate = baud

    def now(self):
        return self.port.now() + self._dead_time

    def close(self):
        """The board stays powered, for the next host."""

    def write(self, data):
        if bodies := FrameParser().feed(data):
            self.requests += 1
            self._past_requests.append(data)
            if bodies[0][SEQUENCE_BYTES] != Command.RESTART:  # which may be the parting word
                self._end_if_due(data)
            data = self._strike(data)
        self._require_plug()
        if self._state != "cut":
            self.port.write(self._too_fast(data))

    def read(self, size):
        self._require_plug()
        if self._state == "cut":
            self._dead_time += READ_TIMEOUT
            return b""
        if len(self._under_way) < size:
            self._receive(self.port.read(size - len(self._under_way)))
        elif (early := self._under_way[size - 1][0] - self.now()) > 0:
            self.port.wait(min(early + 1e-6, READ_TIMEOUT))
        arrived = bytearray()
        while len(arrived) < size and self._under_way and self._under_way[0][0] <= self.now():
            arrived.append(self._under_way.popleft()[1])
        return bytes(arrived)

    def _require_plug(self):
        if self._state == "pulled":
            raise OSError(5, "Input/output error")

    def _too_fast(self, data):
        if self.fastest and self.baudrate > self.fastest:
            return bytes(byte ^ (self.rng.random() < 0.2) for byte in data)
        return data

    def _end_if_due(self, data):
        if self.finale and self.requests >= self.finale[0]:
            (_, self._state), self.finale = self.finale, None
            self.injected[self._state] += 1
            if self._state == "killed":
                self.port.write(data[: self.rng.randrange(len(data) + 1)])
                raise HostKilled

    def _strike(self, data):
        if self.rng.random() >= self.rate:
            return data
        kind = self.rng.choice(self.kinds)
        if kind == "reset":
            self.injected[kind] += 1
            self.port.reset_board()
        elif self.rng.random() < 0.5:
            self._reply_fault = kind
        else:
            return self._damaged(data, kind, self._past_requests)
        return data

    def _receive(self, data):
        bodies = self._replies.feed(data)
        self._past_replies += map(frame, bodies)
        if self._state == "miscalculated":
            data = b"".join(frame(_miscalculated(body)) for body in bodies)
        if data and self._reply_fault:
            data = self._damaged(data, self._reply_fault, self._past_replies)
            self._reply_fault = None
        self._under_way += ((self.now() + self.latency, byte) for byte in self._too_fast(data))

    def _damaged(self, data, kind, past):
        self.injected[kind] += 1
        rng = self.rng
        start = rng.choice([0, rng.randrange(len(data))])
        end = rng.choice([start + 1, rng.randint(start + 1, len(data)), len(data)])
        match kind:
            case "dropped":
                return data[:start] + data[end:]
            case "flipped":
                return (
                    data[:start] + bytes([data[start] ^ 1 << rng.randrange(8)]) + data[start + 1 :]
                )
            case "repeated":
                return data[:end] + data[start:]
            case "stale":
                return data[:start] + rng.choice(past or [data]) + data[start:]
        return data[:start] + rng.randbytes(rng.randint(1, 40)) + data[start:]


def _miscalculated(body):
    """The reply of a board whose total is off by one, which no CRC can reveal."""
    if len(body) != HEADER_BYTES + RECORD_BYTES:
        return body
    total = HEADER_BYTES + registers.RESULTS.index(registers.TOTAL) * WORD_BYTES
    return body[:total] + bytes([body[total] ^ 1]) + body[total + 1 :]
