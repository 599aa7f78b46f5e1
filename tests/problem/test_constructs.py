"""Reading dates, events, definitions, correlation, jumps, tables and random variables."""

import pickle

import numpy as np
import pytest

from bitwalk import InputError, Problem
from bitwalk.problem.limits import MAX_DATES, MAX_TABLE_ENTRIES
from tests.support.cli import bitwalk
from tests.support.language import FILES, path_of

HEAD = 'T = 1\nsde = ["dX = dW1", "dY = dW2", "dZ = dW3"]\ninitial = {X = 1, Y = 0, Z = 0}\n'


def text_with(line, output="X"):
    """A problem whose fifth line is `line`. One that gives the key sde replaces the first."""
    head = HEAD
    if line.startswith("sde"):
        head = head.replace("sde", "#", 1).replace(", Y = 0, Z = 0", "")
    return f'{head}output = "{output}"\n{line}\n'


def message(line, output="X"):
    with pytest.raises(InputError) as caught:
        Problem.parse(text_with(line, output), name="p.toml")
    return str(caught.value)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("dates = {d = [0.5, 1.5]}", "the date 1.5 is not between 0 and T = 1. Remove it"),
        ("dates = {d = [-0.1]}", "the date -0.1 is not between"),
        ('dates = {d = ["2*T"]}', "the date 2 is not between"),
        ("dates = {d = 0.5}", "Single dates stand in a list, as in [0.5]"),
        ("dates = {d = 0}", "whole number from 1 on"),
        ("dates = {d = 1e9}", f"the limit is {MAX_DATES:,}"),
        ("dates = {d = [[0.5]]}", "a list such as"),
        ("dates = {d = [2026-01-15]}", "looks like a date"),
        ("dates = {X = 12}", "is a state, so it cannot be a set of dates"),
        ('events = "X = 1"', "STATE = EXPRESSION at DATES"),
        ('events = "K = 1 at 0.5"', 'add the equation "dK = 0"'),
        ('events = "X = 1 at paydays"', "no dates called 'paydays'"),
        ('events = "X = 1 at 2"', "the date 2 is not between"),
        ('events = "X = 1 at [0.5, 2]"', "the date 2 is not between"),
        ('events = "X = maximum(X) at 0.5"', "can only stand in the output"),
        ("tables = {f = {x = [0, 2, 1], values = [1, 2, 3]}}", "1 follows 2. Put the knots in"),
        ("tables = {f = {x = [0, 0], values = [1, 2]}}", "0 follows 0"),
        ("tables = {f = {x = [0, 1], values = [1, 2, 3]}}", "values has 3 entries, but x has 2"),
        (
            "tables = {f = {x = [0, 1], y = [0, 1], values = [[1, 2], [3]]}}",
            "row 2 of values has 1",
        ),
        ("tables = {f = {x = [0, 1], y = [0, 1], values = [[1, 2]]}}", "a row for each x"),
        ("tables = {f = {x = [0, 1], values = [[1, 2], [3, 4]]}}", "has x and y"),
        ("tables = {f = {x = [], values = []}}", "x is a list of numbers"),
        ("tables = {f = {t = [0], values = [1]}}", "but no 't'"),
        ("tables = {f = {x = [0]}}", "has no values"),
        ('tables = {f = {x = [0], values = [1], interpolation = "cubic"}}', "linear or previous"),
        ("tables = {exp = {x = [0], values = [1]}}", "a function already"),
        ("jumps = {N = {rate = -1}}", "the rate of N is -1, and must not be negative"),
        ('jumps = {N = {rate = "1 - 2*t"}}', "must not be negative"),
        ("jumps = {N = {rate = 1e9}}", "the limit is 100,000"),
        ("jumps = {N = {intensity = 1}}", "has no rate"),
        ("jumps = {W1 = {rate = 1}}", "dW1 is a noise"),
        ('jumps = {N = {rate = "J", J = "normal(0, 1)"}}', "only in the coefficient of a jump"),
        ('jumps = {N = {rate = 1, J = "normal(0, -1)"}}', "sd is -1"),
        ('jumps = {N = {rate = 1, J = "K", K = "J"}}', "form a circle"),
        ('sde = "dX = dW + X*dN"', "[jumps] has none. Add a line such as jumps = {N = {rate = 1}}"),
        ('sde = "dX = J*dt + dN"\njumps = {N = {rate = 1, J = 2}}', "J is a mark"),
        ('sde = "dX = X(t - 1)*dt"', "no time here but t"),
        ('sde = "dX = X(1 - X)*dt"', "X*(1 - X)"),
        ('sde = "dX = normal(0, 1)*dt"', "normal is a law"),
        ('random = {k = "uniform(2, 1)"}', "high - low is -1"),
        ('random = {k = "normal(1)"}', "Write normal(mean, sd)"),
        ('random = {k = "gamma(1, 2)"}', "no function 'gamma'"),
        ('params = {a = "b + 1", b = "2*a"}', "form a circle: a uses b uses a"),
        ('params = {a = "log(b)", b = -1}', "'log(b)' is undefined for b = -1"),
        ('params = {a = "2*t"}', "Move it to [define]"),
        ('define = {a = "b + 1", b = "2*a"}', "form a circle: b uses a uses b"),
        ('define = {a = "nothing"}', "unknown name 'nothing'"),
        ('calculus = "marcus"', "ito or stratonovich"),
        ("correlation = [[1, 0.5, 0], [0.4, 1, 0], [0, 0, 1]]", "dW2 and dW1 is 0.4; the matrix"),
        ("correlation = [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]", "the eigenvalue -0.8"),
        ("correlation = [[1, 2, 0], [2, 1, 0], [0, 0, 1]]", "dW1 and dW2 is 2, but must lie"),
        ("correlation = [[0.04, 0, 0], [0, 1, 0], [0, 0, 1]]", "is 0.04, but must be 1"),
        ("correlation = [[1, 0], [0, 1], [0, 0]]", "a square matrix"),
        ('sde = ["dX = dW1", "dW1*dW2 = 0.5*dt"]', "no state is driven by dW2"),
        ('sde = ["dX = dW1 + dW2", "dW1*dW2 = 0.5"]', "0.5*dt"),
        ('sde = ["dX = dW1 + dW2", "dW1*dW2 = 0.5*dt", "dW2*dW1 = 0"]', "two correlations"),
    ],
)
def test_bad_input_is_shown_with_its_line_and_cause(line, cause):
    shown = message(line)
    assert shown.startswith("p.toml, line 5: ") and cause in shown


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("X(2)", "not between 0 and T = 1"),
        ("X(Y)", "a time in the parameters, t or a first_time"),
        ("sum(X)", "the name of a set under [dates]"),
        ("integral(X, d)", "write sum"),
        ("X + d", "is a set of dates and no number"),
        ("previous(X)", "inside a functional over dates"),
        ("maximum(previous(X))", "inside a functional over dates"),
        ("maximum(X/X(0.5))", "not known at each time"),
        ("sum(X/X(0.5), d)", "not yet known on the first of the dates, 0.25"),
        ("sum(first_time(X > 1, d), d)", "not known at each time"),
        ("average(X, none)", "its set of dates is empty"),
    ],
)
def test_an_output_that_cannot_be_read_off_a_path_is_refused(output, cause):
    shown = message("dates = {d = 4, none = []}", output)
    assert shown.startswith("p.toml, line 4: ") and cause in shown


