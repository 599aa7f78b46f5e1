"""Making, finding and changing a Problem."""

import dataclasses
import pickle
from fractions import Fraction

import numpy as np
import pytest

from bitwalk import InputError, Problem, examples
from bitwalk.expr import state
from tests.support.cases import EXPECTED

CALL = Problem.load("european_call")


def test_the_numbers_of_an_example():
    assert CALL.name == "european_call"
    assert CALL.values == {"T": 1, "S": 100, "r": 0.05, "sigma": 0.2, "K": 100}
    assert (CALL.T, CALL.initial, list(CALL.params)) == (1, {"S": 100}, ["r", "sigma", "K"])


def test_every_known_answer_belongs_to_a_clean_example():
    assert set(EXPECTED) <= set(examples.names())
    assert not any(Problem.load(name).warnings for name in examples.names())


def test_a_problem_cannot_change():
    with pytest.raises(dataclasses.FrozenInstanceError):
        CALL.name = "other"
    CALL.values["K"] = 0
    assert CALL.params["K"] == 100


def test_pickling():
    problem = Problem.load("heston_call").with_values({"K": 90})
    copy = pickle.loads(pickle.dumps(problem))
    assert (copy, hash(copy), copy.file_values) == (problem, hash(problem), problem.file_values)


@pytest.mark.parametrize("name", ["cir", "heston_call", "barrier_call", "cdf_exit_time"])
def test_the_repr_rebuilds_the_problem(name):
    problem = Problem.load(name)
    assert eval(repr(problem)) == problem


def test_with_values_keeps_the_model_and_the_file_values():
    changed = CALL.with_values({"T": "1/4", "S": np.float32(90)}).with_values({"r": Fraction(1, 3)})
    assert changed.values == CALL.values | {"T": 0.25, "S": 90, "r": 1 / 3}
    assert changed.model is CALL.model
    assert changed.file_values == CALL.values
    assert changed != CALL


@pytest.mark.parametrize(
    ("name", "values", "cause"),
    [
        ("european_call", {"sigam": 1}, "Did you mean:\n    sigma"),
        ("european_call", {"T": -1}, "greater than 0"),
        ("european_call", {"K": float("nan")}, "finite number"),
        ("european_call", {"K": 10**400}, "finite number"),
        ("european_call", {"K": True}, "finite number"),
        ("european_call", {"K": np.complex128(1j)}, "finite number"),
        ("european_call", {"K": None}, "finite number"),
        ("european_call", [("K", 1)], "dict"),
        ("heston_call", {"rho": 2}, "undefined for rho = 2"),
        ("cir", {"X": -1}, "starts outside a wall"),
    ],
)
def test_with_values_refuses(name, values, cause):
    with pytest.raises(InputError, match=cause):
        Problem.load(name).with_values(values)


def test_with_output():
    assert CALL.with_output("S^2").model.output is state("S") ** 2
    assert CALL.with_output(state("S")) == CALL.with_output("S")


def test_an_error_names_the_argument():
    with pytest.raises(InputError, match=r"^sde\[1\]: unknown name 'Z'"):
        Problem(T=1, sde=["dX = dW", "dY = Z*dt"], output="X", initial={"X": 0, "Y": 0})


def test_a_file_goes_before_an_example_and_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "european_call").mkdir()
    (tmp_path / "cir").write_text(examples.text("european_call"))
    assert Problem.load("european_call") == Problem.load("cir") == CALL


def test_an_example_does_not_silently_hide_a_users_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cir.toml").write_text(examples.text("cir"))
    assert "write cir.toml" in Problem.load("cir").warnings[0]


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ("mine", "Did you mean 'mine.toml'"),
        ("european", "Did you mean 'european_call'"),
        ("nowhere/else.toml", "no file or example"),
        (".", "Is a directory"),
        ("x" * 5000, "too long"),
        ("a\0b", "null byte"),
        ("mine.toml", "not a plain text file"),
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_a_file_that_cannot_be_read(tmp_path, monkeypatch, where, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.toml").write_bytes(b"PK\3\4\24\0\6\0\10")
    with pytest.raises(InputError, match=cause):
        Problem.load(where)


@pytest.mark.parametrize(
    ("name", "slug"), [("../my café", "my_cafe"), ("*/ `x`;\n", "x"), ("σ", "problem")]
)
def test_the_slug_is_safe_in_a_file_name(name, slug):
    assert Problem.parse(examples.text("cir"), name=name).slug == slug
