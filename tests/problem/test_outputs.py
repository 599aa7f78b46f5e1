"""Problems with several named outputs."""

import pickle
import time

import pytest

from bitwalk import InputError, Problem
from bitwalk.problem.limits import MAX_OUTPUTS

TOP = 'T = 1\nsde = "dX = -a*X*dt + dW"\n'
NUMBERS = "[initial]\nX = 1\n[params]\na = 2\n"
PARTS = {"T": 1, "sde": "dX = -a*X*dt + dW", "initial": {"X": 1}, "params": {"a": 2}}
OUTPUTS = {"square": "X^2", "X": "X", "a": "a*maximum(X)", "call 99.5 m²": "max(X - 99.5, 0)"}


def with_outputs(lines, top=TOP):
    return f"{top}[outputs]\n{lines}\n{NUMBERS}"


def test_a_file_and_keywords_give_the_outputs_in_their_order():
    lines = "\n".join(f'"{name}" = "{text}"' for name, text in OUTPUTS.items())
    problem = Problem.parse(with_outputs(lines))
    assert problem.outputs == tuple(OUTPUTS)
    assert problem.model.outputs == tuple(map(problem.expression, OUTPUTS.values()))
    assert problem == Problem(outputs=OUTPUTS, **PARTS)
    assert problem.warnings == ()


@pytest.mark.parametrize(
    "text",
    [
        f'{TOP}outputs = {{m = "X", s = "X^2"}}\n{NUMBERS}',
        f'{TOP}outputs.m = "X"\noutputs.s = "X^2"\n{NUMBERS}',
        f"{TOP}{NUMBERS}[outputs]\nm = X  # the mean\n's' = “X²”",
    ],
)
def test_other_ways_to_write_the_table(text):
    assert Problem.parse(text) == Problem(outputs={"m": "X", "s": "X^2"}, **PARTS)


def test_names_and_order_count_in_equality():
    problem = Problem(outputs={"m": "X", "s": "X^2"}, **PARTS)
    assert problem != Problem(outputs={"m": "X", "t": "X^2"}, **PARTS)
    assert problem != Problem(outputs={"s": "X^2", "m": "X"}, **PARTS)
    assert Problem(output="X", **PARTS) == Problem(outputs={"output": "X"}, **PARTS)


def test_repr_and_pickle_give_the_problem_back():
    problem = Problem(outputs=OUTPUTS, **PARTS)
    for each in (problem, problem.select("square")):
        assert eval(repr(each)) == each == pickle.loads(pickle.dumps(each))


def test_a_selected_output_keeps_its_name_and_is_the_model_of_that_output_alone():
    problem = Problem(outputs=OUTPUTS, name="mine", **PARTS).with_values({"a": 3})
    for name, text in OUTPUTS.items():
        one = problem.select(name)
        assert (one.outputs, one.name, one.values) == ((name,), "mine", problem.values)
        assert one.model.digest == Problem(output=text, **PARTS).model.digest
        one.require_one_output("a bitstream")
    with pytest.raises(InputError, match=r"no output 'sqare'.*Did you mean 'square'\?"):
        problem.select("sqare")


def test_with_output_replaces_them_all():
    assert Problem(outputs=OUTPUTS, **PARTS).with_output("X^3") == Problem(output="X^3", **PARTS)


def test_what_serves_one_output_names_them_and_the_remedy():
    with pytest.raises(InputError, match=r"^a core takes one.*'square', 'X'.*--output.*select"):
        Problem(outputs=OUTPUTS, **PARTS).require_one_output("a core")


def test_values_are_checked_in_every_output():
    problem = Problem(outputs={"m": "X", "s": "X*log(a)"}, **PARTS)
    with pytest.raises(InputError, match=r"'log\(a\)' is undefined for a = -1"):
        problem.with_values({"a": -1})


def test_a_parameter_is_used_if_any_output_uses_it():
    parts = PARTS | {"params": {"a": 2, "K": 1, "idle": 0}}
    (warning,) = Problem(outputs={"m": "X", "call": "max(X - K, 0)"}, **parts).warnings
    assert warning.startswith("nothing uses 'idle' from")


def test_a_number_among_the_outputs_gets_a_warning():
    (warning,) = Problem.parse(with_outputs('m = "X"\neps = 0.01')).warnings
    assert "plain number for 'eps'" in warning


