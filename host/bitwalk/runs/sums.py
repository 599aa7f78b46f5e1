"""What a block of paths is reduced to. Sums of blocks merge, so memory does not grow with paths."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bitwalk.errors import Overflow, PathError
from bitwalk.moments import Moments

NO_SAMPLES = Moments()
EXTREMES = 512  # how many of the largest outputs a look at the tail keeps
TAIL_BLOCKS = 2**12, 2**16  # its fewest and most paths at once, which are held in memory

Summary = Any  # `Moments` or `Batches`, whichever the run's target reads


@dataclass(frozen=True, eq=False)
class Batches:
    """The sums of a long vector, such as a histogram, over equally large independent batches.

    Unlike moments, they give the sampling error of any linear function that is chosen later.
    """

    count: int  # of the paths in all batches together
    sums: np.ndarray  # [batch, component]

    def __add__(self, other: Summary) -> Batches:
        return Batches(self.count + other.count, self.sums + other.sums) if other.count else self

    def __sub__(self, other: Batches) -> Batches:
        """The sums of the differences, if `other` comes from the same paths."""
        return Batches(self.count, self.sums - other.sums)

    @property
    def mean(self) -> np.ndarray:
        return np.asarray(self.sums.sum(axis=0) / self.count)

    @cached_property
    def moments(self) -> Moments:
        """With the variance that independent paths would need to have for the same error."""
        own, batches = Moments.of(self.sums.T), len(self.sums)
        factor = batches / (batches - 1)
        return Moments(self.count, self.mean, factor * own.m2, 0 * own.m3, factor**2 * own.m4)

    def noise(self) -> np.ndarray:
        """For each batch, a vector with the covariance of the mean's sampling error."""
        batches = len(self.sums)
        return (self.sums * (batches / self.count) - self.mean) / math.sqrt(max(batches - 1, 1))


@dataclass(frozen=True)
class Fault:
    """A path met a NaN or an infinity. It may only mean that the level's steps are too long."""

    message: str
    overflow: bool = False  # as opposed to an argument outside a function's domain
    step: int = 0  # in which it broke, if that is known

    @classmethod
    def of(cls, error: PathError) -> Fault:
        return cls(str(error), isinstance(error, Overflow), error.step)


@dataclass(frozen=True)
class TermSums:
    """All that is kept of some paths of one term.

    `samples` is what the term is for. The other fields are by-products, which the estimator uses
    in place of paths that it would otherwise have to draw.
    """

    samples: Summary = NO_SAMPLES  # of its paths
    exact: Summary = NO_SAMPLES  # of a correction's double-precision samples
    fine: Summary = NO_SAMPLES  # of the fine outputs, if the samples are differences
    saturated: int = 0  # low-precision paths that left their range
    extremes: np.ndarray | None = None  # [output, rank]: the largest distances from the median
    fault: Fault | None = None
    replicates: Summary = NO_SAMPLES  # on Sobol points, `Batches` beside the samples' moments

    @classmethod
    def with_extremes(cls, outputs: np.ndarray) -> TermSums:
        """The sums of `outputs[output, path]` for a look at their tails."""
        distances = np.abs(outputs - np.median(outputs, axis=1, keepdims=True))
        with np.errstate(over="ignore", invalid="ignore"):  # see `overflows`
            return cls(Moments.of(outputs), extremes=_largest(distances))

    def __add__(self, other: TermSums) -> TermSums:
        extremes = [each.extremes for each in (self, other) if each.extremes is not None]
        return TermSums(
            self.samples + other.samples,
            self.exact + other.exact,
            self.fine + other.fine,
            self.saturated + other.saturated,
            _largest(np.hstack(extremes)) if extremes else None,
            self.fault or other.fault,
            self.replicates + other.replicates,
        )

    @property
    def by_replicate(self) -> Summary:
        """On Sobol points, the sums of each replicate. A law's batches are those already."""
        return self.replicates if self.replicates.count else self.samples

    @property
    def overflows(self) -> bool:
        """Whether the outputs are too large for their moments to be numbers."""
        parts = self.samples, self.exact, self.fine
        moments = (part for part in parts if isinstance(part, Moments) and part.count)
        return not all(np.isfinite(each.mean**2 + each.m2 + each.m4).all() for each in moments)


def _largest(distances: np.ndarray) -> np.ndarray:
    return np.sort(distances, axis=1)[:, : -EXTREMES - 1 : -1]
