"""Runs a level sampler of Mayer's on the adaptive estimator, and accounts for every path."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product

from bitwalk.estimators.ledger import Ledger
from bitwalk.estimators.protocol import Scheme, Source
from bitwalk.estimators.result import Estimate, Level, Progress
from bitwalk.randombit.rounding import RoundingBias, measure_rounding_bias
from bitwalk.randombit.samplers import IncrementSampler, LevyCiesielski
from bitwalk.sampling import structure
from bitwalk.sampling.checkpoint import Checkpoint
from bitwalk.sampling.options import Options
from bitwalk.sampling.own import OwnSampler
from bitwalk.sampling.rounds import Run
from bitwalk.sampling.workers import Workers

_TAIL_LEVEL = 8  # coarser paths have so few end values that no tail looks heavy


class _ProblemSampler(OwnSampler):
    """Tells the estimator what the equations say."""

    def __init__(self, function: IncrementSampler, seed: int) -> None:
        super().__init__(function, seed)
        paths = function.paths
        few_bits = isinstance(function, LevyCiesielski)
        self.rounding = measure_rounding_bias(paths, seed) if few_bits else RoundingBias()
        self.schemes = [Scheme(paths.scheme, paths.scheme, paths.weak_order, self.rounding)]
        self.random, self.scale = paths.random, structure.output_scale(paths.problem)
        self.may_explode = self.random and structure.drifts_outward(paths.problem)
        self.erratic = structure.jumps_at_fixed_times(paths.problem, random=self.random)
        self.feature_level = structure.feature_level(paths.problem)
        self.tail_level = max(self.feature_level + 2, _TAIL_LEVEL)

    def tail(self, level: int) -> Source:
        # The ledger does not say on which level it looked at the tail, and the count of bits must.
        return super().tail(self.tail_level)


def run_adaptively(
    function: IncrementSampler,
    options: Options,
    workers: Workers,
    *,
    checkpoint: Checkpoint | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Estimate:
    sampler = _ProblemSampler(function, options.seed)
    run = Run(sampler, options, workers, checkpoint, progress)
    result = run.finish()
    levels = *result.levels, *_probes(sampler, run.ledger, result)
    bits = sum(level.cpu_samples * function.bits(level.level) for level in levels)
    return replace(result, levels=levels, random_bits=bits)


def _probes(sampler: _ProblemSampler, ledger: Ledger, result: Estimate) -> Iterator[Level]:
    """Rows for the paths that only served to plan the run, since they took bits too."""
    counts = Counter(dict(sampler.rounding.probes))
    counts[sampler.tail_level] += ledger[sampler.tail(sampler.tail_level)].tally.sample.count
    for level, coupled in product(range(sampler.max_level + 1), (False, True)):
        counts[level] += ledger[sampler.exact(result.scheme, level, coupled)].tally.sample.count
    counts -= Counter({level.level: level.cpu_samples for level in result.levels})
    for level, count in sorted(counts.items()):
        yield Level(
            level=level, route="probe", cpu_samples=count, mean=0.0, variance=0.0, std_error=0.0
        )
