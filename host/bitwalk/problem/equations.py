"""The equations, the walls and the outputs, from their text to a model."""

import re
from typing import NamedTuple

from bitwalk.expr import (
    FUNCTIONALS,
    HORIZON,
    ONE,
    TIME,
    ZERO,
    Expr,
    leaves,
    state,
    substitute,
    walk,
)
from bitwalk.problem.decoding import canonical
from bitwalk.problem.limits import MAX_EQUATIONS
from bitwalk.problem.meaning import Scope, require_differential
from bitwalk.problem.model import Model
from bitwalk.problem.source import Span
from bitwalk.problem.tokens import KEYWORDS, NAME, is_name
from bitwalk.problem.vocabulary import is_differential, is_noise
from bitwalk.wording import quoted

_LEFT_SIDE = re.compile(rf"d[ \t]*+({NAME})[ \t]*+(/[ \t]*+\1[ \t]*+)?=(?!=)")
_SEPARATOR = re.compile(r"[\n;,](?=[ \t]*+d[^\n;,=<>!()]++=(?!=))")


class Equation(NamedTuple):
    state: str
    name: Span
    right_side: Span
    is_relative: bool  # written dS/S = …


def check_name(span: Span) -> None:
    """Refuse what cannot be the name of a state or a parameter."""
    name = canonical(span.text)
    if not is_name(span.text):
        raise span.error(
            f"{quoted(name)} is not a name. Use letters, digits and _, with a letter first."
        )
    meanings = {
        "T": "the end time",
        "t": "the running time",
        "dt": "the time step, which bitwalk chooses to meet eps",
        **dict.fromkeys(KEYWORDS, "an operator"),
    }
    if meaning := "a noise" if is_noise(name) else meanings.get(name):
        raise span.error(
            f"{quoted(name)} always means {meaning}. Give this another name, such as {name}_."
        )


def split_equations(texts: list[Span]) -> list[Equation]:
    """The equations in `texts`, of which each may hold several, one a line."""
    equations: dict[str, Equation] = {}
    for text in texts:
        cuts = [match.start() for match in _SEPARATOR.finditer(text.text)]
        for start, end in zip([-1, *cuts], [*cuts, len(text.text)], strict=True):
            piece = text.part(start + 1, end).stripped()
            if cuts and not piece.text:
                continue
            equation = _split_sides(piece)
            if equation.state in equations:
                raise equation.name.error(f"{equation.state} has two equations. Remove one.")
            if len(equations) == MAX_EQUATIONS:
                raise equation.name.error(
                    f"there are more than {MAX_EQUATIONS} equations, which is the limit."
                )
            equations[equation.state] = equation
    return list(equations.values())


def _split_sides(text: Span) -> Equation:
    # A formula copied from a paper may have an italic d.
    match = _LEFT_SIDE.match(canonical(text.text[:1])[:1] + text.text[1:])
    if match is None:
        left = text.part(0, len(text.text.partition("=")[0])).stripped()
        guess = re.fullmatch(rf"[dD]?({NAME})(\(t\))?", left.text) if "=" in text.text else None
        raise left.error(
            "an equation has d and the name of a state on its left, as in dX = a*dt + b*dW.",
            f"d{guess[1]}" if guess else None,
        )
    name = text.part(*match.span(1))
    check_name(name)
    return Equation(
        canonical(name.text), name, text.part(match.end(), len(text.text)), bool(match[2])
    )


def read_model(
    equations: list[Equation], outputs: list[Span], walls: list[Span], scope: Scope
) -> Model:
    """Parse the equations, the outputs and the walls, with the names that `scope` knows."""
    rows = [_coefficients(equation, scope) for equation in equations]
    for equation in equations:
        if is_differential(name := f"d{equation.state}") and name in scope.used:
            raise scope.used[name].error(
                f"{name} is both a noise and the change of the state {equation.state}."
                " Rename the state."
            )
    present = {name for row in rows for name, value in row.items() if value is not ZERO}
    noises = sorted(present - {"dt"}, key=lambda name: int(name[2:] or -1))
    return Model(
        states=tuple(equation.state for equation in equations),
        noises=tuple(noises),
        drift=tuple(row.get("dt", ZERO) for row in rows),
        diffusion=tuple(tuple(row.get(noise, ZERO) for noise in noises) for row in rows),
        outputs=tuple(read_output(output, scope) for output in outputs),
        walls=tuple(dict.fromkeys(gap for wall in walls for gap in _gaps(wall, scope))),
    )


def _coefficients(equation: Equation, scope: Scope) -> dict[str, Expr]:
    term = scope.read(equation.right_side, "sde")
    require_differential(term)
    scale = state(equation.state) if equation.is_relative else ONE
    coefficients = {name: value * scale for name, value in term.coefficients().items()}
    scope.locate(coefficients.values(), term.span)
    return coefficients


def read_output(text: Span, scope: Scope) -> Expr:
    """Parse one output. Its t is the running time inside a functional, and T elsewhere."""
    term = scope.read(text, "output")
    functionals = {node: node for node in walk([term.factor]) if node.op in FUNCTIONALS}
    output = substitute(term.factor, {TIME: HORIZON, **functionals})
    scope.locate([output], term.span)
    return output


def _gaps(text: Span, scope: Scope) -> list[Expr]:
    """For each inequality in `text`, its greater side minus its lesser."""
    term = scope.read(text, "reflect")
    pending, sides = [term.factor], {}
    while pending:
        node = pending.pop()
        if node.op == "min" and term.is_condition:
            pending += reversed(node.args)
        elif node.op in ("less", "less_equal") and node.args[::-1] not in sides:
            sides[node.args] = node.args[1] - node.args[0]
        else:
            raise term.span.error("a wall is an inequality in the states, such as X >= 0.")
    for gap in sides.values():
        if not leaves([gap], "state"):
            raise term.span.error("this wall depends on no state, so it can reflect nothing.")
        scope.places[gap] = term.span
    scope.locate(sides.values(), term.span)
    return list(sides.values())
