"""What the estimator asks of a sampler: the terms that it may draw, and what is known of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from bitwalk.multilevel import tuning
from bitwalk.runs.terms import Term

TAIL_KEY = "tail"


@dataclass(frozen=True)
class NestedTerms:
    """A low-precision version of one level: E[cheap] + E[correction] is the level's mean."""

    cheap: Term
    correction: Term
    share: float = 1.0  # of the level, where several devices divide it


@dataclass(frozen=True, eq=False)
class Nesting:
    """The option of sampling one level in low precision, which takes a datapath to be derived."""

    key: str  # names it among the things that a run has tried
    precision: str  # the name of the profile, or those of the boards
    derive: Callable[[], Sequence[NestedTerms]]  # one for each device; none if no datapath fits
    forecast: Callable[[], Sequence[NestedTerms]]  # of `derive`. These cannot be sampled
    variance_ratio: float  # the correction's variance over the level's, as expected
    setup: float = 0.0  # nanoseconds that `derive` takes
    chosen: bool = False  # by the user, who wants it used, and should hear if it works badly
    sobol: bool = False  # whether its terms are on Sobol points


@dataclass(frozen=True)
class SchemeChoice:
    """The schemes of a hierarchy: its finest level steps with `name`, all others with `base`."""

    name: str
    base: str
    weak_order: float = 1.0  # the rate at which theory says that the bias falls
    # For each finest level, a bias of a kind that the level means do not show.
    hidden_bias: Callable[[int], np.ndarray | float] = lambda level: 0.0
    is_exact: bool = False  # whether every level is known to have the true mean
    is_superseded: bool = False  # by another: it counts only if a checkpoint has its samples
    extrapolates: bool = False  # whether its finest level may stand for all finer ones


@dataclass(frozen=True)
class Feature:
    """A part of a problem that coarse levels miss, though they may all agree with each other."""

    level: int  # the first whose steps follow it
    effect: float  # how far it may move the paths, as a share of their spread
    what: str  # names it, as the subject of "needs so many steps"


@dataclass(frozen=True)
class Structure:
    """What is known of a problem before any path is drawn."""

    random: np.ndarray  # for each output, False if all paths of a level are known to agree
    scale: Callable[[], np.ndarray]  # how far apart two values of each output might be
    bounded: np.ndarray | bool = False  # for each output, whether it is known to have no tail
    checked: bool = False  # whether the next two are known, or coupling is the only evidence
    is_plain: bool = False  # whether its equations are of a kind that hides nothing from a level
    feature_level: int = 0  # coarser levels are known to miss part of the problem
    unresolved: Sequence[Feature] = ()  # those that need finer levels than a pilot can afford
    highest_order: float = math.inf  # at which the bias of a mean can fall
    erratic: bool = False  # whether a level's mean may be 0 by where a jump meets the grid
    may_explode: bool = False  # whether paths might run off to infinity, if only rarely
    stable_level: int = 0  # the steps of coarser ones amplify what the drift damps
    piloted_levels: int = tuning.PILOTED_LEVELS  # fewer, where level 0 has many steps already
    hidden_outlier: np.ndarray | float = 0.0  # the squared effect of a jump that pilots may miss
    # The same with what the states show from some level on, for when the outputs show nothing.
    settled_from: Callable[[int], Structure] | None = None

    def settled(self, level: int) -> Structure:
        return self.settled_from(level) if self.settled_from else self

    def doubt(self, precision: float) -> str | None:
        """Why no error bar holds for a result that is wanted to this share of its spread."""
        least = tuning.HARMLESS_EFFECT * min(precision, 1)
        return next(
            (
                f"Not resolved: {each.what} needs 2^{each.level} steps or more, too many to "
                "sample, and coarser levels may all agree on a wrong answer. Widen or slow it, "
                "shorten T, or put its average in its place."
                for each in self.unresolved
                if each.effect > least
            ),
            None,
        )


def strictest(parts: Sequence[Structure]) -> Structure:
    """The first, with the finest levels and the most doubts that any of them has."""
    return replace(
        parts[0],
        feature_level=max(each.feature_level for each in parts),
        unresolved=tuple(dict.fromkeys(x for each in parts for x in each.unresolved)),
        highest_order=min(each.highest_order for each in parts),
        is_plain=all(each.is_plain for each in parts),
        erratic=any(each.erratic for each in parts),
        may_explode=any(each.may_explode for each in parts),
        stable_level=max(each.stable_level for each in parts),
        piloted_levels=max(each.piloted_levels for each in parts),
        settled_from=lambda level: strictest([each.settled(level) for each in parts]),
    )


class Sampler(Protocol):
    """A family of levels. It must return the same objects when it is asked again."""

    max_level: int
    max_coarsest: int  # the finest level at which a hierarchy may begin
    probe_level: int  # the finest level at which to look without a reason
    structure: Structure
    needs_sobol: bool  # whether the user wants Sobol points wherever there are any

    @property
    def schemes(self) -> Sequence[SchemeChoice]:
        """The schemes that apply, the most promising first."""

    def exact(self, scheme: str, level: int, coupled: bool) -> Term:
        """Double-precision samples of fine − coarse, or of fine alone if not `coupled`."""

    def sobol(self, scheme: str, level: int, coupled: bool) -> Term | None:
        """The same on Sobol points, if the sampler has them."""

    def nestings(self, scheme: str, level: int, coupled: bool) -> Sequence[Nesting]:
        """The ways to sample the same mean in low precision."""

    def tail(self, level: int) -> Term:
        """Unsmoothed outputs, summed with their extremes, under `TAIL_KEY`."""
