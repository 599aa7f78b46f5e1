"""What is expected of datapaths that have not been derived, from those that have.

A derivation takes as long as millions of steps, so the planner weighs it first.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from bitwalk.moments import Values
from bitwalk.multilevel import tuning
from bitwalk.multilevel.levels import Levels, SampledLevel
from bitwalk.multilevel.routes import Route, TermEstimate, expected_spread
from bitwalk.multilevel.sampler import Nesting
from bitwalk.runs.terms import NO_RECORD


class Forecasts:
    """How well a precision does depends on the problem, and hardly on the scheme."""

    def __init__(self, candidates: Sequence[Levels]) -> None:
        # The correction's share of the variance, by precision and coupling, and then by level.
        self._ratios: dict[tuple[str, bool], dict[int, Values]] = {}
        # The twin's cost over the forecast one, by precision; under "" for any.
        self._slowdowns = {"": 1.0}
        for levels in candidates:
            for each, routes in levels.routes.items():
                for nesting in (one for one in each.nestings if one.key in levels.samples.tried):
                    self._learn(each, nesting, routes)

    def _learn(self, each: SampledLevel, nesting: Nesting, routes: Sequence[Route]) -> None:
        ratio = next((route.variance_ratio for route in routes if route.nesting is nesting), 1.0)
        self._ratios.setdefault((nesting.precision, each.coupled), {})[each.level] = ratio
        for both in zip(nesting.derive()[:1], nesting.forecast, strict=False):
            found, expected = (pipeline.correction.cost - each.term.cost for pipeline in both)
            self._slowdowns[nesting.precision] = self._slowdowns[""] = found / expected

    def routes(self, levels: Levels, each: SampledLevel) -> Iterator[Route]:
        """The routes that a level would gain if all its datapaths were derived."""
        plain = levels.plain[each]
        for nesting in (one for one in each.nestings if one.key not in levels.samples.tried):
            measured = self._ratios.get((nesting.precision, each.coupled), {})
            ratio = _expected_ratio(each, nesting, measured)
            slowdown = self._slowdowns.get(nesting.precision) or self._slowdowns[""]
            terms: dict[str, list[TermEstimate]] = {}
            for pipeline in nesting.forecast:
                term, spread = pipeline.correction, (ratio * plain.variance, plain.unseen)
                correction = TermEstimate.nested(term, pipeline.share, NO_RECORD, 0.0, *spread)
                correction.cost = plain.cost + slowdown * (term.cost - plain.cost)
                for name, term in pipeline.cheap.items():
                    spread = expected_spread(term, plain)
                    cheap = TermEstimate.nested(term, pipeline.share, NO_RECORD, 0.0, *spread)
                    cheap.cost *= 1 if term.device else slowdown
                    terms.setdefault(name, []).extend([cheap, correction])
            for name, own in terms.items():
                yield Route(name, own, plain, nesting, "nearby" if measured else "nowhere")


def _expected_ratio(each: SampledLevel, nesting: Nesting, measured: dict[int, Values]) -> Values:
    """The correction's share of the variance, from the nearest level on which it is known."""
    if not measured:
        return nesting.variance_ratio
    nearest = min(measured, key=lambda level: abs(level - each.level))
    growth = tuning.RATIO_GROWTH ** max(each.level - nearest, 0) if each.coupled else 1
    return np.maximum(nesting.variance_ratio, measured[nearest] * growth)
