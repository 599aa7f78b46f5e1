"""The adaptive multilevel algorithm (Giles, "Multilevel Monte Carlo methods", Algorithm 1).

Every choice is a function of the samples alone. So the digits depend only on the blocks, and not on
who computed them, in what order, or with what interruptions.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Generic, TypeVar

import numpy as np

from bitwalk.errors import PathError
from bitwalk.multilevel import tuning
from bitwalk.multilevel.allocation import Plan, Planner
from bitwalk.multilevel.hierarchy import Hierarchy, most_accurate
from bitwalk.multilevel.levels import Levels
from bitwalk.multilevel.pilots import closer_look, pilots, sobol_pilots, trend_pilots
from bitwalk.multilevel.sampler import Sampler
from bitwalk.multilevel.target import Goal, Target
from bitwalk.runs.run import Run
from bitwalk.runs.terms import PathRequest, Samples

T = TypeVar("T", bound=Target)
_REFITS = 2  # a target's parameters and the best hierarchy depend on each other, and soon agree


@dataclass(frozen=True)
class Assessment(Generic[T]):
    """What the samples so far add up to."""

    target: T  # with its parameters fitted
    candidates: Sequence[Levels]  # one for each scheme that has been piloted and found sound
    untried: Sequence[str]  # the other schemes
    best: Hierarchy
    goal: Goal

    @property
    def converged(self) -> np.ndarray:
        """For each result, whether it has reached its target."""
        believed = self.best.allowed and not self.goal.pilots
        return believed & (self.best.rmse <= self.goal.tolerance)

    @property
    def finished(self) -> bool:
        """Whether every result has converged or has been given up."""
        believed = self.best.allowed and not self.goal.pilots
        return believed and bool((self.best.rmse <= self.goal.aim).all())

    @property
    def is_device_named(self) -> bool:
        """Whether the user wants a board or a precision to be used."""
        return any(nesting.chosen for nesting in self.best.members[0].nestings)

    @property
    def reasons(self) -> dict[int, str]:
        """Why each result that has been given up has not converged."""
        given_up = ~self.converged & (self.best.rmse <= self.goal.give_up)
        return {n: reason for n, reason in self.goal.reasons.items() if given_up[n]}


def solve(sampler: Sampler, target: T, run: Run) -> Assessment[T]:
    """Draw samples until the target's errors are reached, or cannot be, or the run is stopped.

    Raises:
        PathError: If paths break under every scheme, however short the steps.
    """
    run.drawn.tried.add(sampler.schemes[0].name)
    with run:
        # Pilot every level, and estimate its variance and the bias that remains beyond it.
        state = survey(sampler, target, run)
        while not state.finished:
            # Choose the levels and the numbers of paths that reach the target at the least cost.
            planner, plan = _plan(state)
            run.expect(plan.duration)
            # Draw them, or as many as the samples so far can vouch for.
            if not _draw_round(state, planner, plan, run):
                break
            # Estimate the variances and the bias again, and test for convergence.
            state = survey(sampler, target, run)
    if run.stopped:
        # The blocks of the unfinished round count too, unless they call for new pilots.
        last = _assess(sampler, target, run.drawn)
        return last if isinstance(last, Assessment) else state
    return state


def survey(sampler: Sampler, target: T, run: Run) -> Assessment[T]:
    """Draw the pilots that are due, and assess all the samples."""
    while not isinstance(found := _assess(sampler, target, run.samples), Assessment):
        run.draw(found)
    run.so_far = found.target.progress(found.best)
    return found


def forecast(sampler: Sampler, target: Target, run: Run, *, cores: int = 1) -> Plan:
    """The plan of a new run on so many cores. Only pilots are drawn, and none on a board."""
    while True:
        state = survey(sampler, target, run)
        plan = Planner(state.candidates, state.goal.aim, cores=cores, afresh=True).quickest()
        if _derive_datapaths(plan, run):
            continue
        # What Sobol points gain can only be told from their own replicates.
        if not (new := [x.term for x in plan.hierarchy.terms if x.term.sobol and not x.paths]):
            return plan
        run.draw(PathRequest(term, tuning.CORRECTION_PILOT) for term in new)


@np.errstate(all="ignore")
def _assess(
    sampler: Sampler, target: T, samples: Samples, refits: int = _REFITS
) -> Assessment[T] | list[PathRequest]:
    """What the samples add up to, or else the pilots that are needed to tell."""
    candidates: list[Levels] = []
    untried, errors = [], []
    for scheme in sampler.schemes:
        if candidates and scheme.name not in samples.tried:
            untried += [scheme.name] * (not scheme.is_superseded)
            continue
        levels = Levels(sampler, target, samples, scheme)
        try:
            if requests := pilots(levels) or closer_look(levels):
                return requests
            candidates.append(levels)
        except PathError as error:
            errors.append(error)
    if not candidates:
        raise errors[-1]
    candidates = [each for each in candidates if not each.stagnant.any()] or candidates
    best = most_accurate(candidates, candidates[0].eps)

    if (fitted := target.fitted(best)) == target:
        target = fitted  # which may know more, though it reads the samples in the same way
    elif refits:
        return _assess(sampler, fitted, samples, refits - 1)
    goal = _goal(target, best, candidates, untried)
    if len(goal.aim) > 1 and np.isfinite(goal.aim).any():
        # Which hierarchy is best depends on how the results' errors are weighed.
        best = most_accurate(candidates, goal.aim)
        goal = _goal(target, best, candidates, untried)
    return Assessment(target, candidates, untried, best, goal)


def assess_one(target: T, levels: Levels) -> Assessment[T]:
    """The same for one scheme's sound levels, and a target that needs no fitting."""
    best = most_accurate([levels], levels.eps)
    return Assessment(target, [levels], (), best, _goal(target, best, [levels], ()))


