"""Orthogonal arrays in a run: their error bars, their bits, and what too few of them may claim."""

import numpy as np
import pytest

from bitwalk import Problem, estimate
from bitwalk.bits.arrays import ARRAY_PATHS
from bitwalk.fixed.profile import NARROW
from bitwalk.multilevel.mean import Mean
from bitwalk.multilevel.routes import TermEstimate, measured_routes
from bitwalk.multilevel.tuning import FEWEST_REPLICATES
from bitwalk.runs.terms import PathRequest, Samples
from bitwalk.sampling.hardware import Hardware
from bitwalk.sampling.sde import SdeSampler
from tests.support.cases import EXPECTED

CALL = Problem.load("european_call")


def derived(seed, problem=CALL):
    """The sampler, and the narrow nesting and pipeline of level 2."""
    sampler = SdeSampler(
        problem, "euler", Hardware(profiles={"narrow": NARROW}), seed, smooth=False
    )
    (nesting,) = sampler.nestings("euler", 2, False)
    return sampler, nesting, *nesting.derive()


def routes(sampler, nesting, pipeline, arrays):
    """The independent and the stratified route, once so many arrays are in."""
    samples, correction = Samples(), pipeline.correction
    for term, paths in ((correction, 4096), (pipeline.cheap["stratified"], arrays * ARRAY_PATHS)):
        samples.add(term, paths, term.block(0, paths)())
    exact, term = samples[correction].sums.exact, sampler.exact("euler", 2, False)
    plain = TermEstimate.plain(term, [exact], exact, exact.variance, 3 * exact.variance)
    found = measured_routes(nesting, plain, samples, Mean(sampler.structure, None).moments)
    return found[0], next(route for route in found if route.name == "stratified")


@pytest.mark.parametrize("output", ["max(S - K, 0)", "S > 190"])
def test_the_error_bar_of_the_fewest_arrays_holds(output):
    problem, seeds = CALL.with_output(output), 200
    truth = derived(0, problem)[2].cheap["enumerated"].block(0, 1)().samples.mean
    found = [
        routes(*derived(seed, problem), FEWEST_REPLICATES)[1].terms[0] for seed in range(seeds)
    ]
    errors = np.array([term.mean - truth for term in found])
    claimed = np.sqrt([term.squared_error for term in found])
    assert abs(errors.mean()) < 4 * errors.std() / seeds**0.5
    assert np.mean(np.abs(errors) < 1.96 * claimed) > 0.95 - 3 * (0.95 * 0.05 / seeds) ** 0.5
    assert claimed.mean() < 1.5 * errors.std()


@pytest.mark.parametrize("arrays", [1, 2, FEWEST_REPLICATES - 1])
def test_no_error_is_claimed_from_too_few_arrays(arrays):
    assert not routes(*derived(1), arrays)[1].complete


def test_enough_arrays_claim_much_less_than_independent_paths():
    independent, stratified = routes(*derived(1), FEWEST_REPLICATES)
    assert stratified.complete
    assert stratified.terms[0].variance < independent.terms[0].variance / 10


def test_blocks_hold_whole_arrays_that_take_a_byte_a_draw():
    term, samples = derived(1)[2].cheap["stratified"], Samples()
    count, paths = PathRequest(term, 5 * ARRAY_PATHS + 1).blocks()
    assert (count, paths) == (1, 6 * ARRAY_PATHS)
    samples.add(term, paths, term.block(0, paths)())
    assert samples.random_bits == 6 * 4 * 8


def test_a_stratified_run_is_right_and_has_the_same_digits_on_any_threads():
    heston = Problem.load("heston_call")
    one, five = (estimate(heston, eps=0.004, seed=1, threads=count) for count in (1, 5))
    assert one.levels[0].route == "stratified"
    assert one.levels == five.levels
    assert abs(one.estimate - EXPECTED["heston_call"].value) < 3 * 0.004
