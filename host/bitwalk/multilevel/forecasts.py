"""What is expected of routes that have not been tried, from those that have.

Deriving a datapath takes as long as millions of steps, so the planner weighs it first.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bitwalk.moments import Values
from bitwalk.multilevel import tuning
from bitwalk.multilevel.levels import Levels, SampledLevel
from bitwalk.multilevel.routes import Gain, Route, TermEstimate
from bitwalk.multilevel.sampler import Nesting
from bitwalk.runs.terms import NO_RECORD


class Forecasts:
    """How well a precision or Sobol points do depends on the problem, and hardly on the scheme."""

    def __init__(self, candidates: Sequence[Levels]) -> None:
        # The correction's share of the variance, by `_kind` and then by level.
        self._ratios: dict[tuple[str, bool, bool], dict[int, Values]] = {}
        # The twin's cost over the forecast one, by precision; under "" for any.
        self._slowdowns = {"": 1.0}
        self._gains: dict[bool, dict[int, Gain]] = {False: {}, True: {}}  # by coupling and level
        for levels in candidates:
            for each, routes in levels.routes.items():
                for nesting in (one for one in each.nestings if one.key in levels.samples.tried):
                    self._learn(each, nesting, routes)
                if gains := [route.gain for route in routes if route.gain]:
                    self._gains[each.coupled][each.level] = max(gains, key=lambda x: x.paths)

    def _learn(self, each: SampledLevel, nesting: Nesting, routes: Sequence[Route]) -> None:
        ratio = next((route.variance_ratio for route in routes if route.nesting is nesting), 1.0)
        self._ratios.setdefault(_kind(each, nesting), {})[each.level] = ratio
        for both in zip(nesting.derive()[:1], nesting.forecast(), strict=False):
            found, expected = (pipeline.correction.cost - each.term.cost for pipeline in both)
            self._slowdowns[nesting.precision] = self._slowdowns[""] = found / expected

    def routes(self, levels: Levels, each: SampledLevel, *, derives: bool) -> Iterator[Route]:
        """A level's routes, with those that it would gain if everything were tried."""
        plain, gains = levels.plain[each], self._gains[each.coupled]
        nearest = min(gains, key=lambda level: abs(level - each.level), default=None)
        gain = Gain(*tuning.SOBOL_GAINS[each.coupled]) if nearest is None else gains[nearest]
        for route in levels.routes[each]:
            if route.sobol and not route.gain:  # its correction has been piloted, and no more
                route = replace(route, terms=[route.terms[0].on_sobol_points(gain), route.terms[1]])
            yield route
        if (term := each.sobol) and not levels.samples[term].paths:
            new = TermEstimate(term, 0, term.least, term.cost, 0.0, plain.variance, plain.unseen)
            yield Route([new.on_sobol_points(gain)], plain, known="nearby" if gains else "nowhere")
        for nesting in (x for x in each.nestings if derives and x.key not in levels.samples.tried):
            yield self._nested(each, plain, nesting, gain)

    def _nested(
        self, each: SampledLevel, plain: TermEstimate, nesting: Nesting, gain: Gain
    ) -> Route:
        measured = self._ratios.get(_kind(each, nesting), {})
        ratio = _expected_ratio(each, nesting, measured)
        slowdown = self._slowdowns.get(nesting.precision) or self._slowdowns[""]
        terms = []
        for pipeline in nesting.forecast():
            cheap, correction = (
                TermEstimate.nested(term, pipeline.share, NO_RECORD, 0.0, variance, plain.unseen)
                for term, variance in (
                    (pipeline.cheap, plain.variance),
                    (pipeline.correction, ratio * plain.variance),
                )
            )
            correction.cost = plain.cost + slowdown * (correction.cost - plain.cost)
            cheap.cost *= 1 if cheap.term.device else slowdown
            terms += [cheap.on_sobol_points(gain) if nesting.sobol else cheap, correction]
        return Route(terms, plain, nesting, "nearby" if measured else "nowhere")


def _kind(each: SampledLevel, nesting: Nesting) -> tuple[str, bool, bool]:
    """The finer tables of the bridge's first nodes hardly count in a difference."""
    return nesting.precision, each.coupled, nesting.sobol and not each.coupled


def _expected_ratio(each: SampledLevel, nesting: Nesting, measured: dict[int, Values]) -> Values:
    """The correction's share of the variance, from the nearest level on which it is known."""
    if not measured:
        return nesting.variance_ratio
    nearest = min(measured, key=lambda level: abs(level - each.level))
    growth = tuning.RATIO_GROWTH ** max(each.level - nearest, 0) if each.coupled else 1
    return np.maximum(nesting.variance_ratio, measured[nearest] * growth)
