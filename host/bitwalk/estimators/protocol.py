"""What the estimator asks of a sampler. Costs are nominal nanoseconds, never read off a clock."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bitwalk.moments import Moments

NO_SAMPLES = Moments()
EXTREMES = 512
TAIL_KEY = "tail"


@dataclass(frozen=True)
class Fault:
    """A path met a NaN or an infinity."""

    message: str
    overflow: bool = False  # as opposed to an argument outside a function's domain
    step: int = 0  # in which it overflowed, if that is known


@dataclass(frozen=True)
class Tally:
    """What a block of paths boils down to."""

    sample: Moments = NO_SAMPLES  # the source's own samples
    exact: Moments = NO_SAMPLES  # the level's double-precision samples, if the source makes them
    fine: Moments = NO_SAMPLES  # their fine outputs
    saturated: int = 0
    extremes: tuple[float, ...] = ()  # the largest distances from the median, in falling order
    fault: Fault | None = None
    batches: Moments = NO_SAMPLES  # the means of whole batches, where only those are independent

    @classmethod
    def of_tail(cls, outputs: np.ndarray) -> Tally:
        distances = np.sort(np.abs(outputs - np.median(outputs)))[: -EXTREMES - 1 : -1]
        with np.errstate(over="ignore", invalid="ignore"):
            return cls(Moments.of(outputs), extremes=tuple(distances.tolist()))

    def __add__(self, other: Tally) -> Tally:
        return Tally(
            self.sample + other.sample,
            self.exact + other.exact,
            self.fine + other.fine,
            self.saturated + other.saturated,
            tuple(sorted(self.extremes + other.extremes, reverse=True)[:EXTREMES]),
            self.fault or other.fault,
            self.batches + other.batches,
        )


# Work for a CPU, or work that a device has already been handed.
Task = Callable[[], Tally] | Future[Tally]


@dataclass(frozen=True)
class Source:
    """Identically distributed samples, in independent blocks that their index determines."""

    key: str  # names the samples in a ledger, also in a later run
    task: Callable[[int, int], Task]  # (index, paths)
    cost: float  # of one path
    bits: float | None  # random bits in one path, if they are known
    least: int  # the fewest paths that are worth a block
    most: int = 2**30  # the most that fit in one
    device: str = ""  # where it runs beside the CPU, if it does
    grain: int = 512  # a block holds a multiple of this, or of what it has in common with `least`


@dataclass(frozen=True)
class Pair:
    """E[cheap] + E[correction] is the level's mean."""

    cheap: Source
    correction: Source
    census: Source | None = None  # its one block of `least` paths gives E[cheap] exactly
    stratified: Source | None = None  # cheap paths in batches of `least` that balance each other
    share: float = 1.0  # of the level's work, where several devices divide it


@dataclass(frozen=True, eq=False)
class Offer:
    """A cheap way to a level's mean, which takes some work to set up."""

    key: str
    precision: str
    open: Callable[[], Sequence[Pair]]  # gives nothing if the way turns out to be closed
    insisted: bool = False  # to be taken unless it fails to reduce the variance
    setup: float = 0.0
    requested: bool = False  # by the user, who should hear if it works badly
    boards: bool = False  # whether its cheap paths run beside the CPU
    # What it promises, until it is open:
    saving: float = 8.0  # an exact path's cost over a cheap one's
    residue: float = 0.004  # the correction's variance over the level's
    census: int = 0  # the number of different cheap paths, if they can be enumerated
    batch: int = 0  # the cheap paths in a batch, if they can be stratified


@dataclass(frozen=True)
class Scheme:
    """All levels step with `base`, but the finest with `name`."""

    name: str
    base: str
    weak_order: float = 1.0
    # By finest level, a bias of a kind that the level means do not show.
    hidden_bias: Callable[[int], float] = lambda level: 0.0


class Sampler(Protocol):
    """Level l has the samples fine − coarse if it is coupled, and fine alone if it is not."""

    max_level: int
    max_coarsest: int
    probe_level: int  # the finest level at which to look without a reason
    feature_level: int  # coarser levels are known to miss part of the problem
    erratic: bool  # whether a level's mean may be 0 by the luck of where a jump meets the grid
    may_explode: bool  # whether paths might run off to infinity, if only rarely
    random: bool  # False if all paths of a level are known to agree

    @property
    def schemes(self) -> Sequence[Scheme]:
        """The most promising first."""

    @property
    def scale(self) -> float:
        """How far apart two outputs might be, for want of samples that show it."""

    def exact(self, scheme: str, level: int, coupled: bool) -> Source:
        """Double-precision samples."""

    def tail(self, level: int) -> Source:
        """Outputs with their true law, tallied with their extremes, under `TAIL_KEY`."""

    def offers(self, scheme: str, level: int, coupled: bool) -> Sequence[Offer]:
        """The cheapest first."""
