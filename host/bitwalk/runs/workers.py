"""Runs blocks on threads, boards or a cluster, and hands back their results in a fixed order."""

from __future__ import annotations

import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from itertools import chain, islice
from typing import Any, TypeVar

T = TypeVar("T")
Queue = Iterable[Callable[[], T] | Future[T]]

_AHEAD = 4  # blocks in flight for each thread, so that none of them waits for work
_AHEAD_ON_BOARD = 16  # it must go on while one of its blocks is replayed on a slower CPU
_POLL_SECONDS = 0.05  # between looks at the clock and at Ctrl-C


class Stopped(Exception):
    """The time is up or the user has pressed Ctrl-C. The text says which."""


class Workers:
    """The clock starts at construction. Inside `with`, the first Ctrl-C only stops `map`."""

    def __init__(self, *, threads: int, max_time: float | None = None, client: Any = None) -> None:
        self._threads, self._max_time, self._client = threads, max_time, client
        self._start = time.monotonic()
        self._interrupted = False
        self._stack = ExitStack()

    def __enter__(self) -> Workers:
        with ExitStack() as stack:
            if self._client is None:
                self._executor: Executor = ThreadPoolExecutor(self._threads, "bitwalk")
                stack.callback(self._executor.shutdown, cancel_futures=True)
                self._width: Callable[[], int] = lambda: self._threads
                self._require_workers: Callable[[], None] = lambda: None
                self._bundle = 1
            else:
                from bitwalk.runs import cluster

                client = stack.enter_context(cluster.connected(self._client, self._threads))
                self._executor = client.get_executor(pure=False)
                self._width, self._bundle = lambda: cluster.threads_of(client), cluster.BUNDLE
                self._require_workers = lambda: cluster.require_running(client)
            main = threading.current_thread() is threading.main_thread()
            if main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
                signal.signal(signal.SIGINT, self._interrupt)
                stack.callback(signal.signal, signal.SIGINT, signal.default_int_handler)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    def _interrupt(self, *_: object) -> None:
        self._interrupted = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._start

    def check(self) -> None:
        """Raise `Stopped` if it is time to stop."""
        if self._interrupted:
            raise Stopped("Interrupted; this is the best result so far.")
        if self._max_time is not None and self.seconds >= self._max_time:
            raise Stopped(
                f"The time limit of {self._max_time:g} s is up; this is the best result so far."
            )

    def map(self, *queues: Queue[T], stoppable: bool = True) -> Iterator[tuple[int, T]]:
        """Yields (queue number, result), in order within each queue, with few blocks in flight.

        A queue holds callables for the CPU, or the futures of jobs that it hands to one board as it
        is read.
        """
        check = self.check if stoppable else lambda: None
        check()
        flights = [self._start_queue(iter(queue), alone=len(queues) == 1) for queue in queues]
        try:
            while waiting := [flight for flight in flights if flight.fill()]:
                wait([flight.flying[0] for flight in waiting], _POLL_SECONDS, FIRST_COMPLETED)
                for number, flight in enumerate(flights):
                    yield from ((number, result) for result in flight.landed())
                self._require_workers()
                check()
        finally:
            for flight in flights:
                flight.abandon()

    def _start_queue(self, queue: Iterator[Any], *, alone: bool) -> _InFlight:
        first = list(islice(queue, 1))
        queue = chain(first, queue)
        if first and isinstance(first[0], Future):
            return _InFlight(queue, _AHEAD_ON_BOARD, bundled=False)
        bundles = iter(lambda: list(islice(queue, self._bundle)), [])
        if alone and self._threads == 1 and self._client is None:
            return _InFlight(map(_run_here, bundles), 1, bundled=True)
        futures = (self._executor.submit(_run_all, bundle) for bundle in bundles)
        return _InFlight(futures, _AHEAD * self._width(), bundled=True)


class _InFlight:
    """The blocks of one queue that have been handed out, at most `depth` at a time."""

    def __init__(self, futures: Iterator[Future[Any]], depth: int, *, bundled: bool) -> None:
        self.futures, self.depth, self.bundled = futures, depth, bundled
        self.flying: deque[Future[Any]] = deque()

    def fill(self) -> bool:
        self.flying.extend(islice(self.futures, self.depth - len(self.flying)))
        return bool(self.flying)

    def landed(self) -> Iterator[Any]:
        while self.flying and self.flying[0].done():
            result = self.flying.popleft().result()
            yield from result if self.bundled else [result]

    def abandon(self) -> None:
        # A board's jobs end when it is closed.
        for future in self.flying if self.bundled else ():
            future.cancel()


def _run_all(tasks: list[Callable[[], T]]) -> list[T]:
    return [task() for task in tasks]


def _run_here(tasks: list[Callable[[], T]]) -> Future[list[T]]:
    future: Future[list[T]] = Future()
    future.set_result(_run_all(tasks))
    return future
