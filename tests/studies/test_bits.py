import pytest

from bitwalk import Problem, study_bits
from bitwalk.studies.bits_costs import COMPARED
from bitwalk.studies.bits_findings import bits_for
from bitwalk.studies.charts import grouped
from tests.support.awkward import AWKWARD
from tests.support.cases import EXPECTED


def test_every_method_closes_in_on_the_known_answer():
    study = study_bits(Problem.load("european_call"), seed=1, effort=0.01)
    runs = grouped(study.tables["runs"], "method")
    assert tuple(runs) == COMPARED
    for method, own in runs.items():
        assert own[-1]["rmse"] < own[0]["rmse"]
        assert own[-1]["random_bits"] > own[0]["random_bits"]
        assert method in study.recommendation
    for run in study.tables["runs"]:
        assert abs(run["estimate"] - EXPECTED["european_call"].value) < 4 * run["rmse"]
    assert all(run["random_bits"] == 64 * run["generator_calls"] for run in runs["classical"])


@pytest.mark.parametrize(
    ("error", "bits", "beyond"), [(0.02, 2500, False), (0.01, 10_000, False), (1e-3, 1e6, True)]
)
def test_bits_follow_the_line_through_the_runs(error, bits, beyond):
    runs = [{"rmse": 0.01, "random_bits": 10_000}, {"rmse": 0.1, "random_bits": 100}]
    assert bits_for(error, runs) == (pytest.approx(bits), beyond)


def test_a_constant_output_needs_no_bits():
    study = study_bits(AWKWARD["constant output"].problem, seed=1, effort=0.01)
    assert "no bits to save" in study.recommendation


def test_the_time_limit_ends_the_study():
    study = study_bits(Problem.load("cir"), seed=1, effort=0.01, max_time=1e-6)
    assert not study.converged
    assert "time limit" in study.warnings[0]
