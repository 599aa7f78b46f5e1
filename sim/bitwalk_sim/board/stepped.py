"""The simulator as a port in simulated time, which the machine's load cannot disturb."""

from __future__ import annotations

import struct
import subprocess

from bitwalk.devices.link import READ_TIMEOUT
from bitwalk.devices.protocol import BASE_BAUD

_ORDER, _ANSWER = struct.Struct("=5Q"), struct.Struct("=3Q")  # as in main.cpp
_NO_LIMIT = 2**63


class SteppedPort:
    """A `bitwalk.devices.link.Port`. The board's clock runs only within `read` and `wait`."""

    def __init__(self, command: list[str], clock_hz: int) -> None:
        self.baudrate, self.timeout = BASE_BAUD, READ_TIMEOUT
        self.clock_hz = clock_hz
        self.clocks = self.busy_clocks = 0
        self._unsent = self._unread = b""
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def now(self) -> float:
        """The seconds since the board was powered up."""
        return self.clocks / self.clock_hz

    def write(self, data: bytes, /) -> int:
        self._unsent += data
        return len(data)

    def read(self, size: int, /) -> bytes:
        if size > len(self._unread):
            self._run(self.timeout, enough_bytes=size - len(self._unread))
        data, self._unread = self._unread[:size], self._unread[size:]
        return data

    def wait(self, seconds: float) -> None:
        self._run(seconds)

    def reset_board(self) -> None:
        self._run(0, reset=True)

    def close(self) -> None:
        with self._process:
            self._process.kill()

    def __enter__(self) -> SteppedPort:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self, seconds: float, *, enough_bytes: int = _NO_LIMIT, reset: bool = False) -> None:
        orders, answers = self._process.stdin, self._process.stdout
        assert orders and answers
        clocks = round(seconds * self.clock_hz)
        order = _ORDER.pack(self.baudrate, reset, clocks, enough_bytes, len(self._unsent))
        orders.write(order + self._unsent)
        orders.flush()
        self._unsent = b""
        answer = answers.read(_ANSWER.size)
        if len(answer) < _ANSWER.size:
            raise OSError("the simulator has ended")
        self.clocks, self.busy_clocks, length = _ANSWER.unpack(answer)
        self._unread += answers.read(length)
