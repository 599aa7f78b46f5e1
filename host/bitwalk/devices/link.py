"""One request at a time over a line that loses and garbles bytes."""

from __future__ import annotations

import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

from bitwalk.devices import protocol
from bitwalk.devices.framing import FrameParser, frame, framed_length
from bitwalk.devices.identity import IDENTITY_BYTES, Identity
from bitwalk.devices.protocol import BASE_BAUD, HEADER_BYTES, Command, Reply, Request
from bitwalk.errors import DeviceError

READ_TIMEOUT = 0.005  # seconds; what a port's `read` should wait at most
PATIENCE = 5.0  # seconds without a reply after which a board counts as lost
FAST_BAUDS = (3_000_000, 2_000_000, 1_000_000, 460_800, 230_400)

_FIRST_WAIT, _LONGEST_WAIT = 0.06, 1.0  # seconds of silence before a request is sent again
_TRIES_WHEN_FAST = 2
_SEQUENCES = 2 ** (8 * protocol.SEQUENCE_BYTES)
_LINE_BITS = 10  # for each byte


class Port(Protocol):
    """What the driver needs of a pyserial port."""

    baudrate: int

    def write(self, data: bytes, /) -> int | None: ...

    def read(self, size: int, /) -> bytes: ...

    def close(self) -> None: ...


class BoardLost(DeviceError):
    """The board cannot be reached, as opposed to a board that gives wrong answers."""


class Link:
    """Retries within time limits. Every request is one that the board can safely get twice.

    `clock` gives the port's time in seconds, which need not be the wall's. `bauds` are the rates
    to try, fastest first; one that has failed is not tried again.
    """

    def __init__(
        self,
        port: Port,
        name: str,
        *,
        clock: Callable[[], float] = time.monotonic,
        patience: float = PATIENCE,
        bauds: tuple[int, ...] = FAST_BAUDS,
        sequence: int | None = None,
    ) -> None:
        self.port, self.name, self.clock, self.patience = port, name, clock, patience
        self.retries = 0
        self.interrupt = threading.Event()  # lets another thread cut a wait short
        self._bauds = list(bauds)
        self._parser = FrameParser()
        self._last_sent = clock()
        # A random start tells this host's replies and records from those of the one before it.
        self._sequence = secrets.randbelow(_SEQUENCES) if sequence is None else sequence

    def identify(self) -> Identity:
        """Ask at the base rate, whatever rate the board was left at."""
        self._slow_down()
        return Identity.decode(
            self.request(Command.IDENTIFY, expected=IDENTITY_BYTES).payload, self.name
        )

    def still_is(self, identity: Identity) -> bool:
        reply = self.request(Command.IDENTIFY, expected=IDENTITY_BYTES)
        return reply.payload == identity.encode()

    def speed_up(self, identity: Identity) -> None:
        """Go to the fastest rate left at which the identity twice comes through at once."""
        while self._bauds and self.port.baudrate == BASE_BAUD:
            baud = self._bauds.pop(0)
            if baud * protocol.CLOCKS_PER_BIT <= identity.clock_hz and not self._try(
                baud, identity
            ):
                self._slow_down()

    def request(
        self, command: Command, argument: int = 0, payload: bytes = b"", *, expected: int = 0
    ) -> Reply:
        """The reply, whose payload should have `expected` bytes. Raises `BoardLost`."""
        request = self._numbered(command, argument, payload)
        deadline = self.clock() + self.patience
        failures, wait = 0, _FIRST_WAIT
        while (reply := self._attempt(request, expected, wait)) is None:
            if self.clock() >= deadline:
                raise BoardLost(f"no reply for {self.patience:g} seconds")
            self.retries += 1
            failures += 1
            wait = min(2 * wait, _LONGEST_WAIT)
            if failures >= _TRIES_WHEN_FAST:
                self._slow_down()
        return reply

    def pause(self, seconds: float) -> None:
        """Wait until about this long after the last request went out."""
        while self.clock() < self._last_sent + seconds - READ_TIMEOUT:
            self._read(HEADER_BYTES)

    def close(self) -> None:
        """Tell the board to stop, without waiting for its reply, and release the port."""
        with suppress(BoardLost):
            self._write(frame(self._numbered(Command.RESTART).encode()))
        with suppress(BoardLost), self._using_port():
            self.port.close()

    def _try(self, baud: int, identity: Identity) -> bool:
        change = self._numbered(Command.BAUD, protocol.baud_step(baud, identity.clock_hz))
        if self._attempt(change, 0, 2 * _FIRST_WAIT) is None:
            return False
        try:
            self._set_baud(baud)
        except BoardLost:  # some bridges refuse a rate; a port that is gone will soon say so again
            return False
        checks = (self._numbered(Command.IDENTIFY) for _ in range(2))
        return all(self._attempt(check, IDENTITY_BYTES, 2 * _FIRST_WAIT) for check in checks)

    def _slow_down(self) -> None:
        if self.port.baudrate != BASE_BAUD:
            self._set_baud(BASE_BAUD)
        self._write(protocol.WAKE)

    def _numbered(self, command: Command, argument: int = 0, payload: bytes = b"") -> Request:
        self._sequence = (self._sequence + 1) % _SEQUENCES
        return Request(self._sequence, command, argument, payload)

    def _attempt(self, request: Request, expected: int, wait: float) -> Reply | None:
        sent = frame(request.encode())
        self._write(sent)
        self._last_sent = self.clock()
        length = framed_length(HEADER_BYTES + expected)
        on_the_line = (len(sent) + length) * _LINE_BITS / self.port.baudrate
        deadline, received = self.clock() + on_the_line + wait, 0
        while True:
            # The time is taken first, so that a host that was held up still reads what has come.
            late = self.clock() >= deadline
            data = self._read(max(length - min(received, self._parser.waiting + 1), 1))
            for body in self._parser.feed(data):
                reply = Reply.decode(body)
                if reply and reply.sequence == request.sequence:
                    return reply
            received += len(data)
            if data and received < 2 * length:  # a slow reply earns more time, endless noise not
                deadline = max(deadline, self.clock() + wait)
            elif late:
                return None

    def _read(self, size: int) -> bytes:
        if self.interrupt.is_set():
            raise BoardLost("the device was closed")
        with self._using_port():
            return self.port.read(size)

    def _write(self, data: bytes) -> None:
        with self._using_port():
            self.port.write(data)

    def _set_baud(self, baud: int) -> None:
        with self._using_port():
            self.port.baudrate = baud

    @contextmanager
    def _using_port(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # pyserial lets OSError, ValueError and termios.error through
            raise BoardLost(str(error) or type(error).__name__) from error
