"""From the steps of an expression to its graph, with dt and the noises kept apart."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from functools import reduce
from typing import Literal

from bitwalk.expr import (
    FUNCTIONALS,
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    const,
    evaluate,
    param,
    state,
    walk,
)
from bitwalk.problem.grammar import COMPARISONS, Step, postfix
from bitwalk.problem.limits import MAX_NOISES
from bitwalk.problem.source import Span
from bitwalk.problem.unknown import unknown_name
from bitwalk.problem.vocabulary import PI, UNARY_FUNCTIONS, is_differential
from bitwalk.wording import quoted

Context = Literal["sde", "output", "reflect", "number"]

_ARITHMETIC = {"+": "add", "-": "sub", "*": "mul", "/": "div", "^": "pow"}
_LINEARITY = "The right side must be linear in dt and dW, as in a*dt + b*dW."


@dataclass
class Subexpression:
    """A part of an expression that has been read, with its place in the text.

    Its value is `factor`. If it contains dt or a noise, its value is `factor` times the sum of each
    coefficient in `differentials` times its differential.
    """

    span: Span
    factor: Expr
    differentials: dict[str, Expr] = field(default_factory=dict)
    is_condition: bool = False
    compared: Expr | None = None  # the right side of a comparison, from which a chain goes on
    functional: Span | None = None  # the place of a path functional inside it, if any

    def coefficients(self) -> dict[str, Expr]:
        if self.factor is ONE:
            return self.differentials
        return {name: self.factor * inner for name, inner in self.differentials.items()}


class Scope:
    """Reads expressions in a problem's names, and remembers which it met, and where."""

    def __init__(
        self, states: Collection[str], params: Collection[str], outputs: Collection[str] = ()
    ) -> None:
        self.states = states
        self.params = params
        self.outputs = outputs  # no expression can use these names; they only explain that mistake
        self.variables = {*states, *params}
        self.used: dict[str, Span] = {}
        self.differentials = {"dt"}
        self.places: dict[Expr, Span] = {}

    def read(self, text: Span, context: Context) -> Subexpression:
        stack: list[Subexpression] = []
        for step in postfix(text, self.variables):
            span = step.token.span
            if step.kind == "number":
                term = Subexpression(span, _number(step))
            elif step.kind == "name":
                term = self._name(step.token.text, span, context)
            else:
                operands = stack[-step.arity :]
                del stack[-step.arity :]
                first = operands[0].span if step.kind == "infix" else span
                term = _operate(
                    step, operands, first.to(step.closing or operands[-1].span), context
                )
                _check_constant(term)
                self.places.setdefault(term.factor, term.span)
            stack.append(term)
        return stack[0]

    def locate(self, roots: Iterable[Expr], span: Span) -> None:
        """Give the place `span` to the nodes under `roots` that were built rather than read."""
        for node in walk(roots):
            self.places.setdefault(node, span)

    def _name(self, name: str, span: Span, context: Context) -> Subexpression:
        if name in PI and self.variables.isdisjoint(PI):
            return Subexpression(span, const(math.pi))
        if context == "number":
            raise span.error(
                f"expected a finite number, such as 0.05 or 1/12, but found {quoted(name)}."
                " A formula in other names belongs in the equations."
            )
        self.used.setdefault(name, span)
        if name in self.states:
            return Subexpression(span, state(name))
        if name in self.params or name == "T":
            return Subexpression(span, param(name))
        if name == "t":
            return Subexpression(span, TIME)
        if not is_differential(name):
            if name in self.outputs:
                raise span.error(
                    f"{quoted(name)} is the name of an output, which no expression can use."
                    " Write out its expression here, or if it is a number, move it to [params]."
                )
            raise unknown_name(name, span, self.states, self.params, in_sde=context == "sde")
        if context != "sde":
            raise span.error(
                f"{name} can only stand in an equation. integral(x) needs no dt; for a stochastic"
                ' integral, add an equation such as "dI = X*dW".'
            )
        self.differentials.add(name)
        if len(self.differentials) > MAX_NOISES + 1:
            raise span.error(f"there are more than {MAX_NOISES} noises, which is the limit.")
        return Subexpression(span, ONE, {name: ONE})


def _number(step: Step) -> Expr:
    text = step.token.text
    value = float(text)
    if math.isinf(value) or (value == 0 and re.match("[0._]*[1-9]", text)):
        raise step.token.span.error(
            f"{quoted(text)} is beyond double precision, which spans 1e-308 to 1e308. Change units."
        )
    return const(value)


def _check_constant(term: Subexpression) -> None:
    """Fold a function of numbers, and refuse it if it has no finite value."""
    node = term.factor
    if node.args and node.op not in FUNCTIONALS and all(arg.op == "const" for arg in node.args):
        value = float(evaluate(node, {}))
        if not math.isfinite(value):
            fault = "undefined" if math.isnan(value) else "infinite, or too large (beyond 1e308)"
            raise term.span.error(f"the constant {quoted(term.span.text)} is {fault}.")
        term.factor = const(value)


