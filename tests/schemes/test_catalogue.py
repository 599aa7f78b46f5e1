import numpy as np
import pytest

from bitwalk import Problem
from bitwalk.errors import InputError
from bitwalk.expr import substitute, walk
from bitwalk.schemes import SCHEMES, Scheme, candidates, samples_law, step_graph
from bitwalk.schemes.noise import commutes, drifts
from bitwalk.schemes.steps import euler
from tests.support.path_problems import GBM, PLANE, problem


@pytest.mark.parametrize(
    ("sde", "expected"),
    [
        (["dX = sin(X*Y)*dW", "dY = a*X*dW"], True),
        (["dX = X*dW1", "dY = sqrt(1 + Y^2)*dW2"], True),
        (["dX = X*dW1", "dY = Y*(a*dW1 + sqrt(1 - a^2)*dW2)"], True),
        (["dX = Y*dW1 + a*Y*dW2", "dY = X*dW1 + a*X*dW2"], True),
        (["dX = (0.3*X + 0.7*Y)*dW1 + a*X*dW2", "dY = 0.1*X*dW1 + a*Y*dW2"], True),
        (["dX = Y*dW1 + X*dW2", "dY = dW1 + Y*dW2"], False),
        (["dX = Y*dW1", "dY = dW2"], False),
        (["dX = X*dW1 + dW2", "dY = dt"], False),
        (["dX = (1 + (a - 1)*Y)*dW1", "dY = dW2"], False),  # although it does for a = 1
        (["dX = X*dW1 + (X + 1e-9*Y)*dW2", "dY = dt"], False),
    ],
)
def test_commutativity_holds_for_all_parameters_or_not_at_all(sde, expected):
    params = {"a": 1} if "a" in "".join(sde) else {}
    assert commutes(problem(sde, "X", params=params, X=1, Y=1).model) is expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("european_call", {"euler": 1, "milstein": 1, "ri6": 2, "exponential": 2}),
        ("sinh", {"euler": 1, "milstein": 1, "ri6": 2}),
        ("four_dimensional", {"euler": 1, "milstein": 1, "ri6": 2}),
        ("ornstein_uhlenbeck", {"euler": 1, "ri6": 2, "exponential": 2}),
        ("heston_call", {"euler": 1, "milstein": 1, "exponential": 1}),
        ("barrier_call", {"euler": 1, "milstein": 1, "exponential": 1}),
        ("cir", {"euler": 1, "milstein": 1}),
        ("brownian_max", {"euler": 1, "exponential": 1}),
    ],
)
def test_candidates(name, expected):
    found = candidates(Problem.load(name).model)
    assert [(c.scheme, c.weak_order) for c in found] == list(expected.items())
    assert all(c.base == ("euler" if c.scheme == "ri6" else c.scheme) for c in found)


def test_ri6_is_not_tried_where_its_stages_may_be_undefined():
    model = problem("dX = (3 - X)*dt + 0.1*sqrt(X)*dW", "X", X=1).model
    assert [c.scheme for c in candidates(model)] == ["euler", "milstein"]
    assert SCHEMES["ri6"].objection(model) is None


@pytest.mark.parametrize("output", ["first_time(X > 1 and Y > 1)", "maximum(X * (Y > 0))"])
def test_corners_and_jumps_lower_the_declared_order(output):
    assert candidates(problem(PLANE, output, X=0, Y=0).model)[0].weak_order == 0.5


@pytest.mark.parametrize(
    ("name", "scheme", "message"),
    [
        ("cir", "ri6", "beyond the walls.*Use euler or milstein"),
        ("barrier_call", "ri6", "barriers.*weak order 1"),
        ("cir", "milstien", "Did you mean 'milstein'"),
    ],
)
def test_a_scheme_that_does_not_apply_says_why(name, scheme, message):
    with pytest.raises(InputError, match=message):
        step_graph(Problem.load(name).model, scheme)


def test_the_antithetic_coupling_is_named_and_gives_no_samples_of_the_law():
    heston = Problem.load("heston_call")
    assert SCHEMES["milstein"].describe(heston.model) == "Milstein, antithetic"
    assert [samples_law(heston.model, name) for name in SCHEMES] == [True, False, False, True]
    assert samples_law(heston.with_output("maximum(S)").model, "milstein")
    assert SCHEMES["milstein"].describe(problem(GBM, "S", S=1).model) == "Milstein"


def heun_step(model, pace):
    guess = euler(model, pace)
    return {
        x: guess[x] + 0.5 * pace.length * (substitute(a, guess) - a)
        for x, a in drifts(model).items()
    }


class Heun(Scheme):
    name = "heun"
    other_levels = "euler"

    def steppers(self):
        return heun_step, euler

    def is_worth_trying(self, model):
        return len(model.states) == 1


def test_a_new_scheme_is_one_subclass_and_one_entry(monkeypatch):
    monkeypatch.setitem(SCHEMES, "heun", Heun())
    decay = problem("dX = -X*dt + dW", "X", X=1)
    assert candidates(decay.model)[-1] == ("heun", "euler", 1)
    assert "heun" not in [c.scheme for c in candidates(problem(PLANE, "X", X=0, Y=0).model)]
    graph = step_graph(decay.model, "heun")
    fine, coarse = graph.interpret(decay.values, np.zeros((4, 1, 1)), coupled=True)
    assert (fine.item(), coarse.item()) == pytest.approx(((1 - 1 / 4 + 1 / 32) ** 4, 1 / 4))


def basket(size, output):
    names = [f"S{i}" for i in range(size)]
    mixes = [
        " + ".join(f"{0.2 / (1 + i + j)}*dW{j + 1}" for j in range(i + 1)) for i in range(size)
    ]
    sde = [f"d{s} = 0.05*{s}*dt + {s}*({mix})" for s, mix in zip(names, mixes, strict=True)]
    alive = " and ".join(f"minimum({s}) > 0.5" for s in names)
    text = output.format(mean=f"(({' + '.join(names)})/{size})", alive=f"({alive})")
    return problem(sde, text, **dict.fromkeys(names, 1)).model


@pytest.mark.parametrize(
    ("scheme", "output", "nodes_an_entry"),
    [
        ("euler", "max({mean} - 1, 0)", 7),
        ("milstein", "max(average({mean}) - 1, 0)", 10),
        ("milstein", "{mean} > 1", 25),
        ("milstein", "maximum({mean})", 25),
        ("milstein", "{mean} * {alive}", 20),
        ("ri6", "{mean}", 60),
    ],
)
def test_the_graph_of_a_basket_grows_as_its_equations_do(scheme, output, nodes_an_entry):
    graph = step_graph(basket(50, output), scheme, smooth=True)
    nodes = walk([*(register.update for register in graph.registers), *graph.fine, *graph.coarse])
    assert len(nodes) < nodes_an_entry * 50 * 51 / 2
