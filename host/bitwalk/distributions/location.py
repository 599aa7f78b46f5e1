"""A first look at the output, which places the grid: where its law lies, and its atoms."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bitwalk.distributions import tuning
from bitwalk.errors import PathError
from bitwalk.multilevel.tuning import FEATURE_TIME
from bitwalk.runs.workers import Workers
from bitwalk.sampling.own import OwnSampler
from bitwalk.sampling.sde import SdeSampler

_BLOCK = 2**17  # paths, in the search of a thin tail


@dataclass(frozen=True)
class Location:
    """What some outputs of one level show of the law."""

    level: int
    pilot: np.ndarray  # the outputs, sorted
    atoms: tuple[float, ...]
    false_atoms: Sequence[float]  # those of them that only the steps have, at a pole of the law
    weight: float  # the mean size of the weights
    weights_positive: bool

    @property
    def width(self) -> float:
        return _width(self.pilot)

    @cached_property
    def continuous(self) -> np.ndarray:
        """The pilot without its atoms."""
        return self.pilot[~np.isin(self.pilot, self.atoms)]


class FirstLook:
    """Draws raw outputs. They are few, so a resumed run simply draws them again."""

    def __init__(self, sampler: SdeSampler | OwnSampler, workers: Workers) -> None:
        self._sampler, self._workers = sampler, workers
        self._paths: Counter[int] = Counter()
        self._blocks = 0

    def locate(self, false_atoms: Sequence[float]) -> Location:
        level = self._faithful_level()
        is_slow = self._time(level, tuning.PILOT_PATHS) > FEATURE_TIME
        paths = tuning.PILOT_PATHS // (8 if is_slow else 1)
        level, (fine, coarse) = self._unbroken(level, paths)
        weights = fine[1] if len(fine) > 1 else np.ones(1)
        size, positive = float(np.abs(weights).mean()) or 1.0, bool(weights.min() >= 0)
        atoms = tuple(sorted({*_atoms(fine[0], coarse[0]), *false_atoms}))
        return Location(level, np.sort(fine[0]), atoms, false_atoms, size, positive)

    def window(self, found: Location, p: float) -> list[float]:
        """A guess at the p-quantile, between those for a share and a multiple of its tail."""
        tail, sign = min(p, 1 - p), 1 if p <= 0.5 else -1
        ordered, count = np.sort(sign * found.pilot), len(found.pilot)
        if count * tail < tuning.TAIL_PATHS:
            blocks = math.ceil(tuning.TAIL_PATHS / tail / _BLOCK)
            ordered, count = np.empty(0), blocks * _BLOCK
            for (outputs,) in self._draw(found.level, False, blocks, _BLOCK):
                merged = np.concatenate([ordered, sign * outputs[0]])
                ordered = np.sort(merged)[: int(tuning.WINDOW * tail * count) + 1]
        shares = tail / tuning.WINDOW, tail, min(tuning.WINDOW * tail, 1 - 0.5 / tuning.WINDOW)
        return sorted(sign * float(ordered[int(share * count)]) for share in shares)

    def take_account(self) -> tuple[Counter[int], int]:
        """The paths by level, and their random bits, that have not been reported yet."""
        paths, self._paths = self._paths, Counter()
        scheme = self._sampler.schemes[0].base
        bits = (n * (self._sampler.exact(scheme, at, False).bits or 0) for at, n in paths.items())
        return paths, round(sum(bits))

    def _faithful_level(self) -> int:
        """The coarsest level worth a pilot whose paths stay close to those of much finer ones."""
        sampler = self._sampler
        lowest = max(tuning.PILOT_LEVEL, sampler.structure.feature_level + 2)
        top = min(max(min(tuning.PROBE_LEVEL, sampler.probe_level), lowest), sampler.max_level)
        if (unbroken := self._unbroken(top, tuning.PROBE_PATHS))[0] > top:
            return unbroken[0]
        fine, coarse = unbroken[1]
        for level in range(top, lowest, -1):
            if np.median(np.abs(fine[0] - coarse[0])) > tuning.CLOSE * _width(np.sort(fine[0])):
                return min(level + 1, top)
            try:
                ((fine, coarse),) = self._draw(level - 1, True, 1, tuning.PROBE_PATHS)
            except PathError:
                return min(level + 1, top)  # this one may break on more paths
        return min(lowest, top)

    def _unbroken(self, level: int, paths: int) -> tuple[int, list[np.ndarray]]:
        """Coupled outputs from this level, or from a finer one if its paths break."""
        while True:
            try:
                (outputs,) = self._draw(level, True, 1, paths)
                return level, outputs
            except PathError:
                if level + 2 > self._sampler.probe_level:
                    raise
                if self._time(level, paths) > FEATURE_TIME / 4:
                    raise
                level += 2

    def _time(self, level: int, paths: int) -> float:
        """The predicted time of so many coupled paths."""
        return paths * self._sampler.exact(self._sampler.schemes[0].base, level, True).cost

    def _draw(
        self, level: int, coupled: bool, blocks: int, paths: int
    ) -> Iterator[list[np.ndarray]]:
        first, self._blocks = self._blocks, self._blocks + blocks
        self._paths[level] += blocks * paths
        tasks = (self._sampler.look(level, coupled, n, paths) for n in range(first, self._blocks))
        # There is no result to stop with yet, but a second Ctrl-C ends the search.
        return (outputs for _, outputs in self._workers.map(tasks, stoppable=False))


def _width(ordered: np.ndarray) -> float:
    """The interquartile range, or a wider one where an atom holds the middle."""
    for tail in (len(ordered) // 4, len(ordered) // 64, 0):
        if width := float(ordered[-1 - tail] - ordered[tail]):
            return width
    return abs(float(ordered[0])) or 1.0


def _atoms(fine: np.ndarray, coarse: np.ndarray) -> list[float]:
    """Values that recur, at an end of the law or about as often on two levels.

    The points of a time grid recur too, but twice as often on the coarser level, or never.
    """
    values, counts = np.unique(fine, return_counts=True)
    atoms = []
    for n in np.argsort(-counts, kind="stable")[: tuning.MOST_ATOMS]:
        gap = abs(np.count_nonzero(coarse == values[n]) - counts[n])
        steady = 2 * gap <= counts[n] + tuning.FEWEST_REPEATS
        at_end = values[n] == (coarse.min() if n == 0 else coarse.max())
        if counts[n] >= tuning.FEWEST_REPEATS and (steady or at_end):
            atoms.append(float(values[n]) + 0.0)  # not −0
    return atoms
