"""Runs the adaptive estimator: decide, compute the blocks, record them, and again."""

from __future__ import annotations

import heapq
import math
from collections import deque
from collections.abc import Callable, Iterator

from bitwalk.errors import InputError
from bitwalk.estimators.adaptive import Decision, decide
from bitwalk.estimators.ledger import Ledger, Order
from bitwalk.estimators.protocol import Sampler, Source, Task
from bitwalk.estimators.report import report
from bitwalk.estimators.result import Estimate, Progress, meaningful
from bitwalk.sampling.checkpoint import Checkpoint
from bitwalk.sampling.options import Options
from bitwalk.sampling.workers import Stopped, Workers

_REPORT_SECONDS, _SAVE_SECONDS = 0.1, 1.0
_FORECAST_AFTER, _LONG = 1.5, 1800.0  # seconds


def run(
    sampler: Sampler,
    options: Options,
    workers: Workers,
    *,
    checkpoint: Checkpoint | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Estimate:
    return Run(sampler, options, workers, checkpoint, progress).finish()


class Run:
    """One run, whose `ledger` stays readable after `finish`."""

    def __init__(
        self,
        sampler: Sampler,
        options: Options,
        workers: Workers,
        checkpoint: Checkpoint | None,
        progress: Callable[[Progress], None] | None,
    ) -> None:
        self.sampler, self.options, self.workers = sampler, options, workers
        self.checkpoint, self.progress = checkpoint, progress
        self.start, self.ledger = Ledger(), Ledger()
        if checkpoint and (saved := checkpoint.saved):
            # Planning again from the round's start gives the same orders, which are partly filled.
            self.ledger = saved.now
            self.start = saved.start if saved.eps == options.eps else saved.now.copy()
        self.decision = Decision()
        self.goal = math.inf  # the ledger's work when the run is forecast to end
        self.first_work, self.busy_seconds = self.ledger.work, 0.0
        self.reported = self.saved = -math.inf
        self.urgent: list[str] = []

    def finish(self) -> Estimate:
        self._save()  # so that a path that cannot be written fails before any work is done
        stop: list[str] = []
        try:
            while not self._next_decision().final:
                self.ledger.opened.update(self.decision.opens)
                self._fill(self.decision.orders)
                self.start = self.ledger.copy()
        except Stopped as stopped:
            stop = [f"{stopped} {self._forecast()}".strip()]
            # The blocks of the unfinished round count too, unless they have upset the survey.
            if (last := decide(self.sampler, self.ledger, self.options.eps)).ladder:
                self.decision = last
        finally:
            self._save()
        return report(
            self.decision,
            self.ledger,
            seed=self.options.seed,
            seconds=self.workers.seconds,
            warnings=[*self.urgent, *stop],
        )

    def _next_decision(self) -> Decision:
        decision = decide(self.sampler, self.start, self.options.eps)
        self.decision = decision
        if decision.remaining < math.inf:
            self.goal = self.start.work + decision.remaining
        return decision

    def _fill(self, orders: list[Order]) -> None:
        devices = dict.fromkeys(order.source.device for order in orders)
        sent: list[deque[Source]] = [deque() for _ in devices]
        queues = [
            self._tasks([order for order in orders if order.source.device == device], log)
            for device, log in zip(devices, sent, strict=True)
        ]
        # There is no result to stop with until the first survey is in.
        results = self.workers.map(*queues, stoppable=self.decision.ladder is not None)
        clock = self.workers.seconds
        for number, tally in results:
            self.ledger.record(sent[number].popleft(), tally)
            self.busy_seconds += (now := self.workers.seconds) - clock
            clock = now
            if now - self.reported >= _REPORT_SECONDS:
                self._report()
            if now - self.saved >= _SAVE_SECONDS:
                self._save()

    def _tasks(self, orders: list[Order], sent: deque[Source]) -> Iterator[Task]:
        """The orders' blocks, interleaved so that a run that stops early is still balanced."""

        def blocks(number: int, order: Order) -> Iterator[tuple[float, int, int, int]]:
            count, paths = order.blocks()
            first, done = self.start[order.source].blocks, self.ledger[order.source].blocks
            return (((n - first) / count, number, n, paths) for n in range(done, first + count))

        for _, number, index, paths in heapq.merge(*map(blocks, range(len(orders)), orders)):
            source = orders[number].source
            if not self.ledger[source].tally.fault:
                sent.append(source)
                yield source.task(index, paths)

    def _seconds_left(self) -> float:
        work = self.ledger.work
        if work == self.first_work or self.goal == math.inf:
            return 0.0
        return max(self.goal - work, 0.0) * self.busy_seconds / (work - self.first_work)

    def _forecast(self) -> str:
        if (seconds := self._seconds_left()) < 1 or self.options.eps is None:
            return ""
        return f"Reaching eps = {self.options.eps:g} would take about {_duration(seconds)} more."

    def _report(self) -> None:
        self.reported, ladder = self.workers.seconds, self.decision.ladder
        long = self.busy_seconds > _FORECAST_AFTER and self._seconds_left() > _LONG
        if long and ladder and not self.urgent and (forecast := self._forecast()):
            self.urgent.append(
                f"{forecast} So far the estimate is {meaningful(ladder.estimate, ladder.rmse)} "
                f"with an rmse of {ladder.rmse:.2g}. Ten times the eps takes a hundredth of the "
                "time. Ctrl-C or --max-time gives the best result so far, and --checkpoint keeps "
                "the work."
            )
        if self.progress:
            self.progress(
                Progress(
                    fraction=min(self.ledger.work / self.goal, 1.0),
                    estimate=ladder.estimate if ladder else None,
                    rmse=ladder.rmse if ladder else None,
                    warnings=tuple(self.urgent),
                )
            )

    def _save(self) -> None:
        first, self.saved = self.saved == -math.inf, self.workers.seconds
        try:
            if self.checkpoint:
                self.checkpoint.write(self.options.eps, self.start, self.ledger)
        except InputError as error:
            # A full disk must not cost the run itself.
            if first:
                raise
            if str(error) not in self.urgent:
                self.urgent.append(str(error))


def _duration(seconds: float) -> str:
    def spelt(unit: str, length: float) -> str:
        amount = float(f"{seconds / length:.2g}")
        return f"{amount:,.0f} {unit}" if amount < 1e7 else f"{amount:.1e} {unit}"

    units = {"years": 3.156e7, "days": 86400.0, "hours": 3600.0, "minutes": 60.0}
    unit, length = next((item for item in units.items() if seconds >= 2 * item[1]), ("s", 1.0))
    return spelt(unit, length) + (f" ({spelt('hours', 3600)})" if length > 3600 else "")
