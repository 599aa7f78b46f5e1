"""Several outputs from the same paths, each to its own error."""

import math

import pytest
from scipy import stats

from bitwalk import InputError, Problem, cdf, estimate, study_convergence
from tests.support.awkward import black_scholes
from tests.support.cases import EXPECTED
from tests.support.cli import bitwalk
from tests.support.path_problems import GBM

CALL = Problem.load("european_call")
DISCOUNT = math.exp(-0.05)
TRIO = {
    "call": ("exp(-r*T) * max(S - K, 0)", black_scholes(100, 100, 0.05, 0.2, 1)),
    "digital": ("S > K", stats.norm.cdf(0.15)),
    "average": ("average(S)", 100 * math.expm1(0.05) / 0.05),
}
THREE = CALL.with_outputs({name: text for name, (text, _) in TRIO.items()})
FILE = f"""T = 1
sde = "{GBM}"
initial = {{S = 100}}

[outputs]
"call <100>" = "exp(-0.05) * max(S - 100, 0)"
S = "S"
"""


def brownian(**outputs):
    return Problem(T=1, sde="dX = dW", initial={"X": 1}, outputs=outputs)


@pytest.mark.parametrize("scheme", ["auto", "euler", "ri6"])
@pytest.mark.parametrize("points", ["auto", "random"])
def test_each_output_lands_within_three_eps(points, scheme):
    found = estimate(THREE, eps=0.004, seed=1, points=points, scheme=scheme)
    assert found.converged and not found.warnings
    assert [result.output for result in found.results] == list(TRIO)
    for result, (_, value) in zip(found.results, TRIO.values(), strict=True):
        assert result.rmse <= 0.004 and abs(result.estimate - value) < 4 * result.rmse
    assert any(level.device_samples for level in found.levels) == (points == "random")


def test_path_functionals_share_their_paths():
    names = "barrier_call", "lookback_call", "european_call"
    barrier = Problem.load(names[0])
    found = estimate(
        barrier.with_outputs({name: Problem.load(name).model.output for name in names}),
        eps=0.02,
        seed=1,
    )
    assert found.converged
    for result in found.results:
        assert abs(result.estimate - EXPECTED[result.output].value) < 3 * 0.02


def test_the_same_paths_keep_put_call_parity_exactly():
    outputs = {"call": "max(S - K, 0)", "put": "max(K - S, 0)", "forward": "S - K"}
    found = estimate(CALL.with_outputs(outputs), eps=0.02, seed=1, device="none")
    call, put, forward = map(float, found.results)
    assert call - put == pytest.approx(forward, abs=1e-10)


def test_three_outputs_take_hardly_more_paths_than_the_hardest_alone():
    def bits(problem):
        return estimate(problem, eps=0.005, seed=1, device="none").random_bits

    assert bits(THREE) < 1.5 * max(bits(THREE.select(name)) for name in TRIO)


def test_without_eps_each_output_gets_three_digits_at_its_own_scale():
    found = estimate(brownian(tiny="1e-9*X", huge="1e9*X^2", fixed="T + 2", zero="X - 1"), seed=1)
    assert found.converged and not found.warnings
    for result, (value, size) in zip(
        found.results, [(1e-9, 1e-9), (2e9, 2e9), (3, 3), (0, 1)], strict=True
    ):
        assert result.eps == pytest.approx(size / 1000, rel=0.05)
        assert abs(result.estimate - value) <= 3 * result.eps


def test_an_output_without_a_mean_is_named_and_holds_up_no_other():
    found = estimate(brownian(square="X^2", wild="1/X^2"), eps=0.005, seed=1)
    square, wild = found.results
    assert square.converged and abs(square.estimate - 2) < 3 * 0.005
    assert not wild.converged and not found.converged
    assert found.warnings[0].startswith("wild: ") and "no finite mean" in found.warnings[0]
    assert "E[square] = " in str(found) and "E[wild] ≈ " in str(found)


def test_a_rare_event_is_not_hidden_by_a_common_output():
    found = estimate(brownian(level="X/1000", rare="X > 5"), eps=5e-6, seed=1)
    assert found.converged
    assert abs(found.results[1].estimate - stats.norm.sf(4)) < 3 * 5e-6


@pytest.mark.parametrize("method", ["random-bit", "levy-ciesielski", "bakhvalov"])
def test_mayers_methods_serve_several_outputs(method):
    found = estimate(brownian(top="maximum(X)", square="X^2"), eps=0.03, seed=1, method=method)
    for result, value in zip(found.results, [1 + math.sqrt(2 / math.pi), 2], strict=True):
        assert abs(result.estimate - value) < 4 * result.rmse < 0.5


def test_the_json_lists_the_results_and_its_own_keys_describe_the_first(tmp_path):
    (file := tmp_path / "two.toml").write_text(FILE)
    found = bitwalk("run", file, "--eps", 0.01, "--seed", 1, "--json").json
    call, asset = found["results"]
    assert (call["output"], call["values"], call["sensitivity"]) == ("call <100>", {}, [])
    assert all(found[key] == call[key] for key in ("estimate", "rmse", "interval", "converged"))
    assert abs(call["estimate"] - TRIO["call"][1]) < 0.03
    assert abs(asset["estimate"] - 100 / DISCOUNT) < 0.03
    (only,) = bitwalk("run", "european_call", "--json").json["results"]
    assert only["output"] == "output"


def test_a_name_stays_text_in_a_notebook():
    page = estimate(Problem.parse(FILE), eps=0.1, seed=1)._repr_html_()
    assert "call &lt;100&gt;" in page and "<100>" not in page


@pytest.mark.parametrize("call", [cdf, study_convergence])
def test_what_takes_one_output_says_how_to_choose(call):
    with pytest.raises(InputError, match="--output"):
        call(THREE)
