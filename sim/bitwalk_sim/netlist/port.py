"""A serial port on the UART pins of a simulated netlist."""

import math
from collections import deque

from bitwalk.devices.link import READ_TIMEOUT
from bitwalk.devices.protocol import BASE_BAUD
from bitwalk_hw.build.netlist import Net
from bitwalk_sim.netlist.simulator import Simulator

_FRAME_BITS = 10  # start, eight of data, stop
_TURNAROUND = 125e-6  # seconds; no host answers sooner than a USB microframe
_LONGEST_SILENCE = 0.05  # seconds; the driver's own limit would take many minutes to simulate
_LONGEST_TEST = 1.0


class NetlistPort:
    """A `bitwalk.devices.link.Port` in simulated time. The clock runs only within `read`."""

    def __init__(self, simulator: Simulator, *, rx: Net, tx: Net, clock_hz: float) -> None:
        self.baudrate, self.clock_hz = BASE_BAUD, clock_hz
        self._simulator, self._rx, self._tx = simulator, rx, tx
        self._clocks = 0
        self._edges: deque[tuple[float, int]] = deque()  # the levels still to go to rx, with times
        self._samples: deque[float] = deque()  # when to look at tx, for the frame that is arriving
        self._frame = 0
        self._last_heard = 0.0
        self._unread = bytearray()

    def now(self) -> float:
        return self._clocks / self.clock_hz

    def write(self, data: bytes, /) -> int:
        start = self._edges[-1][0] if self._edges else self._clocks + _TURNAROUND * self.clock_hz
        frames = [(0x100 | byte) << 1 for byte in data]
        levels = [frame >> bit & 1 for frame in frames for bit in range(_FRAME_BITS)]
        self._edges += [(start + self._bits(n), level) for n, level in enumerate([*levels, 1])]
        return len(data)

    def read(self, size: int, /) -> bytes:
        deadline = self._clocks + READ_TIMEOUT * self.clock_hz
        while len(self._unread) < size and self._clocks < deadline:
            self._run_to_next_event(deadline)
        if self._unread:
            self._last_heard = self.now()
        if self.now() > min(self._last_heard + _LONGEST_SILENCE, _LONGEST_TEST):
            raise OSError("the netlist has stopped answering, or its job does not end")
        data = bytes(self._unread[:size])
        del self._unread[:size]
        return data

    def close(self) -> None:
        """There is nothing to release."""

    def _bits(self, count: float) -> float:
        """In clocks."""
        return count * self.clock_hz / self.baudrate

    def _run_to_next_event(self, deadline: float) -> None:
        simulator, edges, samples = self._simulator, self._edges, self._samples
        due = min(deadline, edges[0][0] if edges else deadline, samples[0] if samples else deadline)
        self._clocks += simulator.run(max(math.ceil(due) - self._clocks, 0), watched=self._tx)
        while edges and edges[0][0] <= self._clocks:
            simulator[self._rx] = edges.popleft()[1]
        if not samples:
            if not simulator[self._tx]:
                samples += [self._clocks + self._bits(bit + 0.5) for bit in range(_FRAME_BITS)]
        elif samples[0] <= self._clocks:
            samples.popleft()
            self._frame = self._frame >> 1 | simulator[self._tx] << _FRAME_BITS - 1
            if not samples:
                self._unread.append(self._frame >> 1 & 0xFF)
