"""Every operation of an expression, against numpy and scipy."""

import itertools
from dataclasses import replace

import mpmath
import numpy as np
import pytest
from scipy.interpolate import interpn

from bitwalk.errors import PathError
from bitwalk.expr import FUNCTIONS, LOOKUPS, Table, apply, evaluate, lookup
from bitwalk.expr.evaluate import MEANING
from bitwalk.expr.graph import ARITY
from bitwalk.kernels import double
from bitwalk.kernels.target import TARGETS
from tests.kernels.graphs import X, Y, on_arguments

RNG = np.random.default_rng(1)
SIZES = 10 ** RNG.uniform(-300, 300, 2000)
SIGNED = SIZES * RNG.choice([-1, 1], len(SIZES))
MODEST = np.concatenate([RNG.uniform(-40, 40, 4000), RNG.normal(size=2000), SIGNED[SIZES < 1]])
POSITIVE = np.concatenate([SIZES, 1 + RNG.normal(size=500) * 1e-9, abs(MODEST), [5e-324, 1e-310]])
ANGLES = np.concatenate([MODEST, SIGNED, np.arange(1, 500) * np.pi / 2, MODEST * 2.0**35])
ARGUMENTS = {
    "abs": SIGNED,
    "sqrt": POSITIVE,
    "log": POSITIVE,
    "exp": np.concatenate([MODEST, RNG.uniform(-708, 709.7, 2000), -SIZES]),
    "floor": np.concatenate([MODEST, SIGNED, MODEST.round(), MODEST * 2.0**48]),
    "expm1": np.concatenate([MODEST, RNG.uniform(-800, 709.7, 2000), -SIZES]),
    "log1p": np.concatenate([POSITIVE, -SIZES[SIZES < 1], RNG.uniform(-1, 0, 500)]),
    "atan": np.concatenate([MODEST, SIGNED]),
    "sin": ANGLES,
    "cos": ANGLES,
    "tanh": np.concatenate([MODEST, SIGNED]),
    "asinh": np.concatenate([MODEST, SIGNED, [1.7e308]]),
    "normal_cdf": np.concatenate([MODEST[MODEST > -37], SIGNED]),
}


def assert_close(found, expected, tolerance=1e-13):
    np.testing.assert_allclose(found, expected, rtol=tolerance, atol=1e-307)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_function_is_accurate_with_the_same_digits_everywhere(name, on_all_targets):
    x = ARGUMENTS[name]
    first, *others = on_all_targets(lambda: on_arguments(apply(name, X), x))
    # scipy's own tail loses x² units in the last place; the next test is stricter there.
    tolerance = 1e-13 if name != "normal_cdf" else 3e-13
    assert_close(first, evaluate(apply(name, X), {X: x}), tolerance)
    assert all(np.array_equal(first, other) for other in others)


def test_normal_cdf_keeps_its_digits_in_the_far_tail(target):
    x = np.linspace(-37, 6, 300)
    with mpmath.workdps(30):
        expected = [float(mpmath.ncdf(value)) for value in x.tolist()]
    assert_close(on_arguments(apply("normal_cdf", X), x), expected, 1e-14)


def test_the_functions_are_as_accurate_without_fused_multiply_adds(monkeypatch):
    monkeypatch.setattr(double, "current_target", lambda: replace(TARGETS[-1], fuses=False))
    for name in ("exp", "log", "sin", "tanh", "asinh"):
        x = ARGUMENTS[name]
        assert_close(on_arguments(apply(name, X), x), evaluate(apply(name, X), {X: x}))
    assert_close(on_arguments(X**Y, SIZES, 0.9), SIZES**0.9)


@pytest.mark.parametrize("stepped", [False, True])
@pytest.mark.parametrize("shape", [(2, 2), (16, 3), (17, 40), (300, 2)])
def test_tables_interpolate_as_scipy_does(on_all_targets, shape, stepped):
    rng = np.random.default_rng(2)
    axes, values = [np.sort(rng.normal(size=n)) for n in shape], rng.normal(size=shape)
    points = [np.concatenate([rng.choice(knots, 300), 2 * MODEST[4000:5000]]) for knots in axes]
    points[1] = rng.permutation(points[1])
    inside = [np.clip(x, knots[0], knots[-1]) for x, knots in zip(points, axes, strict=True)]
    if stepped:
        inside = [k[np.digitize(x, k) - 1] for x, k in zip(inside, axes, strict=True)]
    expected = interpn(axes, values, np.transpose(inside))
    root = lookup(Table("f", axes, values, (stepped, stepped)), X, Y)
    for found in on_all_targets(lambda: on_arguments(root, *points)):
        np.testing.assert_allclose(found, expected, atol=1e-12)


def test_powers(on_all_targets):
    base = np.concatenate([abs(MODEST[:3000]), SIZES, -abs(MODEST[:3000])])
    exponent = np.concatenate([MODEST[3000:6000], RNG.uniform(-1, 1, 2000), MODEST[:3000].round()])
    first, *others = on_all_targets(lambda: on_arguments(X**Y, base, exponent))
    assert_close(first, base**exponent)
    assert all(np.array_equal(first, other) for other in others)


@pytest.mark.parametrize("exponent", [2, 7, -3, 64, 65, 0.5, 1.5])
def test_constant_powers(exponent):
    base = MODEST[:500] if exponent % 1 == 0 else abs(MODEST[:500])
    assert_close(on_arguments(X**exponent, base), base**exponent)


@pytest.mark.parametrize("name", sorted(MEANING.keys() - {*LOOKUPS}))
def test_zeros_infinities_and_nans_come_out_as_in_numpy(name):
    special = [0.0, 1.0, -1.0, 0.5, -0.5, 2.0, -3.0, 800.0, -800.0, np.inf, -np.inf, np.nan]
    x, y = np.array(list(itertools.product(special, repeat=2))).T
    result = apply(name, *[X, Y, -X][: ARITY[name]])
    # An infinite output is an error, so this maps the infinities to ±1.1 and keeps the rest.
    expected = evaluate(result, {X: x, Y: y})
    kind = (
        apply("less", 1e308, result)
        - apply("less", result, -1e308)
        + apply("max", apply("min", result, 1e300), -1e300) * 1e-301
    )
    numbers = ~np.isnan(expected)
    wanted = evaluate(kind, {X: x, Y: y})
    assert_close(on_arguments(kind, x[numbers], y[numbers]), wanted[numbers])
    for pair in zip(x[~numbers], y[~numbers], strict=True):
        with pytest.raises(PathError):
            on_arguments(kind, *pair)
