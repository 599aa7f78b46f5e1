"""A study in progress: its options, its workers, and what it has to warn of."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from bitwalk.errors import InputError
from bitwalk.problem import Problem
from bitwalk.results import Estimate
from bitwalk.runs.options import check_options
from bitwalk.runs.workers import Queue, Stopped, Workers
from bitwalk.studies.study import Study

T = TypeVar("T")
# Takes the share of the study that is done, and a few words on what comes next.
Report = Callable[[float, str], None]

_EFFORTS = 0.01, 1000
_PATIENCE = 20.0  # seconds, for a run that should take one


class StudySession:
    def __init__(
        self,
        problem: Problem,
        *,
        eps: float | None,
        seed: int | None,
        effort: float,
        threads: int | None,
        max_time: float | None,
        progress: Report | None,
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(
                f"a study needs a Problem, not a {type(problem).__name__}. Read a file or an "
                "example with Problem.load()."
            )
        problem.require_one_output("a study")
        least, most = _EFFORTS
        if not (isinstance(effort, int | float) and least <= effort <= most):
            raise InputError(f"effort must be a number from {least} to {most}, not {effort!r}")
        options = check_options(eps=eps, seed=seed, threads=threads, max_time=max_time)
        self.problem, self.effort = problem, float(effort)
        self.eps, self.seed, self.threads = options.eps, options.seed, options.threads
        self.workers = Workers(threads=options.threads, max_time=options.max_time)
        self.warnings = list(problem.warnings)
        self.converged = True
        self._progress, self._max_time = progress, options.max_time

    def run(self, tasks: Queue[T], *, stoppable: bool = True) -> list[T]:
        return [result for _, result in self.workers.map(tasks, stoppable=stoppable)]

    def report(self, share: float, words: str) -> None:
        if self._progress:
            self._progress(share, words)

    def fall_short(self, warning: str) -> None:
        self.converged = False
        self.warnings.append(warning)

    def patience(self) -> float | None:
        """The seconds that one run may take. Runs of the study's own choosing must not drag on."""
        limits = [] if self.eps else [_PATIENCE * max(self.effort, 1)]
        if self._max_time:
            limits.append(max(self._max_time - self.workers.seconds, 1e-3))
        return min(limits, default=None)

    def accepts(self, result: Estimate, name: str) -> bool:
        """Whether a run has reached its eps; if not, the warnings say why."""
        if not result.converged:
            self.workers.check()
            reasons = (text for text in result.warnings if text not in self.problem.warnings)
            self.fall_short(f"{name} did not get there, and is left out. {' '.join(reasons)}")
        return result.converged

    @contextmanager
    def until_stopped(self) -> Iterator[None]:
        """Ctrl-C or the time limit leaves this block, and the study keeps what it has."""
        try:
            yield
        except Stopped as stopped:
            self.fall_short(str(stopped))

    def conclude(self, kind: str, **findings: Any) -> Study:
        return Study(
            kind=kind,
            problem=self.problem,
            seed=self.seed,
            converged=self.converged,
            seconds=self.workers.seconds,
            warnings=tuple(dict.fromkeys(self.warnings)),
            **findings,
        )
