"""A first look at the output: which levels can be trusted, where its law lies, and its atoms."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from bitwalk.distributions.protocol import LawSampler, Outputs
from bitwalk.errors import PathError
from bitwalk.sampling.workers import Workers

FIRST_FREE_INDEX = 2**16  # the survey keeps to the blocks below
_PROBE_PATHS = 512
_PILOT_PATHS = 2**14
_PILOT_LEVEL = 5
_FEWEST_REPEATS = 6
_MOST_ATOMS = 64
_CLOSE = 0.25  # paths this near, as a share of the law's width, make a useful difference
_JUMP = 2.0  # a level whose paths part this much more than the one below has found something new


@dataclass(frozen=True)
class Survey:
    coarsest: int
    least_finest: int  # coarser levels have not yet seen all that drives the output
    level: int  # of the pilot
    pilot: np.ndarray  # sorted outputs
    atoms: tuple[float, ...]
    weight: float  # the mean size of the weights
    weights_positive: bool
    paths: Counter[int]  # by level

    def quantile(self, p: float) -> float:
        return float(self.pilot[min(int(p * len(self.pilot)), len(self.pilot) - 1)])

    @property
    def width(self) -> float:
        return _width(self.pilot)


def _width(ordered: np.ndarray) -> float:
    """The interquartile range, or a wider one where an atom holds the middle."""
    for tail in (len(ordered) // 4, len(ordered) // 64, 0):
        if width := float(ordered[-1 - tail] - ordered[tail]):
            return width
    return abs(float(ordered[0])) or 1.0


def survey(sampler: LawSampler, workers: Workers) -> Survey:
    top = max(min(sampler.probe_level, sampler.max_level), 1)
    gaps: dict[int, np.ndarray] = {}
    for level in range(top, 0, -1):
        try:
            fine, coarse = sampler.outputs(level, True, 0, _PROBE_PATHS).values
        except PathError:
            if level == top:
                raise
            break  # too coarse for this problem
        gaps[level] = np.abs(fine - coarse)
        if level == top:
            width = _width(np.sort(fine))

    # Capped, so that one path in a heavy tail does not look like a trend.
    typical = {level: float(np.mean(np.minimum(gap, width))) for level, gap in gaps.items()}
    last_jump = max(
        (n for n in gaps if n - 1 in gaps and typical[n] > _JUMP * typical[n - 1] + 1e-3 * width),
        default=0,
    )
    far = [level for level in gaps if np.median(gaps[level]) > _CLOSE * width]
    coarsest = min(max(min(gaps) - 1, *far, 0), top - 1)
    least_finest = min(max(coarsest, last_jump) + 2, sampler.max_level)

    level = min(max(min(_PILOT_LEVEL, top), least_finest), sampler.max_level)
    (pilot,) = _blocks(sampler, workers, level, True, [1], _PILOT_PATHS)
    weights = np.ones(1) if pilot.weights is None else pilot.weights[0]
    paths = Counter(dict.fromkeys(gaps, _PROBE_PATHS)) + Counter({level: _PILOT_PATHS})
    return Survey(
        coarsest,
        least_finest,
        level,
        np.sort(pilot.values[0]),
        _atoms(*pilot.values),
        float(np.mean(np.abs(weights))) or 1.0,
        bool(weights.min() >= 0),
        paths,
    )


def _blocks(
    sampler: LawSampler, workers: Workers, level: int, coupled: bool, indices: list[int], paths: int
) -> Iterator[Outputs]:
    tasks = (partial(sampler.outputs, level, coupled, index, paths) for index in indices)
    return (outputs for _, outputs in workers.map(tasks, stoppable=len(indices) > 1))


def _atoms(fine: np.ndarray, coarse: np.ndarray) -> tuple[float, ...]:
    """Values that recur about as often on two levels. The points of a time grid do not."""
    values, counts = np.unique(fine, return_counts=True)
    commonest = np.argsort(-counts, kind="stable")[:_MOST_ATOMS]
    atoms = [
        float(values[n])
        for n in commonest
        if counts[n] >= _FEWEST_REPEATS
        and abs(np.count_nonzero(coarse == values[n]) - counts[n]) <= 0.5 * counts[n] + 3
    ]
    return tuple(sorted(atoms))


def tail_window(
    sampler: LawSampler, workers: Workers, found: Survey, p: float, first_index: int
) -> tuple[float, float]:
    """Outputs between which the p-quantile lies, with a quarter and four times its tail beyond."""
    tail, sign = min(p, 1 - p), 1 if p <= 0.5 else -1
    ordered, count = np.sort(sign * found.pilot), len(found.pilot)
    if (blocks := int(np.ceil(64 / tail / 2**17))) * 2**17 * tail >= 64 > count * tail:
        ordered, count = np.empty(0), blocks * 2**17
        indices = list(range(first_index, first_index + blocks))
        for outputs in _blocks(sampler, workers, found.level, False, indices, 2**17):
            merged = np.concatenate([ordered, sign * outputs.values[0]])
            ordered = np.sort(merged)[: int(4 * tail * count) + 1]
        found.paths[found.level] += count
    ends = [sign * float(ordered[int(share * count)]) for share in (tail / 4, min(4 * tail, 0.875))]
    return min(ends), max(ends)