def _operate(
    step: Step, operands: list[Subexpression], span: Span, context: Context
) -> Subexpression:
    symbol, first = step.token.text, operands[0]
    if step.kind == "group" or (step.kind, symbol) == ("prefix", "+"):
        first.span, first.compared = span, None
        return first
    if any(operand.differentials for operand in operands):
        return _linear(step, operands, span)
    values = [operand.factor for operand in operands]
    functional = next((operand.functional for operand in operands if operand.functional), None)
    term = Subexpression(span, ZERO, functional=functional)
    if step.kind == "call" and symbol in FUNCTIONALS:
        term.factor, term.functional = _functional(step, operands, context), step.token.span
    elif step.kind == "call":
        term.factor = _function(step, values)
    elif symbol in ("and", "or", "not"):
        for operand in operands:
            require_condition(operand, f"'{symbol}'")
        term.is_condition = True
        joint = "min" if symbol == "and" else "max"
        term.factor = 1 - values[0] if symbol == "not" else apply(joint, *values)
    elif symbol in COMPARISONS:
        term.is_condition, term.compared = True, values[1]
        term.factor = _compare(symbol, first.compared or values[0], values[1])
        if first.compared:
            term.factor = apply("min", values[0], term.factor)
    elif step.kind == "prefix":
        term.factor = apply("sqrt" if symbol == "√" else "neg", *values)
    else:
        _check_divisor(symbol, operands[1])
        term.factor = apply(_ARITHMETIC[symbol], *values)
        term.is_condition = symbol == "*" and all(operand.is_condition for operand in operands)
    return term


def _linear(step: Step, operands: list[Subexpression], span: Span) -> Subexpression:
    """An operation on differentials. Common factors stay whole, so that paths compute them once."""
    symbol, left, right = step.token.text, operands[0], operands[-1]
    if (step.kind, symbol) == ("prefix", "-"):
        return Subexpression(span, -left.factor, left.differentials)
    if symbol in ("+", "-"):
        for operand in operands:
            require_differential(operand)
        total = left.coefficients()
        for name, coefficient in right.coefficients().items():
            total[name] = apply(_ARITHMETIC[symbol], total.get(name, ZERO), coefficient)
        return Subexpression(span, ONE, total)
    if symbol in ("*", "/") and not right.differentials:
        _check_divisor(symbol, right)
        return Subexpression(
            span, apply(_ARITHMETIC[symbol], left.factor, right.factor), left.differentials
        )
    if symbol == "*" and not left.differentials:
        return Subexpression(span, left.factor * right.factor, right.differentials)
    hints = {
        "*": " For correlated noises, write rho*dW1 + sqrt(1 - rho^2)*dW2.",
        "^": " By Itô's rule, dW^2 is dt.",
        "sqrt": " The noise dW has the variance dt already.",
    }
    raise span.error(f"{quoted(span.text)} is not linear. {_LINEARITY}{hints.get(symbol, '')}")


def require_differential(term: Subexpression) -> None:
    if not term.differentials and term.factor is not ZERO:
        text = term.span.text
        is_sum = term.factor.op in ("add", "sub") and not re.fullmatch(r"\([^()]*\)", text)
        raise term.span.error(
            f"{quoted(text)} has neither dt nor dW. {_LINEARITY}",
            f"({text})*dt" if is_sum else f"{text}*dt",
        )


def require_condition(term: Subexpression, user: str) -> None:
    if not term.is_condition:
        raise term.span.error(
            f"{user} needs a comparison, such as X > 1, but {quoted(term.span.text)} is a number."
        )


def _check_divisor(symbol: str, divisor: Subexpression) -> None:
    if symbol == "/" and divisor.factor is ZERO:
        raise divisor.span.error("this is a division by zero.")


def _compare(symbol: str, left: Expr, right: Expr) -> Expr:
    if symbol == "==":
        return apply("min", _compare("<=", left, right), _compare(">=", left, right))
    if symbol == "!=":
        return apply("max", _compare("<", left, right), _compare(">", left, right))
    low, high = (left, right) if symbol.startswith("<") else (right, left)
    return apply("less_equal" if symbol.endswith("=") else "less", low, high)


def _function(step: Step, values: list[Expr]) -> Expr:
    name, span = step.token.text, step.token.span
    if name in UNARY_FUNCTIONS:
        if len(values) > 1:
            raise span.error(f"{name} takes one argument, not {len(values)}.")
        return apply(UNARY_FUNCTIONS[name], *values)
    if len(values) == 1:
        raise span.error(
            f"{name} compares two or more values, as in {name}(x, 0)."
            f" The {name}imum over time is {name}imum(x).",
            f"{name}imum",
        )
    return reduce(lambda a, b: apply(name, a, b), values)


def _functional(step: Step, operands: list[Subexpression], context: Context) -> Expr:
    name, span, argument = step.token.text, step.token.span, operands[0]
    if len(operands) > 1:
        pairwise = name[:3] if name in ("maximum", "minimum") else None
        raise span.error(f"{name} takes one argument, which it follows from time 0 to T.", pairwise)
    if context != "output":
        raise span.error(
            f"{name} looks at the whole path, so it can only stand in the output."
            ' For a running integral, add an equation such as "dI = X*dt".'
        )
    if argument.functional:
        raise argument.functional.error(
            f"{argument.functional.text} cannot stand inside {name}: its value is only known at T."
            ' Move it outside, or carry a running integral in an equation such as "dI = X*dt".'
        )
    if name == "first_time":
        require_condition(argument, name)
    return apply(name, argument.factor)
