"""Sample paths have the problem's law, meet its dates, and come out as arrays, CSV and figures."""

import csv
import io

import numpy as np
import pytest
from scipy import stats

from bitwalk import InputError, PathError, Problem, paths
from tests.support.cli import bitwalk


def walk(**keys):
    return Problem(**{"T": 1, "sde": "dX = dW", "output": "X", "initial": {"X": 0}} | keys)


def test_the_mean_and_the_band_are_those_of_the_law():
    found = paths(walk(sde="dX = 2*dt + dW", initial={"X": "normal(0, 1)"}), 5000, band=0.8, seed=1)
    law = stats.norm(2 * found.times, np.sqrt(1 + found.times))
    assert found["X"].shape == (5000, 257) and found.count == 5000
    assert np.abs(found.mean["X"] - law.mean()).max() < 4 * np.sqrt(2 / 5000)
    assert np.abs(law.cdf(found.upper["X"]) - 0.9).max() < 4 * np.sqrt(0.09 / 5000)
    assert np.abs(law.cdf(found.lower["X"]) - 0.1).max() < 4 * np.sqrt(0.09 / 5000)
    # The random start is that of the path which follows it.
    assert np.var(np.diff(found["X"])[:, 0]) == pytest.approx(1 / 256, rel=0.1)


def test_dates_are_met_and_show_the_value_after_their_events():
    problem = walk(sde="dX = 0", events="X = X + 1 at [0, 0.3]", output="X(0.77)")
    found = paths(problem, 1, steps=4)
    assert {0, 0.3, 0.77, 1} <= set(found.times.tolist())
    assert found["X"][0].tolist() == (1 + (found.times >= 0.3)).tolist()


def test_no_path_shows_beyond_an_edge_or_a_wall():
    assert paths(walk(sde="dX = sqrt(X)*dW", initial={"X": 0.1}), 200, seed=1)["X"].min() == 0
    assert np.abs(paths(walk(reflect="-0.3 <= X <= 0.3"), 200, seed=1)["X"]).max() <= 0.3


def test_a_stiff_equation_gets_short_steps():
    found = paths(walk(sde="dX = 2000*(1 - X)*dt + 20*dW"), 500, steps=8, seed=1)
    assert found["X"].shape == (500, 9) and found["X"][:, 1:].var() == pytest.approx(0.1, rel=0.15)


def test_a_broken_path_is_explained():
    with pytest.raises(PathError, match="log"):
        paths(walk(sde="dX = log(X)*dt + dW", initial={"X": 1}), seed=1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"n": 0}, "whole number"), ({"band": 90}, "0.9"), ({"n": 10**6}, "fewer paths")],
)
def test_a_bad_option_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        paths(walk(), **options)


def test_the_command_gives_the_functions_paths(tmp_path):
    table, figure = tmp_path / "a.csv", tmp_path / "a.png"
    words = "paths", "heston_call", "--n", 3, "--seed", 1, "--out", table, "--plot", figure
    outcome, found = bitwalk(*words, "--json"), paths(Problem.load("heston_call"), 3, seed=1)
    assert outcome.status == 0 and figure.read_bytes().startswith(b"\x89PNG")
    assert outcome.json["states"]["v"] == found["v"].tolist()
    rows = list(csv.DictReader(io.StringIO(table.read_text())))
    assert [float(row["S 3"]) for row in rows] == found["S"][2].tolist()
    assert list(found.to_frame()) == list(rows[0]) and found._repr_png_()
