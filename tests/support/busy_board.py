"""How much of a run the board computes, at 115200 baud and with every reply 16 ms late."""

import time

import bitwalk
from tests.support.boards import PROBLEM, as_bench, board, link_to
from tests.support.cables import FTDI_LATENCY, Cable
from tests.support.in_step import in_step_with

TEN_SECONDS_EPS = 0.0026  # which takes about that much of the board's time


class _ChargingCable(Cable):
    """Lets the board's time run on by the CPU time that the host uses between its calls."""

    _left = None

    def write(self, data):
        self._charged(super().write, data)

    def read(self, size):
        return self._charged(super().read, size)

    def _charged(self, call, argument):
        if self._left is not None:
            self.port.wait(time.process_time() - self._left)
        result = call(argument)
        self._left = time.process_time()
        return result


def busy_run(eps, *, host_time, problem=PROBLEM, simulated=None):
    """The board's seconds from the host's first byte to its last, and the share spent in jobs.

    Without `host_time` the host is infinitely fast, so that only the link and the plan count.
    """
    with (simulated or board()).port() as port:
        cable = (_ChargingCable if host_time else Cable)(port, latency=FTDI_LATENCY)
        with (as_bench if host_time else in_step_with)(link_to(cable, bauds=())):
            bitwalk.estimate(problem, eps=eps, seed=1, device="bench", threads=1)
        return port.now(), port.busy_clocks / port.clocks
