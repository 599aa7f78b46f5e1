import numpy as np
import pytest

from bitwalk.expr import evaluate, state, walk
from bitwalk.expr.intervals import enclose_all
from tests.support.path_problems import problem

X = state("X")


def bounds_of(text, low, high):
    root = problem("dX = dW", text, X=1).model.output
    return root, enclose_all(walk([root]), {X: (low, high)})[root]


@pytest.mark.parametrize(
    "text",
    [
        "sin(3*X)*cos(X) - X^2",
        "1/X + X^-2 + X^3",
        "sqrt(abs(X)) - log(1 + X^2) + 2^X",
        "(X > 0.3)*exp(-X) + min(X, 1) - max(tanh(X), asinh(X))",
        "abs(X)^X/(1 + X*X)",
    ],
)
def test_the_bounds_hold_every_value(text):
    rng = np.random.default_rng(0)
    low = rng.normal(0, 3, 500)
    high = low + 10 ** rng.uniform(-3, 1, 500)
    root, (least, most) = bounds_of(text, low, high)
    values = evaluate(root, {X: np.linspace(low, high, 101)})
    slack = 1e-12 * (1 + np.abs(values))
    assert ((least - slack <= values) & (values <= most + slack)).all()


@pytest.mark.parametrize(
    ("text", "expected"),
    [("X^2", (0, 4)), ("cos(X)", (np.cos(2), 1)), ("X > 3", (0, 0)), ("1/(X + 2)", (0.25, 1))],
)
def test_the_bounds_are_tight_where_the_state_occurs_once(text, expected):
    assert bounds_of(text, -1.0, 2.0)[1] == pytest.approx(expected)
