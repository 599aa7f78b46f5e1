import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bitwalk.errors import InputError
from bitwalk.expr.evaluate import evaluate, uniform_leaves
from bitwalk.fixed.compiler import Unrepresentable, compile_datapath
from bitwalk.fixed.compiler.factoring import factor
from bitwalk.fixed.profile import NARROW, WIDE, Profile
from bitwalk.problem import Problem
from bitwalk.schemes import step_graph
from tests.support.correction import coupled_samples, variance_ratio

GBM = "dS = r*S*dt + sigma*S*dW"
FINE = Profile(table_bits=12, state_bits=30, operand_bits=24, output_bits=28, function_bits=10)


def compiled(problem, profile, level):
    return compile_datapath(
        step_graph(problem.model), problem.values, profile, levels=(level, level)
    )


def call(spot, **params):
    params = {"r": 0.05, "sigma": 0.2, "K": spot} | params
    return Problem(
        T=1, sde=GBM, output="exp(-r*T)*max(S - K, 0)", initial={"S": spot}, params=params
    )


def scalar(sde, output="X", start=1.0, T=1, **params):
    return Problem(T=T, sde=sde, output=output, initial={"X": start}, params=params)


@pytest.mark.parametrize("profile", [NARROW, WIDE, Profile()])
@pytest.mark.parametrize("spot", [6e-5, 100, 2.5e6])
@pytest.mark.parametrize("level", [0, 4])
def test_the_correction_is_small_at_any_scale(profile, spot, level):
    problem = call(spot)
    assert variance_ratio(problem, compiled(problem, profile, level), level) < 0.015


CONSTRUCTS = {
    "division": scalar("dX = (1/(1 + X^2) - X/4)*dt + 0.3*dW"),
    "powers": scalar("dX = (X - X^3)*dt + 0.4*dW", "X^2 + X^5"),
    "a parameter as a power": scalar("dX = 0.1*X*dt + 0.2*X^beta*dW", beta=0.7),
    "many periods": scalar("dX = 3*sin(20*pi*t)*cos(X)*dt + 0.5*dW"),
    "time": scalar("dX = t*X*dt + exp(-t)*(t < 0.5)*dW + 0.1*dW", T=2),
    "functions": scalar("dX = -tanh(X)*dt + 0.5*dW", "asinh(X) + abs(X) - log(3 + X^2)"),
    "logic": scalar("dX = -X*dt + X*dW", "X*(X > 0.2 or not X >= -1) - min(X, 0.1)"),
    "a negative gain": scalar("dX = -X*dt + 0.3*X*dW", "7 - c*X", c=3),
    "an integral": scalar("dX = -X*dt + dW", "exp(-integral(X^2))"),
    "far from zero": scalar("dX = (m - X)*dt + dW", "max(X - m, 0)", 1e6, m=1e6),
    "stiff": scalar("dX = -12*X*dt + dW"),
}


@pytest.mark.parametrize("name", CONSTRUCTS)
def test_wide_words_reproduce_double_precision(name):
    problem = CONSTRUCTS[name]
    exact, cheap, saturated = coupled_samples(problem, compiled(problem, FINE, 4), 4)
    # A quantile, since a path may fall on the other side of a jump.
    assert np.quantile(abs(exact - cheap), 0.99) < 0.04 * np.std(exact)
    assert saturated < 0.002


@pytest.mark.parametrize("name", CONSTRUCTS)
def test_factoring_keeps_the_meaning(name):
    problem = CONSTRUCTS[name]
    graph = step_graph(problem.model)
    factored = factor(graph)
    draws = np.random.default_rng(0).standard_normal((8, 1, 50))
    gain, offset = (uniform(x, problem) for x in (*factored.gains, *factored.offsets))
    outputs = factored.graph.interpret(problem.values, draws, coupled=True)
    expected = graph.interpret(problem.values, draws, coupled=True)
    np.testing.assert_allclose(gain * np.array(outputs) + offset, expected, rtol=1e-8, atol=1e-8)


def uniform(expression, problem):
    return evaluate(expression, uniform_leaves(problem.values, 3))


