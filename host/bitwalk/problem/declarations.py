"""The names that a problem declares, each of which must have one meaning."""

from bitwalk.problem.decoding import canonical
from bitwalk.problem.equations import Equation, check_name
from bitwalk.problem.jumps import marks_of
from bitwalk.problem.layout import Layout, single
from bitwalk.problem.meaning import Names
from bitwalk.problem.source import Span
from bitwalk.problem.unknown import similar_name
from bitwalk.problem.vocabulary import CALLABLE, is_noise
from bitwalk.wording import listed, quoted

_A_MARK = "a mark"


def declared_names(layout: Layout, equations: list[Equation], *, named_outputs: bool) -> Names:
    """The names. Which parameters are random, and what the tables hold, is not yet known."""
    states = [equation.state for equation in equations]
    _check_starts(layout, equations)
    marks = [marks_of(name, entry) for name, entry in layout.jumps.items()]
    meanings = dict.fromkeys(states, "a state")
    for meaning, table in (
        ("a parameter", layout.params),
        ("a random variable", layout.random),
        ("a definition", layout.define),
        ("a set of dates", layout.dates),
        ("a table", layout.tables),
        ("a counting process", layout.jumps),
        *((_A_MARK, own) for own in marks),
    ):
        for name, (key, _) in table.items():
            check_name(key)
            if meanings.setdefault(name, meaning) != meaning:
                raise key.error(
                    f"{quoted(name)} is {meanings[name]}, so it cannot be {meaning}. Rename one."
                )
    for name, (key, _) in layout.tables.items():
        if name in CALLABLE:
            raise key.error(f"{name} is a function already. Give the table another name.")
    for name, (key, _) in layout.jumps.items():
        _check_process(name, key, meanings)
    return Names(
        states=[*states, *layout.jumps],
        params=[*layout.params, *layout.random],
        defined={name: single(entry) for name, entry in layout.define.items()},
        tables=dict.fromkeys(layout.tables),
        dates=[*layout.dates],
        processes=[*layout.jumps],
        marks=[name for name, meaning in meanings.items() if meaning == _A_MARK],
        outputs={canonical(name) for name in layout.outputs} if named_outputs else (),
    )


def _check_process(name: str, key: Span, meanings: dict[str, str]) -> None:
    if meaning := "a noise" if is_noise(f"d{name}") else meanings.get(f"d{name}"):
        raise key.error(f"d{name} is {meaning}. Give the process another name, such as N.")


def _check_starts(layout: Layout, equations: list[Equation]) -> None:
    """Each state has one start value, and nothing else has any."""
    states = [equation.state for equation in equations]
    unstarted = [name for name in states if name not in layout.initial]
    for name, (key, _) in layout.initial.items():
        if name not in states:
            raise key.error(
                f"{quoted(name)} is under [initial], but has no equation. The states are"
                f" {listed(states)}; a constant belongs under [params].",
                similar_name(name, unstarted),
            )
    for name in (name for name in unstarted if name in layout.params):
        raise layout.params[name].key.error(
            f"{quoted(name)} is a state, so it cannot be a parameter."
            " Move this line under [initial]."
        )
    for equation in (equation for equation in equations if equation.state in unstarted):
        raise equation.name.error(
            f"the state {quoted(equation.state)} has no initial value. Under the heading"
            f" [initial], add a line such as: {equation.state} = 1"
        )
