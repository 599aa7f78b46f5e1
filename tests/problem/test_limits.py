"""Any text gives a problem or a clear error, and the limits are exact."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bitwalk import InputError, Problem, examples
from bitwalk.problem.decoding import decode
from bitwalk.problem.limits import MAX_BYTES, MAX_EQUATIONS, MAX_NESTING, MAX_NOISES, MAX_OPERATORS


def with_output(output):
    return Problem(T=1, sde="dX = dW", output=output, initial={"X": 1})


def test_size(tmp_path):
    path = tmp_path / "padded.toml"
    path.write_text(examples.text("cir").ljust(MAX_BYTES, "#"))
    assert Problem.load(path) == Problem.load("cir")
    path.write_text(examples.text("cir").ljust(MAX_BYTES + 1, "#"))
    with pytest.raises(InputError, match="larger than 1 MB"):
        Problem.load(path)


def test_an_endless_file():
    with pytest.raises(InputError, match="larger than 1 MB"):
        Problem.load("/dev/zero")


def test_equations():
    def system(size):
        names = [f"X{i}" for i in range(size)]
        sde = [f"d{name} = dW" for name in names]
        return Problem(T=1, sde=sde, output="X0", initial=dict.fromkeys(names, 0))

    assert len(system(MAX_EQUATIONS).model.states) == 200
    with pytest.raises(InputError, match="more than 200 equations"):
        system(MAX_EQUATIONS + 1)


def test_operators_count_over_the_whole_problem():
    def terms(operators):
        return "X" + "+X" * operators

    half = MAX_OPERATORS // 2
    rest = {"T": 1, "sde": f"dX = ({terms(half - 2)})*dW", "initial": {"X": 1}}
    problem = Problem(output=terms(half), **rest)
    with pytest.raises(InputError, match=r"50,001 operators.*limit is 50,000"):
        Problem(output=terms(half + 1), **rest)
    with pytest.raises(InputError, match="limit is 50,000"):
        problem.with_output(terms(MAX_OPERATORS + 1))


def test_noises():
    def driven_by(count):
        sde = "dX = " + "+".join(f"dW{i}" for i in range(count))
        return Problem(T=1, sde=sde, output="X", initial={"X": 0})

    assert len(driven_by(MAX_NOISES).model.noises) == 1000
    with pytest.raises(InputError, match="more than 1000 noises"):
        driven_by(MAX_NOISES + 1)


@pytest.mark.parametrize(
    ("before", "after"), [("(", ")"), ("1 + X*(", ")"), ("sin(", ")"), ("-", ""), ("X^", "")]
)
def test_nesting(before, after):
    with_output(before * MAX_NESTING + "X" + after * MAX_NESTING)
    for depth in (MAX_NESTING + 1, 20_000, 2 * MAX_OPERATORS):
        with pytest.raises(InputError, match="nested more than 100 deep"):
            with_output(before * depth + "X" + after * depth)


@pytest.mark.parametrize("opening", ["[", "{a = "])
def test_nested_lists_and_tables(opening):
    with pytest.raises(InputError, match="do not nest"):
        Problem.parse("sde = " + opening * 20_000)


@pytest.mark.parametrize(
    "constant", ["9^9^9^9", "0*9**9**9", "exp(exp(9))", "1e200*1e200", "9" * 5000], ids=len
)
def test_huge_constants(constant):
    with pytest.raises(InputError, match="1e308"):
        with_output(f"X + {constant}")


PIECES = st.sampled_from(
    [*"+-*/^()[]{},.=<>\"'#\\\n \t:;%√·²⁻½−“0159eTtSXKσπ_\0\x1b", '"""', "```", "**",
     "dt", "dW", "dW1", "dS = ", "max(", "sqrt(", "maximum(", "first_time(",
     " and ", " or ", "not ", "1e308", "0,5",
     "sde", "output", "reflect = ", "[params]", "[initial]", "\\u0000", "\ud800"]
)  # fmt: skip
SCRAPS = st.lists(PIECES, max_size=8).map("".join) | st.text(max_size=5)


@st.composite
def damaged_examples(draw):
    text = examples.text(draw(st.sampled_from(["cir", "heston_call", "cdf_exit_time"])))
    words = re.findall(r"\w+|\W", text.partition("\n")[2])
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(words)))
        words[start : start + draw(st.integers(0, 3))] = [draw(SCRAPS)]
    return "".join(words)


def assert_problem_or_clear_error(read):
    try:
        problem = read()
    except InputError as error:
        assert re.match(r"problem|output|sde|reflect", str(error))
        assert str(error).replace("\n", "").isprintable()
        assert len(str(error)) < 5000
    else:
        assert problem.T > 0
        assert problem.with_values(problem.values) == problem


@settings(max_examples=600)
@given(damaged_examples() | st.text())
def test_any_text(text):
    assert_problem_or_clear_error(lambda: Problem.parse(text))


@given(st.binary())
def test_any_bytes(content):
    assert_problem_or_clear_error(lambda: Problem.parse(decode(content, "problem")))


HEADS = st.sampled_from(["", "-", "√", "not", "log", "max", "average", "first_time"])
WELL_FORMED = st.recursive(
    st.sampled_from(["X", "a", "t", "T", "dt", "dW", "dW1", "0", "1", "1e308", "pi"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from([*"+-*/^<,", "==", "and", "or"]), inner).map(" ".join),
        st.tuples(HEADS, inner).map(lambda pair: "{}({})".format(*pair)),
    ),
    max_leaves=6,
)


@settings(max_examples=300)
@given(WELL_FORMED)
def test_any_expression_in_any_place(text):
    keys = {"T": 1, "sde": "dX = dW", "output": "X", "initial": {"X": 1}, "params": {"a": 0}}
    for change in ({"sde": f"dX = {text}"}, {"output": text}, {"reflect": text}):
        assert_problem_or_clear_error(lambda change=change: Problem(**keys | change))