def test_the_keys_are_free_as_names():
    single = Problem.parse(f'{TOP}output = "X*outputs"\n{NUMBERS}outputs = 3')
    assert (single.outputs, single.params["outputs"]) == (("output",), 3)
    several = Problem.parse(with_outputs('T = "X*output"\nreflected = "X < 0"') + "output = 3")
    assert (several.outputs, several.params["output"]) == (("T", "reflected"), 3)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (with_outputs('m = "X"', TOP + 'output = "X"\n'), "line 4: output and outputs are both"),
        (TOP + NUMBERS, "output is missing.*table outputs"),
        (with_outputs(""), "line 3: outputs is empty"),
        (f'{TOP}outputs = ["X", "X^2"]\n{NUMBERS}', "line 3: .*each output needs a name"),
        (f'{TOP}output = ["X", "X^2"]\n{NUMBERS}', r"line 3: .*not a list.*\[outputs\]"),
        (f'{TOP}outputs = "X"\n{NUMBERS}', 'line 3: .*Did you mean:\n    output = "X"'),
        (f'{TOP}[output]\nm = "X"\n{NUMBERS}', r"line 3: .*Did you mean:\n    \[outputs\]"),
        (f'{TOP}[payoff]\nm = "X"\n{NUMBERS}', r"line 3: .*Did you mean:\n    \[outputs\]"),
        (f'{TOP}[Outputs]\nm = "X"\n{NUMBERS}', r"line 3: .*Did you mean:\n    \[outputs\]"),
        (with_outputs('m = ["X", "X^2"]'), "line 4: the output 'm' .*not a list"),
        (with_outputs('m = {of = "X"}'), "line 4: the output 'm' .*not a table"),
        (with_outputs('call_99.5 = "X"'), "line 4: .*a dot in quotes"),
        (with_outputs('call 100 = "X"'), "line 4: .*stands in quotes"),
        (with_outputs('" " = "X"'), "line 4: .*not blank"),
        (with_outputs('m = "X"\n"m" = "X^2"'), "line 5: 'm' is given twice, here and in line 4"),
        (with_outputs('m = "X"\ns = "2 X"'), r'line 5: an operator is missing.*s = "2\*X"'),
        (with_outputs('m = "X"\ns = ""'), "line 5: an expression is missing"),
        (with_outputs('m = "X"\ns = "X*log(-a)"'), "line 5: .*undefined for a = 2"),
        (with_outputs('m = "X"\ns = "m^2"'), "line 5: 'm' is the name of an output"),
        (with_outputs('m = "X*K"\nK = 3'), r"line 4: 'K' .*under \[params\]"),
        (with_outputs('m = "X"\n' + TOP, ""), r"line 3: T stands under \[outputs\].*Move it"),
        (with_outputs('m = "X"\nsde = "dX = dW"', "T = 1\n"), "line 4: sde stands under"),
        (with_outputs('m = "X"\nreflect = "X >= 0"'), "line 5: reflect stands under"),
        (f'{TOP}[outputs]\nm = "X"\ninitial = {{X = 1}}', "line 5: initial stands under"),
        (f'{TOP}{NUMBERS}outputs = {{m = "X"}}', r"line 7: outputs stands under \[params\]"),
    ],
)
def test_a_mistake_is_named_with_its_line(text, expected):
    with pytest.raises(InputError, match=f"(?s){expected}"):
        Problem.parse(text)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, "output is missing"),
        ({"output": "X", "outputs": {"m": "X"}}, "both given"),
        ({"outputs": {}}, "empty. Write outputs={"),
        ({"outputs": ["X"]}, "needs a name. Write outputs={"),
        ({"outputs": {"": "X"}}, "not blank"),
        ({"outputs": {"m": "X", "s": "Y"}}, r"^outputs\['s'\]: .*'Y'"),
        ({"outputs": {"m": None}}, r"^outputs\['m'\] must be"),
    ],
)
def test_a_mistake_in_python_is_named(given, expected):
    with pytest.raises(InputError, match=expected):
        Problem(**given, **PARTS)


def test_the_limit_is_allowed_and_more_are_refused_quickly():
    def many(count):
        return with_outputs("\n".join(f'k{n} = "X - {n}"' for n in range(count)))

    assert len(Problem.parse(many(MAX_OUTPUTS)).outputs) == MAX_OUTPUTS
    start = time.process_time()
    for count in (MAX_OUTPUTS + 1, 40_000):
        with pytest.raises(InputError, match=f"line 1004: there are {count:,} outputs.*limit"):
            Problem.parse(many(count))
    assert time.process_time() - start < 5
