"""How far a datapath's samples lie from those of double precision on the same random bits.

The measure is the Wasserstein distance between the two sets of samples: the mean gap once both are
sorted. It bounds the error of the mean, sees an output that has lost its noise, and unlike a
comparison path by path it does not blame the datapath for chaos.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np

from bitwalk.bits.streams import Block
from bitwalk.errors import PathError
from bitwalk.expr import apply, param, state
from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.design import LEVELS, finest_design_level
from bitwalk.fixed.job import Job
from bitwalk.kernels import Twin
from bitwalk.multilevel.sampler import Feature
from bitwalk.preparation import prepared
from bitwalk.problem.model import Model
from bitwalk.resolution import features_of
from bitwalk.sampling.hardware import double_kernel
from bitwalk.sampling.structure import random_outputs
from bitwalk.schemes import StepGraph, step_graph

# The first level that is compared, if it is sound. Coarser ones say little about the solution, and
# on finer ones 16-bit multipliers round a small drift too coarsely for all but differences.
# With dates, it is the level whose steps are about as long.
USUAL_LEVEL = 5
_PATHS, _FEWEST_PATHS = 2**13, 64  # on that level; finer ones get as many steps in all
_MOST_PATHS, _EVENTS = 2**19, 32  # a rare output gets more paths, until so many have shown it
_UNSTABLE = 2  # steps are too long if halving them changes how far a state goes by this factor
_EXCHANGES = 4  # from which the distance due to chance is estimated

# Deviations, as shares of the output's spread.
CLOSE = 0.03  # passes without a word. The shipped bitstreams keep within half of it
FAR = 0.15  # beyond which a design does not compute the problem

twin_of = lru_cache(maxsize=4)(lambda datapath: Twin(datapath, fused=False))


@dataclass(frozen=True)
class Deviation:
    """The outcome of one comparison."""

    share: float  # the distance beyond chance, over the output's spread
    values: Mapping[str, float]
    level: int
    distance: float = math.inf  # in the output's own unit


def largest(deviations: Iterable[Deviation]) -> Deviation:
    return max(deviations, key=lambda deviation: deviation.share)


class ServedLevels(NamedTuple):
    """The levels on which uncoupled jobs, and coupled ones, agree with double precision."""

    single: list[int]
    coupled: list[int]

    def hierarchy(self, finest: int) -> range:
        """The most levels, up to `finest` at least, with an uncoupled job on the first of them and
        coupled ones on all the others.

        >>> ServedLevels(single=[0, 2, 3, 9], coupled=[3, 4, 5, 6, 7]).hierarchy(6)
        range(2, 8)
        """
        found = (
            range(first, next(n for n in count(first + 1) if n not in self.coupled))
            for first in self.single
        )
        return max(found, key=lambda levels: (min(levels[-1], finest), len(levels)))


class _Run(NamedTuple):
    """The outputs of a block of double-precision paths, as `[output, path]`."""

    fine: np.ndarray
    coarse: np.ndarray
    is_stable: bool


class Yardstick:
    """Double-precision paths for one set of values, against which datapaths are measured.

    Args:
        model: The problem's own equations, which are prepared here for these very values.
        datapath: Any one of those to be measured. They must share its scheme and its draws.
        nominal: The yardstick at the problem's own values, unless this is the one. It sets the
            first level to compare, and the scale of an output that is always 0 here.
    """

    def __init__(
        self,
        model: Model,
        values: Mapping[str, float],
        datapath: Datapath,
        nominal: Yardstick | None = None,
    ) -> None:
        self.values, self._nominal = values, nominal
        self.model = prepared(model, values, datapath.scheme, equal_steps=True)
        self.graph = step_graph(self.model, datapath.scheme)
        self.grid = self.graph.grid(values)
        self.usual_level, self.finest_level = (
            self.grid.level_like(USUAL_LEVEL, 1),
            finest_design_level(self.grid),
        )
        fitted = self.graph.with_laws(datapath.laws)
        self.has_draws = bool(fitted)  # not if the datapath was made without a wall that acts here
        self._kernel = fitted and double_kernel(_showing_states(fitted, self.model))
        self._profile, self._count = datapath.profile, len(datapath.outputs)
        self._exact = cache(self._run)
        self.fault: PathError | None = None  # that of the last level on which a path broke
        self.paths = _PATHS
        levels = range((nominal and nominal.level) or self.usual_level, self.finest_level + 1)
        self.level: int | None = next(filter(self._is_sound, levels), None)
        if not nominal and self.level:
            while self.events.min() < _EVENTS and self.paths < _MOST_PATHS:
                if not self._exact(self._block(self.level, 4 * self.paths)):
                    break
                self.paths *= 4

    @cached_property
    def spread(self) -> np.ndarray:
        """Each output's mean distance from its median, which for a rare event is its chance."""
        gaps = np.abs(self.outputs - self.medians).mean(axis=1)
        usual = self._nominal.spread if self._nominal else 0.0
        return np.where(gaps > 0, gaps, np.maximum(np.abs(self.medians[:, 0]), usual))

    @property
    def outputs(self) -> np.ndarray:
        """Those of the fine paths on `level`."""
        run = self.level and self._exact(self._block(self.level, self.paths))
        assert run, "no level is stable"
        return run.fine

    @property
    def medians(self) -> np.ndarray:
        return _medians(self.outputs)

    @property
    def events(self) -> np.ndarray:
        """For each output, how many paths differ from its median; infinity if it is not random."""
        counts = np.count_nonzero(self.outputs != self.medians, axis=1)
        return np.where(random_outputs(self.graph, self.values), counts, math.inf)

    @cached_property
    def feature(self) -> Feature | None:
        """Of the parts of the equations that matter, the one that needs the shortest steps."""
        features = features_of(self.model, self.values, double_kernel(self.graph))
        return max((f for f in features if f.effect > CLOSE), key=lambda f: f.level, default=None)

    @property
    def is_followed(self) -> bool:
        """Whether any of a design's levels is stable and resolves the equations."""
        return self.level is not None and not (
            self.feature and self.feature.level > self.finest_level
        )

    @property
    def finer_level(self) -> int:
        """The second level that is compared."""
        return self._finer(self.level or self.finest_level)

    def is_stable(self, level: int) -> bool:
        """Whether a level's fine and coarse paths go about equally far."""
        run = self._exact(self._block(level, _PATHS))
        return bool(run and run.is_stable)

    def remaining_change(self, level: int) -> float:
        """How far an output's law moves from the level below to this one; 0 if that is little."""
        if not (run := self._exact(self._block(level, _PATHS))):
            return math.inf
        changes, middles = _distances_beyond_chance(run.fine, run.coarse), _medians(run.fine)
        little = np.maximum(
            FAR * np.abs(run.fine - middles).mean(axis=1), CLOSE * abs(middles[:, 0])
        )
        return float((changes * (changes > little)).max())

    def worst(self, datapath: Datapath) -> Deviation:
        """The largest deviation in a short hierarchy that starts on the first sound level."""
        if self.level is None or not self.is_followed:
            return Deviation(math.inf, self.values, self.finest_level)
        jobs = (self.level, False), (self.level, True), (self.finer_level, True)
        return largest(self.deviation(datapath, *job) for job in jobs)

    def served_levels(self, datapath: Datapath, tolerance: float) -> ServedLevels:
        def served(levels: range, *, coupled: bool) -> list[int]:
            return [n for n in levels if self.deviation(datapath, n, coupled).share <= tolerance]

        every = range(LEVELS[0], self.finest_level + 1)
        return ServedLevels(served(every, coupled=False), served(every[1:], coupled=True))

    def deviation(self, datapath: Datapath, level: int, coupled: bool) -> Deviation:
        """The largest of any output's samples in a job; infinite if double precision breaks."""
        block = self._block(level, self.paths)
        if (run := self._exact(block)) is None:
            return Deviation(math.inf, self.values, level)
        exact = run.fine - run.coarse if coupled else run.fine
        bound = datapath.with_data(self.grid, {}) if datapath.grid else datapath
        job = Job(replace(block, coupled=coupled), bound.bind(self.values, level))
        units, zeros = bound.sample_scales(coupled, self.values, level)
        cheap = units[:, None] * twin_of(datapath).paths(job).sample + zeros[:, None]
        with np.errstate(all="ignore"):
            distances = _distances_beyond_chance(cheap, exact)
            shares = np.nan_to_num(np.where(distances, distances / self.spread, 0), nan=math.inf)
        return Deviation(float(shares.max()), self.values, level, float(distances[shares.argmax()]))

    def _is_sound(self, level: int) -> bool:
        """Whether a level and the finer one after it are stable, and the latter is near the answer.

        Where none is near, the finest must do.
        """
        finer = self._finer(level)
        if not (self.is_stable(level) and self.is_stable(finer)):
            return False
        resolves = not self.feature or self.feature.level < finer
        return finer == self.finest_level or (resolves and not self.remaining_change(finer))

    def _finer(self, level: int) -> int:
        return min(level + 2, self.finest_level)

    def _block(self, level: int, paths: int) -> Block:
        longer = max(self.grid.steps(level).bit_length() - 1 - USUAL_LEVEL, 0)
        paths, generator = max(paths >> longer, _FEWEST_PATHS), self._profile.generator
        return Block(0, 0, level, 0, paths, coupled=level > 0, generator=generator)

    def _run(self, block: Block) -> _Run | None:
        """None if a path breaks."""
        if not self._kernel:
            return None
        try:
            fine, coarse = self._kernel.outputs(self.values, block, self._profile.table_bits)
        except PathError as fault:
            self.fault = fault
            return None
        less, more = np.sort([side[self._count :].max(axis=1) for side in (fine, coarse)], axis=0)
        return _Run(
            fine[: self._count].copy(),
            coarse[: self._count].copy(),
            bool((more / _UNSTABLE <= less).all()),
        )


