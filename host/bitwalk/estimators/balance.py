"""Dividing a run between boards and CPU, so that the longer of their times is least."""

from collections.abc import Sequence

from bitwalk.estimators.allocation import Plan, Planner
from bitwalk.estimators.staircase import Staircase

_ADJUSTMENTS = 4
_LARGEST_ADJUSTMENT = 16.0


def quickest(staircases: Sequence[Staircase], eps: float) -> tuple[Planner, Plan]:
    """Hands the boards one level after another, coarsest first, for as long as that helps."""
    singles = staircases[0].base.single.values()
    rates = [
        rung.plain.cost / (term.cost * term.share)
        for rung in singles
        for route in rung.routes
        for term in route.terms
        if term.device
    ]
    if not rates:
        planner = Planner(staircases, eps)
        return planner, planner.complete()
    best = _balanced(staircases, eps, rates[0], 0)
    for rung, _ in best[1].ladder.steps[1:]:
        rival = _balanced(staircases, eps, best[0].board_weight, rung.level)
        if rival[1].duration >= best[1].duration:
            break
        best = rival
    return best


def _balanced(
    staircases: Sequence[Staircase], eps: float, weight: float, last_on_boards: int
) -> tuple[Planner, Plan]:
    """Makes the boards' time dearer or cheaper until they finish with the CPU."""
    tried: list[tuple[Planner, Plan]] = []
    for _ in range(_ADJUSTMENTS):
        planner = Planner(staircases, eps, weight, last_on_boards)
        plan = planner.complete()
        if tried and _lags_further(plan, tried[-1][1]):
            break  # the boards stand idle during a search that can no longer help
        tried.append((planner, plan))
        cpu, boards = plan.times
        # Sample counts go with the inverse root of their cost.
        change = ((boards + 1) / (cpu + 1)) ** 2
        weight *= min(max(change, 1 / _LARGEST_ADJUSTMENT), _LARGEST_ADJUSTMENT)
    return min(tried, key=lambda found: found[1].duration)


def _lags_further(plan: Plan, before: Plan) -> bool:
    """The side that was last still is, and by no less."""
    sides = {found.times.index(found.duration) for found in (plan, before)}
    return len(sides) == 1 and plan.duration >= before.duration
