"""Orthogonal arrays in a run: their error bars, their bits, and what too few of them may claim."""

import numpy as np
import pytest

from bitwalk import Problem, estimate
from bitwalk.bits.arrays import ARRAY_PATHS
from bitwalk.estimators.ledger import Ledger, Order
from bitwalk.estimators.terms import FEWEST_BATCHES, Term, nested_routes
from bitwalk.fixed.profile import NARROW
from bitwalk.sampling.pipelines import Place, twin_offers
from bitwalk.schemes import step_graph
from tests.support.cases import EXPECTED

CALL = Problem.load("european_call")


def opened(seed, problem=CALL):
    place = Place(step_graph(problem.model), problem.values, seed, 2, False)
    (offer,) = twin_offers(place, {"narrow": NARROW})
    return offer, *offer.open()


def terms(offer, pair, arrays):
    """The independent and the stratified term, once so many arrays are in."""
    ledger = Ledger()
    ledger.record(pair.correction, pair.correction.task(0, 4096)())
    ledger.record(pair.stratified, pair.stratified.task(0, arrays * ARRAY_PATHS)())
    exact = ledger[pair.correction].tally.exact
    plain = Term(None, 1.0, exact.count, 0, exact.mean, exact.variance, 3 * exact.variance)
    routes = {route.kind: route.terms[0] for route in nested_routes(offer, [pair], plain, ledger)}
    return routes["nested"], routes["stratified"]


@pytest.mark.parametrize("output", ["max(S - K, 0)", "S > 190"])
def test_the_error_bar_of_the_fewest_arrays_holds(output):
    problem, seeds = CALL.with_output(output), 200
    truth = opened(0, problem)[1].census.task(0, 1)().sample.mean
    found = [terms(*opened(seed, problem), FEWEST_BATCHES)[1] for seed in range(seeds)]
    errors = np.array([term.mean - truth for term in found])
    claimed = np.sqrt([term.squared_error for term in found])
    assert abs(errors.mean()) < 4 * errors.std() / seeds**0.5
    assert np.mean(np.abs(errors) < 1.96 * claimed) > 0.95 - 3 * (0.95 * 0.05 / seeds) ** 0.5
    assert claimed.mean() < 1.5 * errors.std()


@pytest.mark.parametrize("arrays", [1, 2, FEWEST_BATCHES - 1])
def test_too_few_arrays_claim_no_more_than_independent_paths(arrays):
    independent, stratified = terms(*opened(1), arrays)
    assert stratified.variance == independent.variance


def test_enough_arrays_claim_much_less():
    independent, stratified = terms(*opened(1), FEWEST_BATCHES)
    assert stratified.variance < independent.variance / 10


def test_blocks_hold_whole_arrays_that_take_a_byte_a_draw():
    source, ledger = opened(1)[1].stratified, Ledger()
    count, paths = Order(source, 5 * ARRAY_PATHS + 1).blocks()
    assert (count, paths) == (1, 6 * ARRAY_PATHS)
    ledger.record(source, source.task(0, paths)())
    assert ledger.random_bits == 6 * 4 * 8


def test_a_stratified_run_is_right_and_has_the_same_digits_on_any_threads():
    heston = Problem.load("heston_call")
    one, five = (estimate(heston, eps=0.004, seed=1, threads=count) for count in (1, 5))
    assert one.levels[0].route == "stratified"
    assert one.levels == five.levels
    assert abs(one.estimate - EXPECTED["heston_call"].value) < 3 * 0.004
