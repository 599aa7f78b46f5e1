"""Several outputs of the same paths: each must be as right as it is alone."""

from dataclasses import replace

import numpy as np
import pytest

from bitwalk import Problem
from bitwalk.errors import InputError
from bitwalk.schemes import SCHEMES, candidates, samples_law, step_graph
from tests.support.levels import block, kernel, std_error
from tests.support.path_problems import CALL, GBM, KNOWN, PLANE, problem, with_outputs

STOCK = problem(GBM, "S", S=100)
HESTON = Problem.load("heston_call")
PATHS = 2**16
ALIVE = "(minimum(S) > 85)"
# A barrier, a digital, an Asian, a lookback, and a barrier that its lookback keeps from smoothing.
MIXTURE = f"{CALL} * {ALIVE}", "S > 100", "average(S)", "S - minimum(S)", f"minimum(S) * {ALIVE}"


def level_moments(model, values, level, *, coupled, smooth):
    graph = step_graph(model, "milstein", smooth=smooth)
    return kernel(graph).moments(values, block(level, PATHS, coupled))[:2]


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize(
    "names",
    [
        ("knock_in", "double_barrier", "asset_or_nothing", "knock_in_knock_out"),
        ("range_digital", "moving_barrier", "drifted_maximum", "rebate"),
    ],
)
def test_each_output_has_its_known_answer(names, smooth):
    cases = [KNOWN[name].problem for name in names]
    model = replace(cases[0].model, outputs=tuple(case.model.output for case in cases))
    found, _ = level_moments(model, cases[0].values, 7, coupled=False, smooth=smooth)
    errors = found.mean - [KNOWN[name].value for name in names]
    assert (abs(errors) < 4 * std_error(found)).all()


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("case", [STOCK, HESTON], ids=["stock", "heston"])
def test_the_levels_of_a_mixture_telescope(case, smooth):
    model = with_outputs(case, *MIXTURE)
    sample, fine = level_moments(model, case.values, 2, coupled=True, smooth=smooth)
    below, _ = level_moments(model, case.values, 1, coupled=False, smooth=smooth)
    error = np.hypot(std_error(fine) + std_error(sample), std_error(below))
    assert (abs(fine.mean - sample.mean - below.mean) < 4 * error).all()


def test_each_output_is_smoothed_as_it_is_alone():
    graph = step_graph(with_outputs(STOCK, *MIXTURE), "milstein", smooth=True)
    fine, coarse = kernel(graph).outputs(STOCK.values, block(4, 2000, True))
    for number, text in enumerate(MIXTURE[:3]):
        alone = step_graph(with_outputs(STOCK, text), "milstein", smooth=True)
        # Only the bridges' channel differs, which a smoothed output does not use.
        draws = np.random.default_rng(1).random((16, len(graph.laws), 50)) * [[[4], [1]]]
        draws[:, 0] -= 2
        together = np.array(graph.interpret(STOCK.values, draws, coupled=True))[:, [number]]
        expected = alone.interpret(STOCK.values, draws[:, :1], coupled=True)
        np.testing.assert_allclose(together, expected, atol=1e-12)
    # The last output samples the barrier that the first one smooths.
    for side in (fine, coarse):
        assert ((side[4] == 0) | (side[4] > 84)).all()
        assert ((side[4] == 0) & (side[0] > 0)).any()


def test_outputs_share_their_states_and_functionals():
    texts = [f"max(average(S) - {k}, 0) * {ALIVE} + (S > {k})" for k in (90, 100, 110)]
    one, three = (step_graph(with_outputs(STOCK, *t), smooth=True) for t in (texts[:1], texts))
    assert three.registers == one.registers


def test_only_the_outputs_that_watch_the_path_lose_the_antithetic_coupling():
    model = with_outputs(HESTON, CALL, "maximum(S)")
    assert SCHEMES["milstein"].antithetic_outputs(model) == [True, False]
    assert not samples_law(model, "milstein")
    graph = step_graph(model, "milstein")
    draws = abs(np.random.default_rng(0).standard_normal((8, len(graph.laws), 50)))
    together = np.array(graph.interpret(HESTON.values, draws, coupled=True))
    for number, output in enumerate(model.outputs):
        alone = step_graph(replace(model, outputs=(output,)), "milstein")
        expected = alone.interpret(HESTON.values, draws[:, : len(alone.laws)], coupled=True)
        np.testing.assert_allclose(together[:, [number]], expected, rtol=1e-12)


def test_the_roughest_output_sets_the_order_and_any_may_object():
    def orders(case, *texts):
        return {c.scheme: c.weak_order for c in candidates(with_outputs(case, *texts))}

    assert orders(STOCK, "S", "average(S)")["ri6"] == 2
    assert "ri6" not in orders(STOCK, "S", "average(S > 100)")
    plane = problem(PLANE, "X", X=0, Y=0)
    assert orders(plane, "X", "first_time(X > 1 and Y > 1)") == {"euler": 0.5}
    with pytest.raises(InputError, match="barriers"):
        step_graph(with_outputs(STOCK, "S", ALIVE), "ri6")
