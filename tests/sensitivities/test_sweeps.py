"""Sweeps: common random bits, one plan, and no further paths or machine code where none is due."""

import numpy as np
import pytest

from bitwalk import InputError, Problem, estimate
from bitwalk.kernels import native
from bitwalk.runs import run
from tests.support import greeks
from tests.support.awkward import black_scholes

CALL, RUN = Problem.load("european_call"), {"seed": 1, "threads": 1}


def estimates(result):
    return np.array([each.estimate for each in result.results])


def test_a_ladder_under_heston_is_right_and_convex():
    strikes = np.linspace(80, 120, 41)
    result = estimate(greeks.HESTON.problem, sweep={"K": strikes}, eps=0.01, **RUN)
    assert result.converged and [each.values["K"] for each in result.results] == strikes.tolist()
    assert np.abs(estimates(result) - greeks.heston_calls(strikes)).max() <= 0.03
    assert np.diff(estimates(result), 2).min() > 0


@pytest.mark.parametrize("points", ["auto", "random"])
def test_a_grid_over_the_paths_numbers_is_right(points):
    sweep = {"T": [0.5, 2], "sigma": [0.1, 0.3], "K": [0, 1, 110], "S": [90]}
    result = estimate(CALL, sweep=sweep, eps=0.005, points=points, **RUN)
    assert result.converged and len(result.results) == 12
    assert [list(each.values.values()) for each in result.results[2:4]] == [
        [0.5, 0.1, 110, 90],
        [0.5, 0.3, 0, 90],
    ]
    for each in result.results:
        T, sigma, K, S = each.values.values()
        assert abs(each.estimate - black_scholes(S, K or 1e-9, 0.05, sigma, T)) <= 0.015
    assert bool(result.levels[0].device_samples) == (points == "random")


def test_all_values_have_the_same_bits():
    result = estimate(CALL, sweep={"sigma": [0.2, 0.2001]}, eps=0.5, **RUN)
    assert abs(np.diff(estimates(result))[0] / 1e-4 - 37.5) < 6  # independent ones are 5,000 off


def test_a_parameter_of_the_output_takes_no_further_paths():
    alone, ladder = (
        estimate(CALL, sweep={"K": strikes}, eps=5, **RUN) for strikes in ([100], [100, 105, 110])
    )
    assert ladder.random_bits <= alone.random_bits


def test_other_values_need_no_other_machine_code(monkeypatch):
    def libraries(**sweep):
        asked, library = set(), native.library
        with monkeypatch.context() as patch:
            patch.setattr(native, "library", lambda *key, **x: asked.add(key) or library(*key, **x))
            estimate(problem, sweep=sweep, eps=0.5, device="none", scheme="euler", **RUN)
        return {key for key in asked if key[1] == "real_steps"}

    problem = CALL.with_output("max(S - K, 0)^3/1234")
    assert len(libraries(sigma=[0.1, 0.2, 0.3], T=[1, 2])) == 1
    assert len(libraries(K=np.linspace(90, 110, 200))) == 1


def test_barriers_outputs_and_sensitivities_come_in_order():
    case = greeks.BLACK_SCHOLES["barrier call"]
    problem = case.problem.with_outputs({"out": case.problem.model.output, "asset": "S"})
    result = estimate(problem, sweep={"B": [70, 95]}, sensitivities="S", rtol=0.005, **RUN)
    labels = [(each.output, each.values["B"], each.sensitivity) for each in result.results]
    assert labels == [(x, B, s) for x in ("out", "asset") for B in (70, 95) for s in ((), ("S",))]
    for each in result.results[:4]:
        own = greeks.market("S*K*B", "S", greeks.down_and_out, each.values).values
        assert abs(each.estimate - own[each.sensitivity]) <= 3 * each.eps


def test_dates_tables_and_followers_move_with_the_sweep():
    problem = Problem(
        T=1,
        sde="dX = f(t)*dW",
        output="sum(X^2, d) + b",
        initial={"X": 0},
        params={"a": 1, "b": "2*a", "n": 1},
        dates={"d": "n"},
        tables={"f": {"x": [0], "values": ["a"]}},
    )
    for each in estimate(problem, sweep={"a": [1, 2], "n": [1, 3]}, eps=0.01, **RUN).results:
        a, n = each.values.values()
        assert abs(each.estimate - (a * a * (n + 1) / 2 + 2 * a)) <= 0.03


def test_a_threshold_on_an_edge_keeps_its_own_preparation():
    problem = Problem(
        T=1, sde="dN = sqrt(2*N)*dW", output="N <= K", initial={"N": 1}, params={"K": 1}
    )
    below, on = estimate(problem, sweep={"K": [-1e-9, 0]}, eps=0.01, **RUN).results
    assert abs(below.estimate) <= 0.03 and abs(on.estimate - np.exp(-1)) <= 0.03


def test_a_sweep_resumes_with_the_digits_of_an_unbroken_run(tmp_path, monkeypatch):
    asked = {"sweep": {"sigma": [0.1, 0.2]}, "sensitivities": ["S,S"], "rtol": 0.0003, **RUN}
    whole, file = estimate(CALL, **asked), tmp_path / "sweep.json"
    monkeypatch.setattr(run, "_REPORT_SECONDS", 0)

    def stop(progress):
        if progress.fraction > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        estimate(CALL, **asked, checkpoint=file, progress=stop)
    assert estimate(CALL, **asked, checkpoint=file).results == whole.results
    with pytest.raises(InputError, match="different swept values"):
        estimate(CALL, **asked | {"sweep": {"sigma": [0.1, 0.3]}}, checkpoint=file)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sweep": {"k": [1]}}, "no value 'k'"),
        ({"sweep": {"K": []}}, "one number or more"),
        ({"sweep": {"K": 100}}, "one number or more"),
        ({"sweep": {"K": np.ones((2, 2))}}, "one number or more"),
        ({"sweep": {"K": [1, np.nan]}}, "finite number"),
        ({"sweep": [90, 100]}, "a dict of values by name"),
        ({"sweep": {"T": [1, 0]}}, "reaches T = 0"),
        ({"sweep": {"K": range(10**9)}}, "limit is 10,000"),
        ({"sweep": {"K": range(101), "S": range(50)}, "sensitivities": "S"}, "10,100 results"),
        ({"sensitivities": ["delta"]}, "no value 'delta'"),
        ({"sensitivities": [("S", "S", "S")]}, "one name, or two"),
        ({"sensitivities": 1}, "takes a list"),
        ({"rtol": 5}, "0.01 for 1%"),
        ({"sweep": {"K": [1]}, "method": "bakhvalov"}, "does not apply"),
        ({"rtol": 0.1, "method": "random-bit"}, "rtol does not apply"),
    ],
)
def test_a_bad_request_is_refused_before_any_path(options, cause, monkeypatch):
    monkeypatch.setattr(run.Run, "draw", lambda *_, **__: pytest.fail("paths were drawn"))
    with pytest.raises(InputError, match=cause):
        estimate(CALL, **options)


def test_a_loose_run_has_the_same_digits_whatever_came_before():
    first = estimate(CALL, eps=5, **RUN)
    estimate(CALL.with_values({"K": 90}), eps=0.05, **RUN)
    assert estimate(CALL, eps=5, **RUN).results == first.results
    assert first.random_bits < estimate(CALL, eps=0.1, points="random", **RUN).random_bits / 4
