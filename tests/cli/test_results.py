"""Many results as a table, as JSON, as CSV, as a data frame and as a figure."""

import csv
import io

import pytest

from bitwalk import Problem, estimate
from tests.support.cli import bitwalk

LOOSE = "--eps", "0.5", "--seed", "1"
HOSTILE = ["=1+1", "<b>$x^$</b>", '_a,"b"']


def test_a_sweep_with_sensitivities_prints_one_table_and_writes_files(tmp_path):
    table, figure = tmp_path / "a.csv", tmp_path / "a.svg"
    asked = "--sweep", "K=80:120:5", "--sweep", "T=1/2,max(1,0)", "--sensitivity", "S,sigma"
    outcome = bitwalk("run", "european_call", *asked, *LOOSE, "--out", table, "--plot", figure)
    assert outcome.status == 0 and b"<svg" in figure.read_bytes()
    headings, first, *_ = outcome.stdout.splitlines()
    assert headings.split() == ["K", "T", "E[output]", "d2/dS", "dsigma"]
    assert first.split()[:2] == ["80", "0.5"] and first.count("±") == 2
    rows = list(csv.DictReader(io.StringIO(table.read_text())))
    results = bitwalk("run", "european_call", *asked, *LOOSE, "--json").json["results"]
    assert len(rows) == len(results) == 20
    for row, result in zip(rows, results, strict=True):
        assert {name: float(row[name]) for name in "KT"} == result["values"]
        assert row["sensitivity"] == ",".join(result["sensitivity"])
        assert [float(row["lower"]), float(row["upper"])] == result["interval"]


@pytest.mark.parametrize("sweep", [None, {"rmse": [1, 2]}])
def test_users_names_stay_text(sweep, tmp_path):
    outputs = {name: f"rmse*X + {n}" for n, name in enumerate(HOSTILE)}
    problem = Problem(T=1, sde="dX = dW", initial={"X": 0}, params={"rmse": 1}, outputs=outputs)
    result = estimate(problem, sweep=sweep, sensitivities="X", eps=0.5, seed=1)
    headings, *rows = csv.reader(io.StringIO(result.to_csv()))
    assert len(set(headings)) == len(headings)
    assert list(dict.fromkeys(row[0] for row in rows)) == ["'=1+1", *HOSTILE[1:]]
    frame = result.to_frame()
    assert list(frame) == headings and list(frame["output"].unique()) == HOSTILE
    assert frame["estimate"].tolist() == [each.estimate for each in result.results]
    page = result._repr_html_()
    assert "<b>" not in page and "&lt;b&gt;" in page and ("<img" in page) == bool(sweep)
    figure = result.plot(tmp_path / "a.png", title="$x^$")
    texts = figure.legends[0].get_texts() if sweep else figure.axes[0].get_xticklabels()
    assert [text.get_text().strip() for text in texts] == HOSTILE


def test_a_result_that_has_not_converged_is_marked():
    outcome = bitwalk(
        "run", "european_call", "--sweep", "K=90,100", "--rtol", 1e-7, "--max-time", 0.3
    )
    assert outcome.status == 3 and outcome.stdout.splitlines()[1].endswith("?")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--sweep", "K"], "a sweep is NAME="),
        (["--sweep", "K=80:120"], "a sweep is NAME="),
        (["--sweep", "K=80:120:0.5"], "not a step"),
        (["--sweep", "K=1:2:1e9"], "from 2 to 10,000"),
        (["--sweep", "K=90,,100"], "--sweep"),
        (["--sweep", "K=1", "--sweep", "K=2"], "swept twice"),
        (["--sweep", "sigm=1,2"], "sigma"),
        (["--sweep", "K=1,2", "--set", "K=3"], "both set and swept"),
        (["--sensitivity", "S,K,r"], "one name, or two"),
        (["--out", "table.xlsx"], "must end in"),
        (["--plot", "missing/a.png"], "folder does not exist"),
    ],
)
def test_a_bad_option_has_status_2(words, cause):
    outcome = bitwalk("run", "european_call", *words)
    assert outcome.status == 2 and cause in outcome.stderr and not outcome.stdout
