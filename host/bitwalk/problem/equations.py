"""The equations, the walls and the outputs, from their text to graphs."""

import re
from collections.abc import Collection
from typing import NamedTuple

from bitwalk.expr import (
    FUNCTIONALS,
    HORIZON,
    ONE,
    TIME,
    Expr,
    apply,
    leaves,
    state,
    substitute,
    walk,
)
from bitwalk.problem.correlation import Product
from bitwalk.problem.decoding import canonical
from bitwalk.problem.functionals import OPEN_DATES
from bitwalk.problem.limits import MAX_EQUATIONS
from bitwalk.problem.meaning import Scope
from bitwalk.problem.source import Span
from bitwalk.problem.tokens import KEYWORDS, NAME, is_name
from bitwalk.problem.vocabulary import is_noise
from bitwalk.wording import quoted

_OF_TIME = r"(?:\(t[-⁻]?\))?[ \t]*+"
_LEFT_SIDE = re.compile(rf"d[ \t]*+({NAME}){_OF_TIME}(/[ \t]*+\1{_OF_TIME})?=(?!=)")
_NOISE = rf"(dW[0-9]*+)(?:_t)?{_OF_TIME}"
_PRODUCT = re.compile(rf"{_NOISE}[*·]?[ \t]*+{_NOISE}=(?!=)")
_SEPARATOR = re.compile(r"[\n;,](?=[ \t]*+d(?:[^\n;,=<>!()]|\(t[-⁻]?\))++=(?!=))")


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


def split_equations(
    texts: list[Span], started: Collection[str]
) -> tuple[list[Equation], list[Product]]:
    """The equations of the states, and the products of noises. A text may hold several.

    Args:
        started: The names under `[initial]`, which tell whether dX_t is the change of X or of X_t.
    """
    equations: dict[str, Equation] = {}
    products = []
    for text in texts:
        cuts = [match.start() for match in _SEPARATOR.finditer(text.text)]
        for start, end in zip([-1, *cuts], [*cuts, len(text.text)], strict=True):
            piece = text.part(start + 1, end).stripped()
            if cuts and not piece.text:
                continue
            left, equals, _ = piece.text.partition("=")
            if match := _PRODUCT.match(canonical(left + equals)):
                sides = piece.part(0, len(left)), piece.part(len(left) + 1, len(piece.text))
                products.append(Product((match[1], match[2]), sides[0].stripped(), sides[1]))
                continue
            equation = _split_sides(piece)
            if equation.state not in started and equation.state.removesuffix("_t") in started:
                equation = equation._replace(state=equation.state.removesuffix("_t"))
            if equation.state in equations:
                raise equation.name.error(f"{equation.state} has two equations. Remove one.")
            if len(equations) == MAX_EQUATIONS:
                raise equation.name.error(
                    f"there are more than {MAX_EQUATIONS} equations, which is the limit."
                )
            equations[equation.state] = equation
    if not equations:
        raise texts[0].error('no state has an equation. Add one, as in "dX = -X*dt + dW".')
    return list(equations.values()), products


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


def read_coefficients(equation: Equation, scope: Scope) -> dict[str, Expr]:
    """The coefficient of each differential on the right side."""
    term = scope.read(equation.right_side, "sde")
    term.require_differential()
    scale = state(equation.state) if equation.is_relative else ONE
    coefficients = {name: value * scale for name, value in term.coefficients().items()}
    scope.locate(coefficients.values(), term.span)
    return coefficients


def read_output(text: Span, scope: Scope) -> Expr:
    """Parse one output. Its t is the running time inside a functional, and T elsewhere."""
    term = scope.read(text, "output")
    functionals = [node for node in walk([term.factor]) if node.op in FUNCTIONALS]
    for node in (node for node in functionals if OPEN_DATES in node.args):
        raise scope.places.get(node, term.span).error(
            "previous(x) is x on the date before, so it stands inside a functional over dates, as"
            " in sum(X - previous(X), monthly)."
        )
    ends = {apply("value_at", x, HORIZON): x for x in leaves(functionals, "state")}
    output = substitute(term.factor, {TIME: HORIZON, **{x: x for x in functionals}, **ends})
    scope.locate([output], term.span)
    return output


def read_walls(text: Span, scope: Scope) -> list[Expr]:
    """For each inequality in `text`, its greater side minus its lesser."""
    term = scope.read(text, "path")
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
