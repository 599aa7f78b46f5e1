"""One call of `estimate`, `cdf`, `density` or `quantile`, with its devices and workers open."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from bitwalk.problem import Problem
from bitwalk.results import Progress
from bitwalk.runs.checkpoint import MEAN, Checkpoint
from bitwalk.runs.options import Options
from bitwalk.runs.run import Run
from bitwalk.runs.workers import Workers
from bitwalk.sampling.hardware import Hardware
from bitwalk.sampling.own import LevelSampler, OwnSampler
from bitwalk.sampling.sde import SdeSampler
from bitwalk.sampling.summation import Summation


@dataclass(frozen=True)
class Session:
    """What the runs of one call share."""

    source: Problem | LevelSampler
    scheme: str
    hardware: Hardware
    options: Options
    workers: Workers
    checkpoint: Checkpoint | None = None
    progress: Callable[[Progress], None] | None = None
    points: str = "auto"

    def sampler(self, summation: Summation) -> SdeSampler | OwnSampler:
        if isinstance(self.source, Problem):
            details = self.scheme, self.hardware, self.options.seed, summation
            return SdeSampler(self.source, *details, points=self.points)
        return OwnSampler(self.source, self.options.seed, summation)

    def run(self, name: str = MEAN) -> Run:
        """A new run, or the one of this name in the checkpoint."""
        eps, rtol, file = self.options.eps, self.options.rtol, self.checkpoint
        return Run(self.workers, eps, rtol=rtol, checkpoint=file, name=name, progress=self.progress)

    @property
    def problem_warnings(self) -> tuple[str, ...]:
        return self.source.warnings if isinstance(self.source, Problem) else ()
