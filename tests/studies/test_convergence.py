import math
from dataclasses import replace

import pytest

from bitwalk import InputError, PathError, Problem, study_convergence
from bitwalk.schemes import step_graph
from bitwalk.studies.diagnosis import decay_rate
from tests.support.awkward import AWKWARD

GROWTH = Problem(T=1, sde="dX = 0.5*X*dt + 0.3*X*dW", output="X", initial={"X": 1})
QUICK = {"seed": 1, "effort": 0.01, "threads": 1}


@pytest.fixture(scope="module")
def study():
    return study_convergence(GROWTH, eps=1e-3, seed=1, effort=0.1)


def test_the_levels_have_the_means_of_eulers_recurrence(study):
    def mean(level):
        return (1 + 0.5 / 2**level) ** 2**level

    rows = [row for row in study.tables["levels"] if row["scheme"] == "euler" and row["level"]]
    assert len(rows) >= 10
    for row in rows:
        assert (
            abs(row["mean"] - mean(row["level"]) + mean(row["level"] - 1)) < 4 * row["mean_error"]
        )


def test_the_rates_are_those_of_theory(study):
    rates = {row["scheme"]: row for row in study.tables["rates"]}
    assert list(rates) == ["euler", "milstein", "ri6", "exponential"]
    for scheme, beta in (("euler", 1), ("milstein", 2)):
        found = [rates[scheme][name] for name in ("alpha", "beta", "gamma")]
        assert found == pytest.approx([1, beta, 1], abs=0.15)
    assert not study.warnings


def test_the_runs_are_right_and_beat_plain_monte_carlo(study):
    assert len(study.tables["runs"]) == 16
    for run in study.tables["runs"]:
        assert abs(run["estimate"] - math.exp(0.5)) < 4 * run["eps"]
    last = [run for run in study.tables["runs"] if run["eps"] == 1e-3]
    assert all(run["cost"] < run["plain_cost"] for run in last[:2])
    assert "one level is enough" in study.recommendation
    assert f"--scheme {min(last, key=lambda run: run['cost'])['scheme']}" in study.recommendation


def test_a_broken_coupling_fails_the_telescoping_check(monkeypatch):
    def broken(*args, **options):
        graph = step_graph(*args, **options)
        return replace(graph, coarse=(graph.coarse[0] * 1.02,))

    monkeypatch.setattr("bitwalk.sampling.sde.step_graph", broken)
    found = study_convergence(GROWTH, schemes="euler", eps=0.05, **QUICK)
    assert any("telescoping check fails" in warning for warning in found.warnings)


def test_a_rate_carries_the_error_of_its_points():
    rows = [{"level": n, "mean": (-0.25) ** n, "mean_error": 0.1 * 0.25**n} for n in range(3)]
    found = decay_rate("alpha", rows, "mean")
    assert found == pytest.approx({"alpha": 2, "alpha_error": 0.1 / math.log(2) / math.sqrt(2)})
    assert math.isnan(decay_rate("alpha", rows[:1], "mean")["alpha"])


def test_without_noise_there_is_still_a_weak_order():
    found = study_convergence(AWKWARD["no noise"].problem, **QUICK)
    rates = {row["scheme"]: row for row in found.to_json()["tables"]["rates"]}
    assert [rates[name]["alpha"] for name in ("euler", "ri6")] == pytest.approx([1, 2], abs=0.05)
    assert rates["euler"]["beta"] is None
    assert "No noise" in str(found)


def test_unstable_levels_stay_out_of_the_rates():
    found = study_convergence(AWKWARD["stiff drift"].problem, schemes="euler", eps=0.05, **QUICK)
    (rates,) = found.tables["rates"]
    assert rates["coarsest_level"] >= 7
    assert 1 < rates["beta"] < 4  # 2 in the limit
    assert "too coarse to help" in found.recommendation


def test_paths_that_always_break_are_an_error():
    with pytest.raises(PathError, match="sqrt"):
        study_convergence(Problem(T=1, sde="dX = dW", output="sqrt(X)", initial={"X": 0}), **QUICK)


def test_a_scheme_that_does_not_apply_is_explained():
    with pytest.raises(InputError, match="ri6 does not apply"):
        study_convergence(Problem.load("gbm_max"), schemes=["ri6"], **QUICK)