def _goal(
    target: Target, best: Hierarchy, candidates: Sequence[Levels], untried: Sequence[str]
) -> Goal:
    """The target's goal, limited by what even the finest level there is would leave."""
    goal, levels = target.goal(best), best.levels
    precision = np.nan_to_num(levels.eps / np.sqrt(levels.outputs(0).variance), nan=1)
    for result, share in enumerate(precision.tolist()):
        if doubt := levels.structure.doubt(share):
            goal.fail(result, doubt)
    for result in levels.stagnant.nonzero()[0].tolist():
        goal.fail(
            result,
            f"Bias not resolved: the result still changes as much as ever at 2^{levels.top} "
            "steps. The solution may explode, the mean may be infinite, or the equation may be "
            "too stiff. Check the signs and the parameters, or shorten T.",
        )
    least = np.min([each.bias[each.sampler.max_level] for each in candidates], axis=0)
    least = tuning.UNREACHABLE * np.sqrt(least**2 + best.rounding)
    for result in (least > goal.tolerance).nonzero()[0].tolist() if not untried else ():
        goal.limit(
            result,
            least[result],
            f"Bias not resolved: {best.bias[result]:.2g} is left on level {best.routes[-1].level}, "
            "and even the finest level there is cannot bring the error below eps. Choose a larger "
            "eps, or a scheme of higher order.",
        )
    return goal


def _plan(state: Assessment[T]) -> tuple[Planner, Plan]:
    """Further datapaths are weighed only for the best scheme, and if one might repay its setup."""
    candidates, aim = state.candidates, state.goal.aim
    planner = Planner(candidates, aim, deriving=candidates if state.is_device_named else ())
    plan = planner.quickest()
    setups = [nesting.setup for each in plan.hierarchy.members for nesting in each.nestings]
    is_short = plan.duration < 2 * min(setups, default=math.inf)
    if state.is_device_named or is_short or _calls_for_another_scheme(state, plan):
        return planner, plan
    planner = Planner([plan.hierarchy.levels], aim)
    return planner, planner.quickest()


def _calls_for_another_scheme(state: Assessment[T], plan: Plan) -> bool:
    levels, finest = plan.hierarchy.levels, plan.hierarchy.routes[-1].level
    is_slow = plan.duration > tuning.ANOTHER_SCHEME_TIME and not levels.is_exact
    return bool(state.untried) and (is_slow or finest == levels.sampler.max_level)


def _draw_round(state: Assessment[T], planner: Planner, plan: Plan, run: Run) -> bool:
    """Do the next round of work towards `plan`. Returns False if there is none to do."""
    work, goal = run.samples.work, state.goal
    if goal.pilots:
        run.draw(goal.pilots)
        return True
    # What else is worth trying depends on what Sobol points gain.
    unknown = (each for each in state.candidates if not each.has_sobol_samples)
    if requests := [x for each in unknown for x in sobol_pilots(each, plan.duration, first=True)]:
        run.draw(requests)
        return True
    if _calls_for_another_scheme(state, plan):
        run.draw([], trying=state.untried[:1])
        return True

    whole = work + plan.duration
    if (slack := _slack(state, plan, work)) != 1:
        plan = planner.quickest(slack)
    if _derive_datapaths(plan, run):
        return True
    if requests := plan.requests:
        levels, total = plan.hierarchy.levels, work + plan.duration
        further = pilots(levels, total) + sobol_pilots(levels, total)
        run.draw(
            requests + further + trend_pilots(plan.hierarchy, min(whole, tuning.GROWTH * total))
        )
    return bool(requests)


def _slack(state: Assessment[T], plan: Plan, work: float) -> float:
    """The multiple of eps at which the next round aims, on the way to `plan`.

    Each round is the best plan for its own error, so a run that is stopped has balanced errors, and
    the finest levels are put off until good measurements still call for them.
    """
    if work + plan.duration < tuning.SHORT_RUN:
        return 2**-0.5  # planning dwarfs so short a run, which gets a margin for next to nothing
    error = float((state.best.rmse / state.goal.aim).max())
    slack = max(error / tuning.SHRINK, tuning.STOP_SHORT if plan.duration > work else 1)
    # The time goes with the inverse square of the error.
    block_time = plan.hierarchy.routes[0].plain.term.block_time
    is_on_boards = plan.board_time and state.is_device_named
    shortest = tuning.BOARD_ROUND if is_on_boards else tuning.SHORT_ROUND * block_time
    slack = min(slack, math.sqrt(plan.duration / shortest))
    longest = min(tuning.GROWTH * max(work, shortest), state.goal.longest_round)
    slack = max(slack, math.sqrt(plan.duration / longest))
    return max(min(slack, error), 1.0)


def _derive_datapaths(plan: Plan, run: Run) -> bool:
    """Derive datapaths that the plan wants, and pilot them. Returns False if it has them all.

    A precision is first tried on the coarsest level that wants it. The finer levels wait for what
    that foretells, and their datapaths are never derived if they turn out not to be worth it.
    """
    coarsest, *finer = plan.hierarchy.routes
    due = [coarsest] * (coarsest.known != "here")
    waiting = [route for route in finer if route.nesting and route.known != "here"]
    due += list(takewhile(lambda route: route.known == "nearby", waiting)) or waiting[:1]
    if nestings := [route.nesting for route in due if route.nesting]:
        corrections = (each.correction for nesting in nestings for each in nesting.derive())
        requests = [PathRequest(term, tuning.CORRECTION_PILOT) for term in corrections]
        run.draw(requests, trying=[nesting.key for nesting in nestings])
    return bool(nestings)