def _medians(samples: np.ndarray) -> np.ndarray:
    """A column with one sample of each row, which a digital's other samples can equal."""
    return np.sort(samples)[:, [samples.shape[1] // 2]]


def _showing_states(graph: StepGraph, model: Model) -> StepGraph:
    """The graph with each state's size as a further output, since a digital hides a blow-up.

    The size is at least the initial one, so that a state that dies out counts as stable.
    """
    names = {register.name for register in graph.registers}
    shown = [x for x in model.states if {f"fine.{x}", f"coarse.{x}"} <= names]
    fine, coarse = (
        tuple(apply("abs", state(f"{side}.{x}")) + apply("abs", param(x)) for x in shown)
        for side in ("fine", "coarse")
    )
    return replace(graph, fine=graph.fine + fine, coarse=graph.coarse + coarse)


def _distances_beyond_chance(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Row by row, the distance between two paired sets of samples, less twice that by chance.

    Exchanging the members of random pairs removes any true difference between the laws, and leaves
    the part that is due to a few outliers, or to paths that chaos has parted.
    """

    def distance(exchanged: np.ndarray) -> np.ndarray:
        a, b = np.where(exchanged, other, one), np.where(exchanged, one, other)
        return np.abs(np.sort(a) - np.sort(b)).mean(axis=1)

    none, *some = _exchanges(one.shape[1])
    return np.maximum(distance(none) - 2 * np.mean([distance(each) for each in some], axis=0), 0)


@lru_cache(maxsize=8)
def _exchanges(paths: int) -> np.ndarray:
    """Rows of flags: first none, then random halves. numpy never changes a `RandomState`."""
    flags = np.random.RandomState(0).randint(2, size=(1 + _EXCHANGES, paths), dtype=bool)
    flags[0] = False
    return flags
