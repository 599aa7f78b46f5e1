"""What Mayer's three methods have in common as options of `estimate` and `run`."""

from dataclasses import replace

import pytest

from bitwalk import Problem, estimate
from bitwalk.errors import InputError, PathError
from bitwalk.fixed.profile import WIDE
from bitwalk.studies.bits_costs import COMPARED, measure
from tests.support.cases import EXPECTED
from tests.support.cli import bitwalk
from tests.support.mayer import brownian

METHODS = ("random-bit", "levy-ciesielski", "bakhvalov")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("name", "scheme"),
    [
        ("heston_call", "auto"),
        ("heston_call", "milstein"),
        ("barrier_call", "euler"),
        ("digital_call", "auto"),
        ("asian_geometric", "milstein"),
    ],
)
def test_other_problems_land_within_their_error(name, scheme, method):
    result = estimate(Problem.load(name), method=method, scheme=scheme, eps=0.04, seed=1)
    assert (result.method, result.scheme) == (method, scheme.replace("auto", "euler"))
    assert abs(result.estimate - EXPECTED[name].value) < 4 * result.rmse < 0.4 * result.estimate


@pytest.mark.parametrize("method", METHODS)
def test_the_digits_depend_on_the_seed_and_not_on_the_threads(method):
    def run(**options):
        return replace(estimate(Problem.load("cir"), method=method, eps=0.02, **options), seconds=0)

    assert run(seed=1, threads=1) == run(seed=1, threads=3, device="none")
    assert run(seed=1).estimate != run(seed=2).estimate


@pytest.mark.parametrize("method", ["levy-ciesielski", "bakhvalov"])
def test_without_eps_there_are_about_three_digits(method):
    reports = []
    result = estimate(brownian("1 + X/4"), method=method, seed=1, progress=reports.append)
    assert result.converged
    assert abs(result.estimate - 1) < 4 * result.rmse < 0.005
    assert reports and all(0 <= report.fraction <= 1 for report in reports)


@pytest.mark.parametrize("method", METHODS)
def test_a_broken_path_is_an_error_that_names_the_expression(method):
    with pytest.raises(PathError, match="sqrt"):
        estimate(brownian("sqrt(1 + X)"), method=method, eps=0.1, seed=1)


def test_an_output_whose_variance_overflows_is_an_error():
    with pytest.raises(PathError, match="too large"):
        estimate(brownian("1e200*X"), method="random-bit", eps=0.1, seed=1)


@pytest.mark.parametrize(
    ("method", "options", "reason"),
    [
        ("bakhvalov", {"device": "sim"}, "on the CPU"),
        ("levy-ciesielski", {"precision": WIDE}, "double precision"),
        ("levy-ciesielski", {"generator": "lfsr"}, "double precision"),
        *((method, {"scheme": "ri6"}, "same steps on every level") for method in METHODS),
    ],
)
def test_options_of_the_nested_method_get_the_reason(method, options, reason):
    with pytest.raises(InputError, match=f"does not apply to the method '{method}'.*{reason}"):
        estimate(brownian("X"), method=method, eps=0.1, **options)


@pytest.mark.parametrize(("eps", "reason"), [(0.5, "below 0.5"), (1e-300, r"2\^1994 steps")])
def test_scheme_1_refuses_an_eps_outside_its_formulas(eps, reason):
    with pytest.raises(InputError, match=reason):
        estimate(brownian("X"), method="random-bit", eps=eps)


def test_only_scheme_2_keeps_a_checkpoint_and_only_for_itself(tmp_path):
    options = {"eps": 0.01, "seed": 1, "checkpoint": tmp_path / "run.json"}
    problem = Problem.load("brownian_max")
    with pytest.raises(InputError, match="fixed plan"):
        estimate(problem, method="bakhvalov", **options)
    assert not estimate(problem, method="levy-ciesielski", max_time=1e-9, **options).converged
    resumed = estimate(problem, method="levy-ciesielski", **options)
    whole = estimate(problem, method="levy-ciesielski", eps=0.01, seed=1)
    assert replace(resumed, seconds=0) == replace(whole, seconds=0)
    for other in ({"method": "nested"}, {"method": "levy-ciesielski", "scheme": "milstein"}):
        with pytest.raises(InputError, match="belongs to a run"):
            estimate(problem, **options, **other)


def test_costs_are_counted_as_in_equation_98():
    problem = Problem.load("heston_call")
    costs = {method: measure(problem, method, eps=0.1, seed=1) for method in COMPARED}
    classical = costs.pop("classical")
    steps = sum(row.cpu_samples << row.level for row in classical.result.levels)
    assert (classical.generator_calls, classical.random_bits) == (2 * steps, 2 * steps * 64)
    assert abs(classical.result.estimate - EXPECTED["heston_call"].value) < 0.4
    for method, cost in costs.items():
        assert cost.result.method == method
        assert cost.generator_calls == cost.random_bits == cost.result.random_bits > 0


@pytest.mark.parametrize(("name", "status"), [("brownian_max", 0), ("european_call", 3)])
def test_the_command_line_exits_by_the_measured_error(name, status):
    outcome = bitwalk("run", name, "--method", "bakhvalov", "--eps", 0.1, "--seed", 1, "--json")
    assert outcome.status == status
    assert outcome.json["converged"] == (outcome.json["rmse"] <= 0.1) == (status == 0)
