"""The adaptive estimator: from a ledger to the next round of work, or to the end of the run.

`decide` is a pure function. So the digits depend only on the blocks, and not on who computed them,
in what order, or with what interruptions.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from bitwalk.errors import PathError
from bitwalk.estimators import accuracy, diagnosis, survey
from bitwalk.estimators.allocation import majority_orders, most_accurate
from bitwalk.estimators.balance import quickest
from bitwalk.estimators.evidence import FEW_EVENTS, Evidence
from bitwalk.estimators.ledger import Ledger, Order
from bitwalk.estimators.protocol import Sampler
from bitwalk.estimators.staircase import Ladder, Staircase
from bitwalk.estimators.terms import CORRECTION_PILOT, events
from bitwalk.moments import Moments

_FIRST_ROUND, _LONG_ROUND, _SHORT_RUN = 5e7, 2e8, 3e7
_FIRST_ROUND_ON_BOARDS = 5e8  # each round's end leaves them idle for a plan and two exchanges
_TOLL = 0.02  # a level must take this share off the squared error to be reported
_GROWTH = 5  # a round's work, as a multiple of all before it
_WORTH_ANOTHER_SCHEME = 3e8  # of remaining work; its kernel and its survey take a tenth of that
_HOPELESS_TAIL = 1.35  # the mean ends at index 1; so close to that, no error bar holds either
_WILD_TAIL = 1.8  # the variance ends at index 2
_EPS_RANGE = 1e-130, 1e100  # keeps the squares finite


@dataclass
class Decision:
    """Work to do, if any, and the state of the run before it."""

    orders: list[Order] = field(default_factory=list)
    opens: list[str] = field(default_factory=list)  # the offers or schemes to take up
    ladder: Ladder | None = None  # the best result so far; None before the first survey is in
    eps: float = math.inf
    remaining: float = math.inf  # a forecast of the work from here to eps
    converged: bool = False
    reasons: tuple[str, ...] = ()  # why the run ends as it does

    @property
    def final(self) -> bool:
        return not (self.orders or self.opens)


def decide(sampler: Sampler, ledger: Ledger, eps: float | None) -> Decision:
    """Raises `PathError` if paths break under every scheme, however short the steps."""
    with np.errstate(all="ignore"):
        return _Round(sampler, ledger, eps).decide()


class _Round:
    def __init__(self, sampler: Sampler, ledger: Ledger, eps: float | None) -> None:
        self.sampler, self.ledger, self.given_eps = sampler, ledger, eps
        self.evidence = cache(lambda scheme: Evidence(sampler, scheme, ledger))
        self.staircases: list[Staircase] = []
        self.untried: list[str] = []

    def decide(self) -> Decision:
        orders = self._survey()
        if not self.staircases:
            return Decision(orders)
        ladder = most_accurate(self.staircases)
        assert ladder is not None
        eps, _ = self._target(ladder)
        decision = Decision(orders or self._inspect(ladder), ladder=ladder, eps=eps)
        if decision.orders:
            return decision
        if (index := survey.tail_index(self.ledger)) < _HOPELESS_TAIL:
            return replace(decision, reasons=(diagnosis.no_mean(index),))
        self.staircases = [stairs for stairs in self.staircases if not stairs.stagnant]
        if not self.staircases:
            return replace(decision, reasons=(diagnosis.stagnant_bias(ladder),))
        finish = self._finish()
        wild = index < _WILD_TAIL and events(ladder.outputs) < FEW_EVENTS
        if wild and (finish or self.ledger.work > accuracy.PATIENCE):
            return replace(decision, reasons=(diagnosis.no_mean(index),))
        if finish:
            return finish
        if self.given_eps is None and self.ledger.work > accuracy.LAST_PATIENCE:
            return replace(decision, reasons=(diagnosis.UNFINISHED,))
        return self._plan(decision, ladder)

    def _survey(self) -> list[Order]:
        """Fills `staircases` with the schemes that have been surveyed and found sound."""
        faults = []
        for scheme in self.sampler.schemes:
            if self.staircases and scheme.name not in self.ledger.opened:
                self.untried.append(scheme.name)
                continue
            both = [self.evidence(name) for name in dict.fromkeys((scheme.base, scheme.name))]
            base, finest, eps = both[0], both[-1], self._rough_eps(both[0])
            orders = [order for evidence in both for order in survey.first_look(evidence)]
            if orders := orders or [o for side in both for o in survey.closer_look(side, eps)]:
                return orders
            if fault := survey.fatal_fault(base) or survey.fatal_fault(finest):
                faults.append(fault)
            elif max(base.first, finest.first) + 2 <= min(base.top, finest.top):
                self.staircases.append(Staircase(scheme, base, finest, eps))
            else:
                faults += base.faults + finest.faults
        if not self.staircases:
            raise PathError(faults[-1].message)
        return []

    def _rough_eps(self, evidence: Evidence) -> float:
        """Good enough to say which surprises matter, and known before there is an estimate."""
        eps = self.given_eps
        if eps is None:
            finest = evidence.seen[-1].fine if evidence.seen else Moments()
            eps = accuracy.default_eps(abs(finest.mean) + math.sqrt(finest.variance))
        return _within_range(eps)

    def _target(self, ladder: Ladder) -> tuple[float, bool]:
        if self.given_eps is not None:
            return self.given_eps, False
        return accuracy.default_target(ladder, self.ledger.work)

    def _inspect(self, ladder: Ladder) -> list[Order]:
        """The samples that must come before a plan can be trusted."""
        seen, base = events(ladder.outputs), ladder.stairs.base
        if not self.sampler.random or seen >= survey.ENOUGH_EVENTS:
            return []
        if seen and (orders := list(survey.look_at_tail(base))):
            return orders
        hopeless = survey.tail_index(self.ledger) < _HOPELESS_TAIL
        return list(survey.search_for_events(base)) if seen < FEW_EVENTS and not hopeless else []

    def _finish(self) -> Decision | None:
        """The last decision, if the samples at hand are enough."""
        if not (best := most_accurate(self.staircases, finished=True)):
            return None
        # The probes reach far beyond the levels that matter, and need not all be reported.
        short = most_accurate(self.staircases, finished=True, toll=_TOLL * best.rmse * best.rmse)
        for ladder in (short or best, best):
            eps, relaxed = self._target(ladder)
            if ladder.rmse <= _caution(ladder) * eps or (relaxed and ladder.rmse <= eps):
                reasons = (diagnosis.RELAXED,) if relaxed else ()
                orders = majority_orders(ladder)
                return Decision(orders, [], ladder, eps, converged=not orders, reasons=reasons)
        return None

    def _plan(self, decision: Decision, ladder: Ladder) -> Decision:
        # Strict enough for whichever ladder `_finish` will judge.
        rivals = ladder, most_accurate(self.staircases, finished=True) or ladder
        eps = _within_range(min(_caution(rival) * self._target(rival)[0] for rival in rivals))
        planner, plan = quickest(self.staircases, eps)
        least = planner.least_error
        if self.untried and (plan.duration > _WORTH_ANOTHER_SCHEME or least > eps / 2):
            return replace(decision, opens=self.untried[:1])
        give_up = replace(decision, reasons=(diagnosis.unreachable_bias(ladder),))
        if least > 0.85 * eps:
            if eps < least and ladder.rmse <= 2 * least:
                return give_up
            planner, plan = quickest(self.staircases, _within_range(1.5 * least))
        work = self.ledger.work
        if (spare := _SHORT_RUN / (work + plan.duration)) > 1:
            # Planning and set-up dwarf so short a run, which gets a margin for next to nothing.
            plan = planner.resized(plan, min(spare, 2))
        decision.remaining = plan.duration
        if plan.duration > _LONG_ROUND:
            # Coarse levels often understate the order, and the finest levels can wait.
            hopeful = quickest([stairs.hoping() for stairs in self.staircases], planner.eps)
            if hopeful[1].duration > plan.duration / 8:
                planner, plan = hopeful
        _, on_boards = plan.times
        budget = max(_FIRST_ROUND_ON_BOARDS if on_boards else _FIRST_ROUND, _GROWTH * work)
        if self.given_eps is None:
            budget = min(budget, max(accuracy.PATIENCE - work, work) * 1.1)
        if plan.duration > budget:
            plan = planner.partial(plan, budget)
        elif plan.duration > max(work, _LONG_ROUND):
            # Stop short once, since the forecast errs on the safe side.
            plan = planner.resized(plan, 0.7)
        routes = [route for _, route in plan.ladder.steps]
        if offers := [route.offer for route in routes if route.offer and not route.terms[0].source]:
            pairs = [pair for offer in offers for pair in offer.open()]
            pilots = [Order(pair.correction, CORRECTION_PILOT) for pair in pairs]
            return replace(decision, orders=pilots, opens=[offer.key for offer in offers])
        if not (orders := plan.orders):
            return give_up
        ordered = {order.source.key for order in orders}
        probes = survey.first_look(plan.ladder.stairs.base, work + plan.duration)
        return replace(decision, orders=orders + [o for o in probes if o.source.key not in ordered])


def _caution(ladder: Ladder) -> float:
    """A variance that rests on few paths is likely to grow as more of the tail shows."""
    return 0.5 if 0 < events(ladder.outputs) < survey.ENOUGH_EVENTS else 1.0


def _within_range(eps: float) -> float:
    return min(max(eps, _EPS_RANGE[0]), _EPS_RANGE[1])
