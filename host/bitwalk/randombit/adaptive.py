"""Runs a level sampler of Mayer's on the adaptive estimator, and accounts for every path."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from bitwalk.estimators.ledger import Ledger
from bitwalk.estimators.protocol import Scheme, Source
from bitwalk.estimators.result import Estimate, Level, Progress
from bitwalk.randombit.samplers import IncrementSampler
from bitwalk.sampling import structure
from bitwalk.sampling.checkpoint import Checkpoint
from bitwalk.sampling.options import Options
from bitwalk.sampling.own import OwnSampler
from bitwalk.sampling.rounds import _Run as Run
from bitwalk.sampling.workers import Workers

_DEFAULT_JUMP_LEVEL, _FINEST_JUMP_LEVEL = 7, 12


class _ProblemSampler(OwnSampler):
    """Tells the estimator what the equations say."""

    def __init__(self, function: IncrementSampler, options: Options) -> None:
        super().__init__(function, options.seed)
        paths = function.paths
        self.schemes = [Scheme(paths.scheme, paths.scheme, paths.weak_order)]
        self.random, self.scale = paths.random, structure.output_scale(paths.problem)
        self.feature_level = structure.feature_level(paths.problem)
        self.tail_level = max(self.feature_level + 2, self.probe_level)
        if paths.has_jumps:
            self.feature_level = max(self.feature_level, _jump_level(self.scale, options.eps) - 2)

    def tail(self, level: int) -> Source:
        # The ledger does not say on which level it looked at the tail, and the count of bits must.
        return super().tail(self.tail_level)


def _jump_level(jump: float, eps: float | None) -> int:
    """The level that a run must reach for an output that jumps by this much.

    The end of a path on level l is one of 4^(l+1) values. Where the output jumps inside a cell,
    several levels in a row may agree on every path and yet all be wrong by half a cell.
    """
    if eps is None:
        return _DEFAULT_JUMP_LEVEL
    return min(math.ceil(math.log(2 * jump, 4) - math.log(eps, 4)) - 1, _FINEST_JUMP_LEVEL)


def run_adaptively(
    function: IncrementSampler,
    options: Options,
    workers: Workers,
    *,
    checkpoint: Checkpoint | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Estimate:
    sampler = _ProblemSampler(function, options)
    run = Run(sampler, options, workers, checkpoint, progress)
    result = run.finish()
    return replace(result, levels=(*result.levels, *_probes(sampler, run.ledger, result)))


def _probes(sampler: _ProblemSampler, ledger: Ledger, result: Estimate) -> Iterator[Level]:
    """Rows for the paths that only served to plan the run, since they took bits too."""
    used = {level.level: level.cpu_samples for level in result.levels}
    for level in range(sampler.max_level + 1):
        sources = [sampler.exact(result.scheme, level, coupled) for coupled in (False, True)]
        sources += [sampler.tail(level)] if level == sampler.tail_level else []
        count = sum(ledger[source].tally.sample.count for source in sources) - used.get(level, 0)
        if count:
            yield Level(
                level=level, route="probe", cpu_samples=count, mean=0, variance=0, std_error=0
            )
