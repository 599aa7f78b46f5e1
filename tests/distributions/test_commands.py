import csv

import numpy as np
import pytest

from tests.support.cli import bitwalk
from tests.support.laws import LOGNORMAL

BOOKS = {"rmse", "std_error", "bias", "converged", "seed", "seconds", "warnings", "random_bits"}
QUICK = ("cdf_terminal", "--eps", "0.02", "--seed", "1")


@pytest.mark.parametrize(("command", "truth"), [("cdf", LOGNORMAL.cdf), ("density", LOGNORMAL.pdf)])
def test_json_holds_the_curve_and_the_books(command, truth):
    found = bitwalk(command, *QUICK, "--interval", "0.5", "1.5", "--json").json
    assert found.keys() >= BOOKS
    assert found["errors"].keys() == {"smoothing", "interpolation", "bias", "sampling"}
    assert found["levels"][0].keys() >= {"level", "device_samples", "cpu_samples"}
    assert len(found["points"]) >= 200
    np.testing.assert_allclose(found["points"], np.linspace(0.5, 1.5, len(found["points"])))
    np.testing.assert_allclose(found["values"], truth(found["points"]), atol=0.04)


def test_one_quantile_is_a_number_and_several_are_a_list():
    one = bitwalk("quantile", *QUICK, "--p", "0.9", "--json").json
    two = bitwalk("quantile", *QUICK, "--p", "0.9", "--p", "0.1", "--json").json
    assert one.keys() & two.keys() >= BOOKS | {"levels"}
    assert one["estimate"] == pytest.approx(LOGNORMAL.ppf(0.9), abs=0.06)
    assert two["estimate"] == pytest.approx(LOGNORMAL.ppf([0.9, 0.1]), abs=0.06)


def test_a_single_point():
    found = bitwalk("cdf", *QUICK, "--at", "1", "--json").json
    assert found["estimate"] == pytest.approx(LOGNORMAL.cdf(1), abs=0.06)


def test_the_terminal_plot_the_figure_and_the_table(tmp_path):
    problem = tmp_path / "a $\\b$.toml"
    problem.write_text(bitwalk("examples", "cdf_terminal").stdout)
    figure, table = tmp_path / "law.png", tmp_path / "law.csv"
    out = bitwalk("cdf", str(problem), *QUICK[1:], "--plot", str(figure), "--csv", str(table))
    assert out.status == 0
    assert out.stdout.splitlines()[0].lstrip().startswith("1 |")
    assert figure.read_bytes().startswith(b"\x89PNG")
    heading, *rows = csv.reader(table.read_text().splitlines())
    points, values, lower, upper = np.array(rows, dtype=float).T
    assert heading == ["point", "cdf", "lower", "upper"]
    assert np.all((lower <= values) & (values <= upper))
    np.testing.assert_allclose(values, LOGNORMAL.cdf(points), atol=0.04)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["cdf", "--interval", "2", "1"], "empty"),
        (["density", "--interval", "-1", "-1"], "empty"),
        (["quantile", "--p", "1"], "between 0 and 1"),
        (["quantile", "--p", "-0.5"], "between 0 and 1"),
        (["cdf", "--plot", "law.docx"], ".png"),
        (["cdf", "--csv", "nowhere/law.csv"], "folder does not exist"),
        (["cdf", "--weight", "Q"], "Q"),
        (["cdf", "--kernel", "box"], "polynomial"),
    ],
)
def test_bad_input_gets_status_2(arguments, message):
    out = bitwalk(arguments[0], "cdf_terminal", *arguments[1:])
    assert (out.status, out.stdout) == (2, "")
    assert message in out.stderr


def test_the_simulated_board_counts_most_of_the_samples():
    found = bitwalk("cdf", *QUICK, "--device", "sim", "--json").json
    first = found["levels"][0]
    assert found["converged"]
    assert first["device_samples"] > first["cpu_samples"]
    np.testing.assert_allclose(found["values"], LOGNORMAL.cdf(found["points"]), atol=0.04)