def test_a_state_far_from_zero_keeps_its_bits():
    problem = CONSTRUCTS["far from zero"]
    assert variance_ratio(problem, compiled(problem, NARROW, 2), 2) < 0.02


def test_geometric_brownian_motion_needs_three_multipliers():
    ops = compiled(call(100), Profile(), 3).ops
    assert sum(op.kind == "mul" for op in ops) == 3


def test_the_datapath_grows_in_proportion_to_a_coupled_system():
    def operations(count):
        names = [f"X{n}" for n in range(count)]
        mean = f"({' + '.join(names)})/{count}"
        sde = [f"d{x} = ({mean} - {x})*dt + 0.3*dW{n + 1}" for n, x in enumerate(names)]
        problem = Problem(T=1, sde=sde, output="X0", initial=dict.fromkeys(names, 1))
        return len(compiled(problem, WIDE, 2).ops)

    assert operations(20) < 2.2 * operations(10)


def test_a_profile_for_another_problem_is_refused():
    widths = ("register coarse.S", 9), ("register fine.Y", 9)
    with pytest.raises(InputError, match=r"'register fine\.Y', which is no signal.*fine\.S'\?"):
        compiled(call(100), Profile(widths=widths), 1)


def test_a_profile_sets_the_width_of_a_labelled_signal():
    problem = call(100)
    labels = {op.label for op in compiled(problem, Profile(), 3).ops if op.label}
    assert len(labels) >= 6
    for label in labels:
        narrowed = compiled(problem, Profile(widths=((label, 7),)), 3)
        assert all(op.width <= 7 for op in narrowed.ops if op.label == label), label


def test_truncation_is_biased_and_rounding_is_not():
    problem = call(100)
    errors = {}
    for rounding in ("even", "floor"):
        profile = Profile(table_bits=12, state_bits=14, operand_bits=14, rounding=rounding)
        exact, cheap, _ = coupled_samples(problem, compiled(problem, profile, 5), 5)
        errors[rounding] = np.mean(cheap - exact) / np.std(cheap - exact) * len(exact) ** 0.5
    assert abs(errors["even"]) < 4 < -errors["floor"]


def test_an_undefined_factor_is_refused():
    graph = step_graph(scalar("dX = dW", "X*exp(a)", a=1).model)
    with pytest.raises(Unrepresentable, match="finite"):
        compile_datapath(graph, {"T": 1, "X": 1, "a": 1000}, WIDE, levels=(1, 1))


LEAVES = st.sampled_from(["X", "Y", "t", "a", "b", "2", "0.5", "1e-7", "3e5"])
BINARY = ["({} + {})", "({} - {})", "{}*{}", "{}/{}", "min({}, {})", "max({}, {})", "({} < {})"]
UNARY = ["-{}", "abs({})", "sqrt({})", "exp({})", "log({})", "sin({})", "tanh({})", "({})^2"]
EXPRESSIONS = st.recursive(
    LEAVES,
    lambda inner: (
        st.builds(str.format, st.sampled_from(BINARY), inner, inner)
        | st.builds(str.format, st.sampled_from(UNARY), inner)
    ),
    max_leaves=6,
)
PROFILES = [NARROW, WIDE, Profile(), FINE, Profile(table_bits=2, state_bits=6, operand_bits=4)]


@settings(max_examples=150)
@given(st.lists(EXPRESSIONS, min_size=4, max_size=4), st.sampled_from(PROFILES), st.integers(0, 6))
def test_any_problem_gives_a_valid_datapath(parts, profile, level):
    try:
        problem = Problem(
            T=1.5,
            sde=[f"dX = ({parts[0]})*dt + ({parts[1]})*dW1", f"dY = a*Y*dt + b*({parts[2]})*dW2"],
            output=f"X + {parts[3]}",
            initial={"X": 1, "Y": 0},
            params={"a": -2, "b": 0},
        )
    except InputError:
        return
    try:
        datapath = compiled(problem, profile, level)
    except Unrepresentable:
        return
    # `compile_datapath` has verified the graph; the constants must respect their bounds too.
    bound = datapath.bind(problem.values, level)
    assert all(c.low <= n <= c.high for c, n in zip(datapath.constants, bound, strict=True))
    assert profile is not NARROW or all(op.width <= 16 for op in datapath.ops)
