"""The manual's recipe for a new scheme, as it stands there."""

import math
import re

import pytest
from scipy import stats

from bitwalk import Problem, cdf, estimate, study_convergence
from bitwalk.schemes import SCHEMES
from tests.support.checkout import ROOT

DECAY = Problem(T=1, sde="dX = -2*X*dt + dW", output="X^2", initial={"X": 1})
MEAN, VARIANCE = math.exp(-2), -math.expm1(-4) / 4


@pytest.fixture(autouse=True)
def heun(own_schemes):
    section = (ROOT / "docs" / "contributing.md").read_text().split("## Adding a scheme")[1]
    exec(re.search(r"```python\n(.*?)```", section, re.DOTALL)[1], {})
    return SCHEMES["heun"]


@pytest.mark.parametrize("device", ["twin", "none"])
def test_it_gives_the_mean(device):
    result = estimate(DECAY, eps=1e-4, seed=1, scheme="heun", device=device, points="random")
    assert result.converged and result.scheme == "heun"
    assert abs(result.estimate - (MEAN**2 + VARIANCE)) < 3e-4
    assert any(level.device_samples for level in result.levels) == (device == "twin")


def test_it_gives_the_law():
    law = cdf(DECAY.with_output("X"), at=0.5, eps=1e-3, seed=1, scheme="heun")
    assert abs(law.estimate - stats.norm.cdf(0.5, MEAN, VARIANCE**0.5)) < 3e-3


def test_a_study_finds_its_order():
    study = study_convergence(DECAY, schemes=["heun"], seed=1, effort=0.3)
    assert study.tables["rates"][0]["alpha"] > 1.5 and not study.warnings


def test_any_number_of_schemes_have_random_bits_of_their_own(heun):
    for number in range(300):
        SCHEMES[f"copy {number}"] = type("Copy", (type(heun),), {"name": f"copy {number}"})()
    last, other = (estimate(DECAY, eps=0.002, seed=1, scheme=s) for s in ("copy 299", "copy 43"))
    assert last.estimate != other.estimate
    assert abs(last.estimate - (MEAN**2 + VARIANCE)) < 3 * 0.002
