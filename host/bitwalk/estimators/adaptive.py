"""The adaptive estimator: from a ledger to the next round of work, or to the end of the run.

`decide` is a pure function. So the digits depend only on the blocks, and not on who computed them,
in what order, or with what interruptions.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from bitwalk.errors import PathError
from bitwalk.estimators import accuracy, diagnosis, survey
from bitwalk.estimators.allocation import majority_orders, most_accurate, quickest
from bitwalk.estimators.evidence import FEW_EVENTS, Evidence
from bitwalk.estimators.ledger import Ledger, Order
from bitwalk.estimators.protocol import Sampler
from bitwalk.estimators.staircase import Ladder, Staircase
from bitwalk.estimators.terms import events

_FIRST_ROUND = 2e7
_GROWTH = 5  # a round's work, as a multiple of all before it
_WORTH_ANOTHER_SCHEME = 3e8  # of remaining work; its kernel and its survey take a tenth of that
_HOPELESS_TAIL = 1.35  # the mean ends at index 1; so close to that, no error bar holds either
_EPS_RANGE = 1e-100, 1e100  # keeps the squares finite


@dataclass
class Decision:
    """Work to do, if any, and the state of the run before it."""

    orders: list[Order] = field(default_factory=list)
    offers: list[str] = field(default_factory=list)  # keys of those to open
    ladder: Ladder | None = None  # the best result so far; None before the first survey is in
    eps: float = math.inf
    remaining: float = math.inf  # a forecast of the work from here to eps
    converged: bool = False
    reasons: tuple[str, ...] = ()  # why the run ends as it does

    @property
    def final(self) -> bool:
        return not (self.orders or self.offers)


def decide(sampler: Sampler, ledger: Ledger, eps: float | None) -> Decision:
    """Raises `PathError` if paths break under every scheme, however short the steps."""
    with np.errstate(all="ignore"):
        return _Round(sampler, ledger, eps).decide()


class _Round:
    def __init__(self, sampler: Sampler, ledger: Ledger, eps: float | None) -> None:
        self.sampler, self.ledger, self.given_eps = sampler, ledger, eps
        self.evidence = cache(lambda scheme: Evidence(sampler, scheme, ledger))
        self.staircases: list[Staircase] = []
        self.untried: list[Order] = []  # the survey of the next scheme in line

    def decide(self) -> Decision:
        orders = self._survey()
        ladder = most_accurate(self.staircases, finished=False) if self.staircases else None
        if ladder is None:
            return Decision(orders)
        eps, relaxed = self._target(ladder)
        decision = Decision(orders or self._inspect(ladder), ladder=ladder, eps=eps)
        if decision.orders:
            return decision
        if (index := survey.tail_index(self.sampler, self.ledger)) < _HOPELESS_TAIL:
            decision.reasons = (diagnosis.no_mean(index),)
        elif all(stairs.stagnant for stairs in self.staircases):
            decision.reasons = (diagnosis.stagnant_bias(ladder),)
        elif self.given_eps is None and not relaxed and self.ledger.work > accuracy.LAST_PATIENCE:
            decision.reasons = (diagnosis.UNFINISHED,)
        else:
            self.staircases = [stairs for stairs in self.staircases if not stairs.stagnant]
            self._finish_or_plan(decision, ladder)
        return decision

    def _survey(self) -> list[Order]:
        """Fills `staircases` with the schemes that have been surveyed and found sound."""
        faults = []
        for scheme in self.sampler.schemes:
            names = dict.fromkeys((scheme.base, scheme.name))
            if self.staircases and not self.ledger[self.sampler.exact(scheme.name, 1, True)].blocks:
                if not self.untried:
                    self.untried = [Order(self.sampler.exact(scheme.name, 1, True), 1)]
                continue
            both = [self.evidence(name) for name in names]
            orders = [order for evidence in both for order in survey.first_look(evidence)]
            eps = self._rough_eps(both[0])
            if orders := orders or [
                o for evidence in both for o in survey.closer_look(evidence, eps)
            ]:
                return orders
            if fault := next(filter(None, map(survey.fatal_fault, both)), None):
                faults.append(fault)
            elif both[-1].first + 2 <= both[0].top and both[0].first + 2 <= both[-1].top:
                self.staircases.append(Staircase(scheme, both[0], both[-1], eps))
        if not self.staircases:
            raise PathError(faults[-1].message)
        return []

    def _rough_eps(self, evidence: Evidence) -> float:
        """The size below which a surprise does not matter."""
        eps = self.given_eps
        if eps is None:
            finest = evidence.seen[-1].fine if evidence.seen else None
            eps = accuracy.default_eps(abs(finest.mean) + finest.variance**0.5) if finest else 0.0
        return _within_range(eps)

    def _target(self, ladder: Ladder) -> tuple[float, bool]:
        if self.given_eps is not None:
            return self.given_eps, False
        return accuracy.default_target(ladder, self.ledger.work)

    def _inspect(self, ladder: Ladder) -> list[Order]:
        """The samples that must come before a plan can be trusted."""
        for stairs in self.staircases:
            for evidence in (stairs.base, stairs.finest):
                if orders := list(evidence.pilots()):
                    return orders
        seen = events(ladder.outputs)
        if not self.sampler.random or seen >= survey.ENOUGH_EVENTS:
            return []
        base = ladder.stairs.base
        if seen:
            level = min(max(base.first + 2, self.sampler.feature_level + 2, 6), base.top)
            if orders := list(survey.look_at_tail(self.sampler, self.ledger, level)):
                return orders
        hopeless = survey.tail_index(self.sampler, self.ledger) < _HOPELESS_TAIL
        return list(survey.search_for_events(base)) if seen < FEW_EVENTS and not hopeless else []

    def _finish_or_plan(self, decision: Decision, ladder: Ladder) -> None:
        finished = most_accurate(self.staircases, finished=True)
        if finished:
            eps, relaxed = self._target(finished)
            if finished.rmse <= eps:
                decision.ladder, decision.eps, decision.converged = finished, eps, True
                decision.orders = majority_orders(finished)
                decision.reasons = (diagnosis.RELAXED,) if relaxed else ()
                return
        eps = _within_range(decision.eps)
        if events(ladder.outputs) < survey.ENOUGH_EVENTS and ladder.outputs.m2:
            eps /= 2  # the variance is likely to grow as more of the tail shows
        planner, plan = quickest(self.staircases, eps)
        if self.untried and plan.duration > _WORTH_ANOTHER_SCHEME:
            decision.orders = self.untried
            return
        if (least := planner.least_error) > 0.85 * eps:
            planner, plan = quickest(self.staircases, _within_range(1.5 * least))
            if ladder.rmse <= 2 * least and least > decision.eps:
                decision.reasons = (diagnosis.unreachable_bias(ladder),)
                return
        decision.remaining = plan.duration
        work = self.ledger.work
        budget = max(_FIRST_ROUND, _GROWTH * work)
        if self.given_eps is None:
            budget = min(budget, max(accuracy.PATIENCE - work, work) * 1.1)
        if plan.duration > budget:
            plan = planner.partial(plan, budget)
        routes = [route for _, route in plan.ladder.steps]
        decision.offers = [r.offer.key for r in routes if r.offer and not r.terms[0].source]
        if not decision.offers:
            decision.orders = plan.orders
            probes = survey.first_look(plan.ladder.stairs.base, work + plan.duration)
            ordered = {order.source.key for order in decision.orders}
            decision.orders += [order for order in probes if order.source.key not in ordered]
        if decision.final:
            decision.reasons = (diagnosis.unreachable_bias(ladder),)


def _within_range(eps: float) -> float:
    return min(max(eps, _EPS_RANGE[0]), _EPS_RANGE[1])
