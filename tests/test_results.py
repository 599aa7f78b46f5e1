import dataclasses
import json
import math

import pytest

from bitwalk.results import Estimate, Level, meaningful

RESULT = Estimate(
    estimate=10.450712,
    rmse=0.002,
    std_error=0.0016,
    bias=0.0012,
    eps=0.002,
    converged=True,
    seed=1,
    seconds=0.5,
    warnings=("a < b",),
    random_bits=64,
    scheme="euler",
    levels=(
        Level(level=0, route="nested", precision="<b>", mean=10.2, variance=161, std_error=0.001),
    ),
)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (10.450712, 0.002, "10.4507"),
        (10.450712, 0.0999, "10.45"),
        (-0.00001, 0.02, "0.000"),
        (1234567.8, 3456, "1234600"),
        (1.045071e-7, 2e-11, "1.04507e-07"),
        (3.21e30, 4e28, "3.210e+30"),
        (3.0, 0.0, "3"),
        (1 / 3, 1e-20, "0.333333333333"),
    ],
)
def test_digits_end_with_the_second_of_the_error(value, error, text):
    assert meaningful(value, error) == text


def test_the_headline_has_the_interval():
    assert str(RESULT).startswith("E[output] = 10.4507 ± 0.0039  (95% interval 10.4468 to 10.4546)")


def test_an_unconverged_result_shows_no_confident_interval():
    text = str(dataclasses.replace(RESULT, converged=False))
    assert "not converged" in text and "95%" not in text


def test_json_is_strict():
    stored = dataclasses.replace(RESULT, bias=math.inf).to_json()
    assert json.loads(json.dumps(stored, allow_nan=False)) == stored
    assert stored["bias"] is None and stored["levels"][0]["variance"] == 161


def test_a_notebook_gets_text_as_text():
    page = RESULT._repr_html_()
    assert "&lt;b&gt;" in page and "a &lt; b" in page and "<b>" not in page
