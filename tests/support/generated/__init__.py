"""Random problems with exact answers. `generate(number)` always gives the same one.

A process with a known law (`processes`) runs on a random clock, perhaps with a pulse or fast
forcing (`timelines`). Itô's formula carries it to other coordinates and units (`changes`). Then
something is asked whose answer follows from that law (`questions`). Nothing here uses bitwalk.

The odds of each choice stand for what users may write. Do not tune them to what bitwalk can do.
"""

import json
from typing import NamedTuple

from tests.support.generated.changes import CURVED, IDENTITY, affine, change_time, change_variable
from tests.support.generated.draws import Draws, rounded
from tests.support.generated.formulas import names, substitute, tidy
from tests.support.generated.processes import PROCESSES, Process
from tests.support.generated.questions import Question, ask


class Generated(NamedTuple):
    text: str  # the problem file
    question: Question
    eps: float
    kinds: tuple[str, ...]
    # What the problem was made from, for the generator's own tests:
    process: Process
    source: dict  # the equations in the time t, before any change of variable
    forward: dict  # each written state as a formula of the source's


def generate(number):
    draws = Draws(number)
    kind, make = draws.weighted(PROCESSES)
    draws.kinds.append(kind)
    process = make(draws)
    equations = source = change_time(process.equations, process.timeline)
    forward, inverse = {}, {}
    for state in source:
        curve, units = IDENTITY if process.edges else draws.weighted(CURVED), affine(draws, state)
        equations = change_variable(change_variable(equations, state, curve), state, units)
        forward[state] = substitute(units.forward, X=curve.on(state).forward)
        inverse[state] = substitute(curve.inverse, X=units.on(state).inverse)
    question = ask(draws, process, forward, inverse)
    eps = rounded(draws.uniform(0.01, 0.03) * question.spread)
    text = _problem_file(draws, process, equations, forward, question.output)
    return Generated(text, question, eps, tuple(draws.kinds), process, source, forward)


def _problem_file(draws, process, equations, forward, output):
    """Half of the files name their parameters, but for those that are 0 or 1."""
    params, named = dict(draws.params), draws.chance(0.5)
    end = params.pop("T")
    numbers = {name: x for name, x in params.items() if not named or x in (0, 1)}
    numbers |= {"T": 1} if end == 1 else {}

    def written(formula):
        return tidy(substitute(formula, **numbers))

    differentials = ("dt", "dW") if len(equations) == 1 else ("dt", "dW1", "dW2")
    sde = []
    for state, formulas in equations.items():
        terms = (f"({f})*{d}" for f, d in zip(formulas, differentials, strict=True))
        sde.append(f"d{state} = {written(' + '.join(terms))}")
    keys = {"T": end, "sde": sde if len(sde) > 1 else sde[0], "output": written(output)}
    if process.walls:
        sides = (">=", "<=") if params["X_unit"] > 0 else ("<=", ">=")
        edges = (substitute(forward["X"], X=edge) for edge in process.edges)
        keys["reflect"] = [written(f"X {s} {e}") for s, e in zip(sides, edges, strict=False)]
    initial = {state: float(draws.evaluate(f, **process.initial)) for state, f in forward.items()}
    used = names(json.dumps(list(keys.values())))
    tables = {"initial": initial, "params": {k: x for k, x in params.items() if k in used}}
    lines = [f"{key} = {json.dumps(value)}" for key, value in keys.items()]
    for heading, table in tables.items():
        lines += ["", f"[{heading}]", *(f"{k} = {x:.15g}" for k, x in table.items())] * bool(table)
    return "\n".join(lines) + "\n"
