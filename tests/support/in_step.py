"""A board whose simulated time stands still while the host works.

A device's own thread drives the simulator. Left to itself, it lets the board's time pass while the
thread that submits jobs waits for a core. The machine's load then decides which requests go out,
and so where seeded faults strike and how long the board is idle.
"""

import threading
from collections import deque
from concurrent import futures
from contextlib import contextmanager
from unittest import mock

from bitwalk.devices.device import BoardDevice
from tests.support.boards import as_bench


class InStep(BoardDevice):
    """Talks to its board only within `finish_next`."""

    def __init__(self, *arguments):
        self._unfinished, self._on_board = deque(), 0
        self._turn = threading.Semaphore(0)
        super().__init__(*arguments)

    def submit(self, job):
        self._unfinished.append(super().submit(job))
        return self._unfinished[-1]

    def finish_next(self):
        """Run until the oldest job's future is done, with all its callbacks."""
        if self._unfinished:
            done = threading.Event()
            self._unfinished.popleft().add_done_callback(lambda _: done.set())
            self._turn.release()
            done.wait()

    def close(self):
        self._turn.release(2**20)
        super().close()

    def _top_up(self, on_board):
        if not on_board or len(on_board) < self._on_board:
            self._turn.acquire()
        has_more = super()._top_up(on_board)
        self._on_board = len(on_board)
        return has_more


@contextmanager
def in_step_with(link):
    """As `as_bench`, with an `InStep` device that runs whenever an estimate waits."""
    devices = []

    def opened(*arguments):
        devices.append(InStep(*arguments))
        return devices[-1]

    def wait(*arguments):
        devices[-1].finish_next()
        return futures.wait(*arguments)

    with (
        as_bench(link),
        mock.patch("bitwalk.devices.connect.BoardDevice", opened),
        mock.patch("bitwalk.runs.workers.wait", wait),
    ):
        yield
