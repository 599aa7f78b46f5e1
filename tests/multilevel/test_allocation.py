"""The planner against numerical optima, on levels whose variances and costs are known exactly."""

import itertools
import math

import numpy as np
import pytest
from scipy import optimize

from bitwalk.moments import Moments
from bitwalk.multilevel import tuning
from bitwalk.multilevel.allocation import Planner
from bitwalk.multilevel.loop import forecast, survey
from bitwalk.multilevel.mean import Mean
from bitwalk.multilevel.sampler import NestedTerms, Nesting, SchemeChoice, Structure
from bitwalk.runs.run import Run
from bitwalk.runs.sums import TermSums
from bitwalk.runs.terms import Term
from bitwalk.runs.workers import Workers

VARIANCES, COSTS = np.array([200.0, 3.0, 1.0, 0.4]), np.array([1.0, 2.0, 4.0, 8.0])
EPS = 1e-4
ALLOWANCE = tuning.AIM * EPS**2


def normal(count, variance):
    """The moments that so many normal samples would have on average."""
    variance = np.atleast_1d(variance).astype(float)
    zero = 0 * variance
    return Moments(count, zero, (count - 1) * variance, zero, 3 * count * variance**2)


class KnownLevels:
    """Four levels without bias. A pipeline has `speed`, and leaves `ratios` to correct."""

    max_level = probe_level = 3
    max_coarsest, needs_sobol = 0, False
    schemes = (SchemeChoice("known", "known"),)

    def __init__(self, variances=VARIANCES, ratios=None, speed=1, setup=0.0, **cheap):
        self.variances, self.ratios, self.derived = variances, ratios, []
        outputs = np.size(variances[0])
        self.structure = Structure(np.ones(outputs, bool), lambda: np.ones(outputs))
        self._exact = {key: self._plain(*key) for key in itertools.product(range(4), (False, True))}
        self._nestings = [self._nesting(n, speed, setup, cheap) for n in range(4) if ratios]

    def exact(self, scheme, level, coupled):
        return self._exact[level, coupled]

    def sobol(self, scheme, level, coupled):
        return None

    def nestings(self, scheme, level, coupled):
        return self._nestings[level : level + (coupled or not level)]

    def _sums(self, level, count, share=1):
        own = normal(count, self.variances[level])
        fine = normal(count, self.variances[0])
        return TermSums(normal(count, share * self.variances[level]), own, fine)

    def _plain(self, level, coupled):
        def block(_, count):
            return lambda: self._sums(level * coupled, count)

        return Term(f"{level}/{coupled}", level, block, COSTS[level], None, 512)

    def _nesting(self, level, speed, setup, details):
        def block(_, count):
            return lambda: self._sums(level, count, self.ratios[level])

        def derive():
            self.derived.append(level)
            return [pipeline]

        cost, details = COSTS[level], {"least": 512, "cheap": True} | details
        cheap = Term(f"{level}/cheap", level, None, cost / speed, None, **details)
        correction = Term(f"{level}/correction", level, block, 1.5 * cost, None, 512)
        pipeline = NestedTerms(cheap, correction)
        return Nesting(
            str(level), "low", derive, lambda: [pipeline], 1e-3, setup, chosen="device" in details
        )


def plan_for(sampler, cores=1):
    with Workers(threads=1) as workers:
        return forecast(sampler, Mean(sampler.structure, EPS), Run(workers), cores=cores)


def least_variance(variances, costs):
    """Of a sum of terms that share one unit of time, by numerical search."""

    def variance(logits):
        return np.log(np.sum(variances * costs * np.exp(logits).sum() / np.exp(logits)))

    return math.exp(optimize.minimize(variance, np.zeros(len(costs))).fun)


@pytest.fixture(autouse=True)
def without_bias(monkeypatch):
    """The means are exactly 0, though their standard errors do not say so."""
    bias = property(lambda levels: {2: np.full_like(levels.eps, 1.0), 3: 0 * levels.eps})
    monkeypatch.setattr("bitwalk.multilevel.levels.Levels.bias", bias)


PLAIN_TIME = least_variance(VARIANCES, COSTS) / ALLOWANCE


def test_the_plain_time_is_the_best_split():
    assert plan_for(KnownLevels()).duration == pytest.approx(PLAIN_TIME, rel=0.01)


def test_paths_that_are_already_drawn_cost_nothing():
    sampler = KnownLevels()
    with Workers(threads=1) as workers:
        run, target = Run(workers), Mean(sampler.structure, EPS)
        planner = Planner(survey(sampler, target, run).candidates, np.array([EPS]))
        run.draw(planner.quickest(slack=2).requests[1:2])
        drawn = run.samples.work
        rest = Planner(survey(sampler, target, run).candidates, np.array([EPS])).quickest()
    assert drawn > PLAIN_TIME / 100
    assert drawn + rest.duration == pytest.approx(PLAIN_TIME, rel=0.01)


def test_each_level_is_sized_for_the_output_that_needs_it_most():
    other = np.array([1.0, 9.0, 0.5, 0.3])
    plan = plan_for(KnownLevels(np.column_stack([VARIANCES, other])))
    expected = least_variance(np.maximum(VARIANCES, other), COSTS) / ALLOWANCE
    assert plan.duration == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("speed", "cores"), [(0.2, 1), (3, 1), (30, 4)])
def test_a_board_and_its_host_share_the_levels_as_well_as_can_be(speed, cores, monkeypatch):
    monkeypatch.setattr(tuning, "BOARD_MAJORITY", 0)
    ratios = [1e-3, 1e-2, 0.02, 0.05]

    def time(on_board):
        board = least_variance(VARIANCES[on_board], COSTS[on_board] / speed)
        host = least_variance(VARIANCES * np.where(on_board, np.multiply(ratios, 1.5), 1), COSTS)
        return (board + host / cores) / ALLOWANCE

    best = min(time(np.array([True, *rest])) for rest in itertools.product([True, False], repeat=3))
    plan = plan_for(KnownLevels(ratios=ratios, speed=speed, device="board"), cores)
    assert plan.duration == pytest.approx(best, rel=0.02)


def test_even_a_slow_board_draws_most_of_the_samples():
    plan = plan_for(KnownLevels(ratios=[1e-3, 1e-2, 0.02, 0.05], speed=0.01, device="board"))
    on_board = sum(request.paths for request in plan.requests if request.term.device)
    assert on_board > sum(request.paths for request in plan.requests) / 2


def test_a_board_that_misses_the_coarsest_level_is_passed_over():
    plan = plan_for(KnownLevels(ratios=[1] * 4, speed=100, device="board"))
    assert plan.board_time == 0 and plan.duration == pytest.approx(PLAIN_TIME, rel=0.01)


def test_a_precision_that_fails_on_one_level_is_not_derived_on_the_next():
    sampler = KnownLevels(ratios=[1] * 4, speed=10)
    assert plan_for(sampler).duration == pytest.approx(PLAIN_TIME, rel=0.01)
    assert set(sampler.derived) == {0, 1}


def test_a_datapath_that_cannot_repay_its_derivation_is_not_derived():
    sampler = KnownLevels(ratios=[1e-3] * 4, speed=10, setup=2 * PLAIN_TIME)
    assert plan_for(sampler).duration == pytest.approx(PLAIN_TIME, rel=0.01)
    assert not sampler.derived
