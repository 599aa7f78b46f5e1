"""A run in progress: it draws the blocks of each round, reports, saves, and stops when told."""

from __future__ import annotations

import heapq
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from operator import itemgetter

from bitwalk.errors import InputError
from bitwalk.results import Progress, meaningful
from bitwalk.runs.checkpoint import MEAN, Checkpoint, SavedRun
from bitwalk.runs.terms import PathRequest, Samples, Task, Term
from bitwalk.runs.workers import Stopped, Workers

_REPORT_SECONDS, _SAVE_SECONDS = 0.1, 1.0
_SAVING_SHARE = 0.1  # the most of a run's time that saving may take, for a law's large files
_FORECAST_AFTER, _LONG_RUN = 1.5, 1800.0  # seconds: when a run warns that it will take long


class Run:
    """Use it in a `with` block, which saves the checkpoint at both ends and catches `Stopped`.

    Args:
        workers: Where the blocks run.
        eps: The error that the user asked for, if any.
        rtol: The same as a share of the result.
        checkpoint: A claimed file, from which the run resumes if it holds one called `name`.
        progress: Called with a `Progress` up to ten times a second.
        samples: What a run without a checkpoint begins with. They are not changed.
    """

    def __init__(
        self,
        workers: Workers,
        eps: float | None = None,
        *,
        rtol: float | None = None,
        checkpoint: Checkpoint | None = None,
        name: str = MEAN,
        progress: Callable[[Progress], None] | None = None,
        samples: Samples | None = None,
    ) -> None:
        self.workers, self._checkpoint, self._progress = workers, checkpoint, progress
        self._state = SavedRun(eps, samples.copy(), samples.copy()) if samples else SavedRun(eps)
        if checkpoint:
            self._state = checkpoint.runs.setdefault(name, self._state)
        if self._state.eps != eps:
            self._state.eps, self._state.start = eps, self._state.now.copy()
        self._option, self._aim = ("rtol", rtol) if rtol else ("eps", eps)
        self.warnings: list[str] = []
        self.stopped = False
        self.so_far: Progress | None = None  # the result to stop with; until then, no stopping
        self._total_work = math.inf  # the forecast for the whole run
        self._first_work, self._busy_seconds = self.drawn.work, 0.0
        self._next_report = self._next_save = 0.0

    def __enter__(self) -> Run:
        if self._checkpoint:
            self._checkpoint.write()  # a path that cannot be written fails before any work
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> bool:
        self._save()
        if isinstance(error, Stopped):
            self.stopped = True
            self.warnings.append(f"{error} {self._forecast()}".strip())
        return self.stopped

    @property
    def samples(self) -> Samples:
        """Those of the finished rounds. Plans read only these, so a stop cannot change a plan."""
        return self._state.start

    @property
    def drawn(self) -> Samples:
        """Those of the finished rounds, and the finished blocks of the round in progress."""
        return self._state.now

    def expect(self, work: float) -> None:
        """Take note that the run is forecast to need this many more nanoseconds."""
        self._total_work = self.samples.work + work

    def draw(self, requests: Iterable[PathRequest], *, trying: Iterable[str] = ()) -> None:
        """One round: fill the requests, and record that the `trying` have been taken up.

        Of several requests for one term, the largest counts.
        """
        self.drawn.tried.update(trying)
        largest = {each.term.key: each for each in sorted(requests, key=lambda each: each.paths)}
        by_device: dict[str, list[PathRequest]] = {}
        for request in largest.values():
            by_device.setdefault(request.term.device, []).append(request)
        sent: list[deque[tuple[Term, int]]] = [deque() for _ in by_device]
        queues = map(self._tasks, by_device.values(), sent)
        clock = self.workers.seconds
        for number, sums in self.workers.map(*queues, stoppable=self.so_far is not None):
            self.drawn.add(*sent[number].popleft(), sums)
            self._busy_seconds += (now := self.workers.seconds) - clock
            clock = now
            if now >= self._next_report:
                self._report()
            if now >= self._next_save:
                self._save()
        self._state.start = self.drawn.copy()

    def _tasks(self, requests: list[PathRequest], sent: deque[tuple[Term, int]]) -> Iterator[Task]:
        """The requests' blocks, interleaved so that a run that stops early is still balanced."""

        def blocks(request: PathRequest) -> Iterator[tuple[float, int, int, Term]]:
            term = request.term
            return ((*each, term) for each in request.blocks(self.samples[term], self.drawn[term]))

        for _, index, paths, term in heapq.merge(*map(blocks, requests), key=itemgetter(0)):
            if not self.drawn[term].sums.fault:
                sent.append((term, paths))
                yield term.block(index, paths)

    def _seconds_left(self) -> float:
        """The forecast work that is left, at the speed that this run has had so far."""
        work = self.drawn.work
        if work == self._first_work or self._total_work == math.inf:
            return 0.0
        return max(self._total_work - work, 0.0) * self._busy_seconds / (work - self._first_work)

    def _forecast(self) -> str:
        if (seconds := self._seconds_left()) < 1 or not self._aim:
            return ""
        return (
            f"Reaching {self._option} = {self._aim:g} would take about {_duration(seconds)} more."
        )

    def _report(self) -> None:
        self._next_report = self.workers.seconds + _REPORT_SECONDS
        so_far = self.so_far or Progress(fraction=0.0)
        long = self._busy_seconds > _FORECAST_AFTER and self._seconds_left() > _LONG_RUN
        if long and not self.warnings and (forecast := self._forecast()):
            if so_far.estimate is not None and so_far.rmse is not None:
                forecast += (
                    f" So far the estimate is {meaningful(so_far.estimate, so_far.rmse)} with an "
                    f"rmse of {so_far.rmse:.2g}."
                )
            self.warnings.append(
                f"{forecast} Ten times the {self._option} is 10 to 100 times as quick. "
                "Ctrl-C or --max-time gives the best result so far, and --checkpoint keeps the "
                "work."
            )
        if self._progress:
            fraction = min(self.drawn.work / self._total_work, 1.0)
            self._progress(replace(so_far, fraction=fraction, warnings=tuple(self.warnings)))

    def _save(self) -> None:
        began = self.workers.seconds
        try:
            if self._checkpoint:
                self._checkpoint.write()
        except InputError as error:
            # A full disk must not cost the run itself.
            if str(error) not in self.warnings:
                self.warnings.append(str(error))
        self._next_save = began + max(_SAVE_SECONDS, (self.workers.seconds - began) / _SAVING_SHARE)


def _duration(seconds: float) -> str:
    def spelt(unit: str, length: float) -> str:
        amount = float(f"{seconds / length:.2g}")
        return f"{amount:,.0f} {unit}" if amount < 1e7 else f"{amount:.1e} {unit}"

    units = {"years": 3.156e7, "days": 86400.0, "hours": 3600.0, "minutes": 60.0}
    unit, length = next((item for item in units.items() if seconds >= 2 * item[1]), ("s", 1.0))
    return spelt(unit, length) + (f" ({spelt('hours', 3600)})" if length > 3600 else "")
