import numpy as np
import pytest

from bitwalk.expr import FUNCTIONS, ONE, ZERO, apply, evaluate, param, state
from bitwalk.expr.derivative import derivative, gradient

X, Y, P = state("X"), state("Y"), param("p")
INNER = X * Y + 0.3 * X
ROOT = apply("sqrt", apply("max", X, 0))


@pytest.mark.parametrize(
    "root",
    [
        *(apply(name, INNER) for name in FUNCTIONS),
        *(apply(op, X * X, Y) for op in ("add", "sub", "mul", "div", "pow", "min", "max")),
        *(INNER**power for power in (2, 3, -1, 0.5, 0.25, 1.5, P)),
        *(apply(op, *args) for op in ("min", "max") for args in ((X, 1), (1, X))),
        apply("abs", X - 1),
        apply("select", apply("less", X, Y), -X, X * Y),
        apply("less_equal", X, Y) * Y,
        apply("pow", 2, X),
    ],
    ids=repr,
)
def test_equals_the_difference_quotient(root):
    x, y = np.random.default_rng(0).uniform(0.2, 2, (2, 50))
    h = 1e-6

    def along(s):
        return evaluate(root, {X: x + s * y, Y: y - 2 * s, P: 0.7})

    rate = evaluate(derivative(root, {X: Y, Y: ZERO - 2}), {X: x, Y: y, P: 0.7})
    np.testing.assert_allclose(rate, (along(h) - along(-h)) / (2 * h), rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize(
    "root",
    [
        ROOT,
        apply("sqrt", apply("abs", X)),
        apply("sqrt", X * X),
        apply("max", X, 0) ** 0.5,
        apply("max", X, 0) ** 0.25,
        apply("abs", X) ** P,
        apply("abs", X) ** (1 + X * X),
    ],
    ids=repr,
)
def test_is_finite_at_a_vertical_tangent(root):
    given = {X: np.array([-1, -1e-300, 0, 1e-300, 1]), P: 0.4}
    assert np.isfinite(evaluate(derivative(root, {X: ONE}), given)).all()


def test_a_factor_of_the_direction_cancels_the_pole():
    b = 2 * apply("sqrt", X)
    assert evaluate(derivative(b, {X: b}), {X: 0.0}) == 2
    clipped = derivative(ROOT, {X: P * ROOT})
    assert list(evaluate(clipped, {X: np.array([-1.0, 1e-300, 4]), P: 3})) == [0, 1.5, 1.5]


def test_gradient_leaves_out_what_only_jumps():
    assert gradient(3 * X + apply("less", Y, 1)) == {X: ZERO + 3}


def test_a_sum_deeper_than_the_stack():
    assert evaluate(derivative(sum([X * Y] * 5000, start=ZERO), {X: ONE}), {Y: 2}) == 10000