@pytest.mark.parametrize(
    "line",
    ['events = ["X = 0 at 0.5"]', "correlation = [[1]]", 'calculus = "ito"', "dates = {d = 4}"],
)
@pytest.mark.parametrize("heading", ["[params]", "[jumps.N]\nrate = 1", "[define]"])
def test_a_key_that_slipped_under_a_heading_is_sent_back(heading, line):
    assert "Move it above the first heading" in message(f"{heading}\n{line}")


def test_numbers_follow_from_others_in_any_order():
    problem = Problem(
        T="n/12",
        sde="dS = f(t)*S*dt",
        output="S - K",
        initial={"S": "S0"},
        params={"K": "1.1*S0", "S0": 100, "n": 6},
        tables={"f": {"x": [0, "T"], "values": [0, "K"]}},
    )
    assert problem.values == pytest.approx({"T": 0.5, "S": 100, "K": 110, "S0": 100, "n": 6})
    changed = problem.with_values({"S0": 10, "n": 24})
    assert changed.values == pytest.approx({"T": 2, "S": 10, "K": 11, "S0": 10, "n": 24})
    assert changed.model.tables["f"](1, 0) == pytest.approx(5.5)
    assert changed.model.digest == problem.model.digest and changed != problem
    assert problem.with_values({"K": 5}).with_values({"S0": 1}).params["K"] == 5


