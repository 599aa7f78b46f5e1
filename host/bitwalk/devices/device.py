"""A board as the estimators see it: futures that hold checked sums, whatever befalls the link."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from queue import SimpleQueue
from typing import NamedTuple

from bitwalk.devices.audit import Auditor
from bitwalk.devices.driver import Driver
from bitwalk.devices.link import BoardLost
from bitwalk.devices.protocol import QUEUE_DEPTH
from bitwalk.errors import DeviceError
from bitwalk.fixed.job import Job, Sums


class _Order(NamedTuple):
    job: Job
    future: Future[Sums]


class _Outcome(NamedTuple):
    order: _Order
    sums: Sums | None  # None if the board did not run it
    last: bool  # the board has nothing more to do


class BoardDevice:
    """A `fixed.job.Device`. One thread feeds the board, so that a replay never leaves it idle, and
    a second checks its sums and stands in for it once it is lost. `resources` closes with it.
    """

    def __init__(self, driver: Driver, resources: ExitStack) -> None:
        self.name, self.datapath = driver.link.name, driver.datapath
        self.lanes, self.steps_per_second = driver.identity.lanes, driver.identity.steps_per_second
        self.warnings: list[str] = []
        self.auditor = Auditor(self.name, self.datapath, self.steps_per_second)
        self._driver, self._resources = driver, resources
        self._orders: SimpleQueue[_Order | None] = SimpleQueue()
        self._outcomes: SimpleQueue[_Outcome | None] = SimpleQueue()
        self._fault: Exception | None = None  # what every future gets from now on
        self._closed = False
        self._lock = threading.Lock()
        self._threads = [self._start(self._feed), self._start(self._check)]

    def submit(self, job: Job) -> Future[Sums]:
        future: Future[Sums] = Future()
        with self._lock:
            if self._closed:
                future.set_exception(self._closed_error())
            else:
                self._orders.put(_Order(job, future))
        return future

    def close(self) -> None:
        with self._lock:
            if self._closed:
                return
            self._closed = True
            self._fault = self._fault or self._closed_error()
            self._orders.put(None)
        self._driver.link.interrupt.set()
        with self._resources:
            for thread in self._threads:
                thread.join()

    def __enter__(self) -> BoardDevice:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _closed_error(self) -> DeviceError:
        return DeviceError(f"{self.name} was closed")

    def _start(self, work: Callable[[], None]) -> threading.Thread:
        thread = threading.Thread(target=work, name=f"{self.name}{work.__name__}", daemon=True)
        thread.start()
        return thread

    def _feed(self) -> None:
        on_board: deque[_Order] = deque()
        more = True
        try:
            while not self._fault and (more := self._top_up(on_board)):
                if sums := self._driver.step():
                    order = on_board.popleft()
                    self._outcomes.put(_Outcome(order, sums, not on_board and self._orders.empty()))
        except BoardLost as error:
            if not self._fault:
                self.warnings.append(
                    f"the board on {self.name} was lost ({error}). The twin has taken over its "
                    "blocks, and the digits are the same"
                )
        except Exception as error:  # it must reach the caller, who would wait for ever
            self._fault = error
        for order in on_board:
            self._outcomes.put(_Outcome(order, None, last=True))
        while more and (late := self._orders.get()):
            if late.future.set_running_or_notify_cancel():
                self._outcomes.put(_Outcome(late, None, last=True))
        self._outcomes.put(None)

    def _top_up(self, on_board: deque[_Order]) -> bool:
        """Hand the driver what it has room for, and wait if that is nothing. False once closed."""
        while not on_board or (len(on_board) <= QUEUE_DEPTH and not self._orders.empty()):
            order = self._orders.get()
            if order is None:
                return False
            if order.future.set_running_or_notify_cancel():
                on_board.append(order)
                self._driver.add(order.job)
        return True

    def _check(self) -> None:
        while outcome := self._outcomes.get():
            if not self._fault:
                try:
                    outcome.order.future.set_result(self._checked(outcome))
                    continue
                except Exception as error:
                    self._fault = error
            outcome.order.future.set_exception(self._fault)

    def _checked(self, outcome: _Outcome) -> Sums:
        if outcome.sums:
            self.auditor.check(outcome.order.job, outcome.sums)
        if outcome.last:
            self.auditor.settle()
        return outcome.sums or self.auditor.twin.sums(outcome.order.job)
