"""Runs a level sampler of Mayer's on the multilevel loop, and accounts for every path."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

from bitwalk.multilevel.report import estimate_means
from bitwalk.multilevel.sampler import SchemeChoice
from bitwalk.randombit.rounding import RoundingBias, measure_rounding_bias
from bitwalk.randombit.samplers import IncrementSampler, LevyCiesielski
from bitwalk.results import Estimate, Level
from bitwalk.runs.options import Options
from bitwalk.runs.run import Run
from bitwalk.runs.terms import Term
from bitwalk.sampling.own import OwnSampler

_TAIL_LEVEL = 8  # coarser paths have so few end values that no tail looks heavy


class _FewBitsSampler(OwnSampler):
    def tail(self, level: int) -> Term:
        return super().tail(max(level, _TAIL_LEVEL))


def run_adaptively(function: IncrementSampler, options: Options, run: Run) -> Estimate:
    """The result has a row "probe" for the paths that only served to plan: they took bits too."""
    paths, seed = function.paths, options.seed
    few_bits = isinstance(function, LevyCiesielski)
    rounding = measure_rounding_bias(paths, seed) if few_bits else RoundingBias()
    sampler = _FewBitsSampler(function, seed, structure=paths.structure)
    sampler.schemes = [SchemeChoice(paths.scheme, paths.scheme, paths.weak_order, rounding)]
    result, _ = estimate_means(sampler, paths.problem.outputs, options, run)

    counts = Counter(dict(rounding.probes)) + run.drawn.paths_by_level(cheap=False)
    counts -= Counter({row.level: row.cpu_samples for row in result.levels})
    probes = (
        Level(level=level, route="probe", cpu_samples=count, mean=0.0, variance=0.0, std_error=0.0)
        for level, count in sorted(counts.items())
    )
    bits = sum(count * function.bits(level) for level, count in rounding.probes)
    bits += result.random_bits or 0
    return replace(result, levels=(*result.levels, *probes), random_bits=bits)
