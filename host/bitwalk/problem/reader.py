"""From the keys and values of a problem to its model and its numbers."""

from typing import NamedTuple

from bitwalk.problem.decoding import canonical
from bitwalk.problem.document import Table
from bitwalk.problem.equations import Equation, check_name, read_model, split_equations
from bitwalk.problem.grammar import check_length
from bitwalk.problem.layout import Layout, read_layout, single
from bitwalk.problem.meaning import Scope
from bitwalk.problem.model import Model
from bitwalk.problem.unknown import similar_name
from bitwalk.problem.values import check_values, read_horizon, read_number
from bitwalk.wording import listed, quoted


class Reading(NamedTuple):
    model: Model
    outputs: tuple[str, ...]  # the names of `model.outputs`
    values: dict[str, float]
    warnings: tuple[str, ...]


def read_problem(document: Table, label: str) -> Reading:
    """Parse and check a whole problem. Errors that have no line call it `label`."""
    layout = read_layout(document, label)
    equations = split_equations(layout.equations)
    states = dict.fromkeys(equation.state for equation in equations)
    _check_tables(layout, equations)

    has_named_outputs = "outputs" in document
    names = {canonical(name) for name in layout.outputs} if has_named_outputs else ()
    scope = Scope(states, layout.params, names)
    outputs = list(layout.outputs.values())
    entries = {name: layout.initial[name] for name in states} | layout.params
    numbers = {name: single(entry) for name, entry in entries.items()}
    expressions = [*outputs, *layout.walls, *(equation.right_side for equation in equations)]
    check_length([*expressions, layout.horizon, *numbers.values()], scope.variables)
    values = {"T": read_horizon(layout.horizon, scope.variables)}
    values |= {name: read_number(text, scope.variables) for name, text in numbers.items()}
    model = read_model(equations, outputs, layout.walls, scope)
    check_values(model, values, scope.places)

    warnings = []
    if unused := [quoted(name) for name in layout.params if name not in scope.used]:
        warnings.append(
            f"nothing uses {listed(unused)} from [params]. Check the equations, or remove it."
        )
    named = zip(layout.outputs, model.outputs, strict=True)
    constants = [quoted(name) for name, output in named if output.op == "const"]
    if has_named_outputs and constants:
        warnings.append(
            f"[outputs] gives a plain number for {listed(constants)}. A parameter belongs under"
            " [params], and an option such as eps on the command line."
        )
    return Reading(model, tuple(layout.outputs), values, tuple(warnings))


def _check_tables(layout: Layout, equations: list[Equation]) -> None:
    """Each state has one start value, and each name one meaning."""
    states = [equation.state for equation in equations]
    unstarted = [name for name in states if name not in layout.initial]
    for name, (key, _) in layout.initial.items():
        if name not in states:
            raise key.error(
                f"{quoted(name)} is under [initial], but has no equation. The states are"
                f" {listed(states)}; a constant belongs under [params].",
                similar_name(name, unstarted),
            )
    for name, (key, _) in layout.params.items():
        check_name(key)
        if name in states:
            remedy = "Move this line under [initial]." if name in unstarted else "Rename one."
            raise key.error(f"{quoted(name)} is a state, so it cannot be a parameter. {remedy}")
    for equation in equations:
        if equation.state in unstarted:
            raise equation.name.error(
                f"the state {quoted(equation.state)} has no initial value. Under the heading"
                f" [initial], add a line such as: {equation.state} = 1"
            )
