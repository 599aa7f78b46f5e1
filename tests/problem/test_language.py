"""What expressions and equations mean."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bitwalk import Problem
from bitwalk.expr import HORIZON, ONE, TIME, ZERO, apply, evaluate, param, state, walk

X, Y, A, B = state("X"), state("Y"), param("a"), param("b")
PLANE = Problem(
    T=2,
    sde=["dX = a*dt", "dY = b*dW"],
    output="X",
    initial={"X": 0, "Y": 0},
    params={"a": 3, "b": 5},
)
POINT = {X: 0.7, Y: -1.3, A: 3.0, B: 5.0, HORIZON: 2.0}


def model(sde, **keys):
    keys = {"output": "X", "initial": {"X": 1}, "params": PLANE.params, **keys}
    return Problem(T=1, sde=sde, **keys).model


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^3^2", 512),
        ("2**3**2", 512),
        ("-a^2", -9),
        ("a^-1*b", 5 / 3),
        ("2^-a^2", 2**-9),
        ("a - b - 1", -3),
        ("a/b/2", 0.3),
        ("a/b*2", 1.2),
        ("a*-b + +1", -14),
        ("1_000 + .5 + 5. + 1e-1 + 2E+1", 1025.6),
        ("X > 0", 1),
        ("a >= 3", 1),
        ("a > 3", 0),
        ("a == 3", 1),
        ("a != 3", 0),
        ("a != b", 1),
        ("1 < a < 2", 0),
        ("1 < a <= 3 < b", 1),
        ("(1 < a) < 2", 1),
        ("X + 1 > Y*2", 1),
        ("X > 0 or Y > 0 and a < 0", 1),
        ("not X < 0 and Y > 0", 0),
        ("not (X < 0 and Y > 0)", 1),
        ("(X > 0) + (a > 0)", 2),
        ("max(X, Y, a) + min(X, Y)", 1.7),
        ("max(a-1,0)", 2),
        ("abs(Y)*sqrt(a)", 1.3 * math.sqrt(3)),
        ("exp(X) + log(b) + ln(a)", math.exp(0.7) + math.log(15)),
        ("sin(X) + 2*cos(X)", math.sin(0.7) + 2 * math.cos(0.7)),
        ("tanh(X) + asinh(Y)", math.tanh(0.7) + math.asinh(-1.3)),
        ("cos(pi) + π", math.pi - 1),
        ("t*T", 4),
        ("√a*b", math.sqrt(3) * 5),
        ("b√(a + 1)", 10),
        ("½·a² + b⁻¹", 4.7),
        ("2·10^−3 + 2×10⁻³", 0.004),
        ("a^2·3 ÷ 2", 13.5),
        ("a ≤ b", 1),
    ],
)
def test_value(text, value):
    assert evaluate(PLANE.expression(text), POINT) == pytest.approx(value, rel=1e-14)


# Without brackets of their own, these leave precedence to the parser.
ARITHMETIC = st.recursive(
    st.sampled_from(["X", "Y", "a", "b"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(["+", "-", "*", "/", "**"]), inner).map(" ".join),
        inner.map("-{}".format),
        inner.map("({})".format),
        inner.map("abs({})".format),
    ),
    max_leaves=8,
)


@given(ARITHMETIC)
def test_precedence_is_that_of_python(text):
    names = {leaf.name: np.float64(value) for leaf, value in POINT.items()}
    with np.errstate(all="ignore"):
        expected = eval(text, names)
    assert evaluate(PLANE.expression(text), POINT) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("sde", "drift", "diffusion"),
    [
        ("dX = a*X*dt + b*X*dW", A * X, (B * X,)),
        ("dX = dt*a - dW*b*X", A, (-(B * X),)),
        ("dX = X*(a*dt + b*dW)", X * A, (X * B,)),
        ("dX/X = a*dt + b*dW", A * X, (B * X,)),
        ("dX = -(X - a)*dt/b", -(X - A) / B, ()),
        ("dX = a*dt + dW - X*dt", A - X, (ONE,)),
        ("dX = -(dt - dW)", -ONE, (ONE,)),
        ("dX = cos(t)*dt + (X > a)*dW", apply("cos", TIME), (apply("less", A, X),)),
        ("dX = 0", ZERO, ()),
        ("dX = a*dt + 0*dW", A, ()),
        ("dX = X*dW10 + a*dW2 + b*dW", ZERO, (B, A, X)),
    ],
)
def test_drift_and_diffusion(sde, drift, diffusion):
    read = model(sde)
    assert (read.drift, read.diffusion) == ((drift,), (diffusion,))


def test_a_common_factor_stays_whole():
    first, second = model("dX = a*sqrt(X)*(b*dW1 + sqrt(1 + b)*dW2)").diffusion[0]
    assert first.args[0] is second.args[0] is A * apply("sqrt", X)


def test_noises_are_shared_by_name():
    read = model(["dX = a*dW2", "dY = dW1 + b*dW2"], initial={"Y": 0, "X": 0})
    assert (read.states, read.noises) == (("X", "Y"), ("dW1", "dW2"))
    assert read.diffusion == ((ZERO, A), (ONE, B))


def test_time_runs_only_inside_a_functional():
    assert PLANE.expression("t*integral(t*X)") is HORIZON * apply("integral", TIME * X)


@pytest.mark.parametrize("name", ["maximum", "minimum", "average", "integral"])
def test_functional(name):
    assert PLANE.expression(f"{name}(X - Y)") is apply(name, X - Y)


def test_first_time():
    condition = apply("max", apply("less", A, X), apply("less_equal", Y, B))
    assert PLANE.expression("first_time(X > a or Y <= b)") is apply("first_time", condition)


@pytest.mark.parametrize(
    ("reflect", "gaps"),
    [
        ("X >= 0", (X,)),
        (["X < a", "0 <= X"], (A - X, X)),
        ("0 <= X <= a", (X, A - X)),
        ("X > 0 and X < a", (X, A - X)),
        (["X^2 <= a*t + 1"], (A * TIME + 1 - X**2,)),
        (["X >= 0", "X >= 0"], (X,)),
    ],
)
def test_walls_are_gaps(reflect, gaps):
    assert model("dX = dW", reflect=reflect).walls == gaps


def test_a_start_on_a_wall_survives_rounding():
    assert 0.1 * 3 > 0.3
    assert model("dX = dW", reflect="X*3 <= 0.3", initial={"X": 0.1}).walls


@pytest.mark.parametrize(
    "name",
    ["lambda", "gamma", "E", "e", "σ", "pi", "max", "exp", "average", "if", "None", "d", "output",
     "inf", "W", "_x", "__class__", "δ1", "速度", "x̄"],
)  # fmt: skip
def test_any_identifier_is_a_name(name):
    as_param = Problem.parse(
        f'T = 1\nsde = "dX = {name}*dW"\noutput = "exp(X)"\n[initial]\nX = 1\n[params]\n{name} = 2'
    )
    assert as_param.model.diffusion == ((param(name),),)
    as_state = Problem(T=1, sde=f"d{name} = dW1", output=f"max({name}, 0)", initial={name: 1})
    assert as_state.model.output is apply("max", state(name), 0)


def test_a_sum_of_thousands_of_terms():
    read = model("dX = " + " + ".join(f"{k}*X*dt" for k in range(3000)))
    assert evaluate(read.drift[0], {X: 1.0}) == 2999 * 3000 / 2


def test_a_basket_of_correlated_assets():
    size = 50
    factor = np.linalg.cholesky(0.3 + 0.7 * np.eye(size))
    noise = [" + ".join(f"{factor[i, j]}*dW{j + 1}" for j in range(i + 1)) for i in range(size)]
    read = model(
        [f"dS{i} = a*S{i}*dt + b*S{i}*({noise[i]})" for i in range(size)],
        output=" + ".join(f"S{i}" for i in range(size)),
        initial={f"S{i}": 1 for i in range(size)},
    )
    point = {state(name): 1.0 for name in read.states} | {B: 1.0}
    assert np.array_equal([[evaluate(b, point) for b in row] for row in read.diffusion], factor)
    assert len(walk(b for row in read.diffusion for b in row)) < size * size