@pytest.mark.parametrize(
    ("name", "setting", "cause"),
    [
        ("heston_textbook", "rho=-1.5", "line 6: the correlation of dW1 and dW2 is -1.5"),
        ("merton_call", "lambda=-1", "line 9: the rate of N is -1"),
        ("cash_dividend", "T=0.25", "line 6: the date 0.5 is not between 0 and T = 0.25"),
        ("lookback_four_dates", "T=0.1", "S(0.15)"),
        ("uncertain_decay", "k=1", "'k' is random"),
        ("cash_dividend", "K=90,100,110", "--sweep K=90,100,110"),
        ("cash_dividend", "K=90,100", "--sweep K=90,100"),
        ("cash_dividend", "K=80:120:41", "--sweep K=80:120:41"),
        ("cash_dividend", "r=0,05", "0.05"),
    ],
)
def test_a_setting_is_checked_like_the_file(name, setting, cause):
    outcome = bitwalk("run", path_of(name), "--set", setting)
    assert outcome.status == 2 and cause in outcome.stderr


def test_python_takes_arrays_where_the_file_has_lists():
    given = Problem(
        T=1,
        sde=["dX = f(t, X)*dW1", "dY = dW2"],
        output="sum(X*Y, d)",
        initial={"X": 1, "Y": 0},
        dates={"d": np.array([0.5, 0.25, 0.5])},
        correlation=np.array([[1, 0.5], [0.5, 1]]),
        tables={"f": {"x": np.arange(2), "y": range(3), "values": np.arange(6).reshape(2, 3)}},
    )
    written = Problem.parse(
        'T=1\nsde=["dX = f(t, X)*dW1", "dY = dW2", "dW1*dW2 = dt/2"]\noutput="sum(X*Y, d)"\n'
        "initial={X=1,Y=0}\ndates.d=[0.25,1/2]\n[tables.f]\nx=[0,1]\ny=[0,1,2]\n"
        "values=[[0,1,2],[3,4,5]]"
    )
    assert given == written


@pytest.mark.parametrize("name", FILES)
def test_a_problem_survives_pickling(name):
    problem = FILES[name].problem
    assert pickle.loads(pickle.dumps(problem)) == problem


def test_further_outputs_know_the_problems_names():
    problem = FILES["autocallable"].problem.with_output("tau + sum(S, yearly) + S(0.5)")
    assert "first_time(100 <= S, yearly)" in repr(problem)


@pytest.mark.parametrize(
    "keys",
    [
        {"dates": {"d": np.linspace(0, 1, MAX_DATES + 1)}},
        {"dates": {"d": MAX_DATES, "e": 2}},
        {"tables": {"f": {"x": np.arange(MAX_TABLE_ENTRIES + 1), "values": [1]}}},
        {"tables": {"f": {"x": np.arange(400), "y": np.arange(400), "values": np.eye(400)}}},
        {"define": {f"a{n}": f"a{n + 1}" for n in range(200)}},
    ],
)
def test_sizes_beyond_the_limits_are_refused(keys):
    with pytest.raises(InputError, match="limit"):
        Problem(T=1, sde="dX = dW", output="X", initial={"X": 0}, **keys)


def test_definitions_that_double_at_each_turn_stay_small():
    define = {f"a{n}": f"a{n + 1} + a{n + 1}" for n in range(80)} | {"a80": "X"}
    assert not Problem(T=1, sde="dX = dW", output="a0", initial={"X": 0}, define=define).warnings


def test_what_nothing_uses_gets_a_warning():
    line = 'dates = {d = 4}\ndefine = {a = "X"}\njumps = {N = {rate = 1, J = 2}}'
    warnings = " ".join(Problem.parse(text_with(line)).warnings)
    assert all(f"'{name}'" in warnings for name in ("d", "a", "N", "J"))


def test_new_words_remain_free_as_a_files_own_names():
    names = [
        "sum",
        "previous",
        "sign",
        "at",
        "dN",
        "S_T",
        "dW_t",
        "normal",
        "dates",
        "events",
        "if",
    ]
    problem = Problem(
        T=1,
        sde=["dS = dN*dt + dW_t*dW", "dX_t = X_t*dt"],
        outputs={"jumps": " + ".join(names), "correlation": "X_t"},
        initial={"S": 0, "X_t": 1},
        params=dict.fromkeys(names, 1),
    )
    assert problem.model.states == ("S", "X_t") and not problem.warnings
    assert repr(problem.model.drift[0]) == "<dN>" and "S_T" in repr(problem.model.outputs[0])
