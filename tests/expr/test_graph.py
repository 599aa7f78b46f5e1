import json
import math
import pickle

import numpy as np
import pytest

from bitwalk.expr import ONE, ZERO, apply, const, evaluate, param, show, state, substitute
from bitwalk.expr.graph import from_rows, to_rows

X, A = state("X"), param("a")


def test_equal_expressions_are_one_object():
    assert A * X + 1 is param("a") * state("X") + const(1.0)
    assert state("a") is not A


def test_constants_fold_and_units_vanish():
    assert (const(2) ** 3 - 7) is ONE
    assert 0 * X is ZERO
    assert (1 * X + 0) / 1 is X


def test_an_undefined_constant_stays_quotable():
    assert show(ONE / ZERO) == "1/0"
    assert math.isnan(evaluate(apply("sqrt", -1), {}))


def test_a_long_sum_survives_pickle_and_json():
    total = sum((n * X for n in range(1, 5000)), ZERO)
    assert pickle.loads(pickle.dumps(total)) is total
    assert from_rows(json.loads(json.dumps(to_rows(total)))) is total


def test_substitutions_happen_at_once():
    assert substitute(X - A, {X: A, A: X}) is A - X


@pytest.mark.parametrize(
    "node",
    [apply(op, X, 0) for op in ("less", "less_equal", "min", "max")] + [apply("select", X, 1, 2)],
)
def test_no_operation_hides_a_nan(node):
    assert np.isnan(evaluate(node, {X: np.nan}))


def test_text_has_the_brackets_that_it_needs():
    assert show(A - (X - 1) * (-X) ** 2 / (A * X)) == "a - (X - 1)*(-X)^2/(a*X)"
