"""Operators and functions on subexpressions, with dt and the noises kept apart."""

import math
from functools import reduce

from bitwalk.errors import InputError
from bitwalk.expr import ONE, ZERO, Expr, apply, const, evaluate, is_uniform
from bitwalk.problem.grammar import COMPARISONS, Step
from bitwalk.problem.source import Span
from bitwalk.problem.subexpression import LINEARITY, Subexpression
from bitwalk.problem.vocabulary import FUNCTIONS
from bitwalk.wording import quoted

_ARITHMETIC = {"+": "add", "-": "sub", "*": "mul", "/": "div", "^": "pow"}
_COUNTS = {1: "one argument", 2: "two arguments", 3: "three arguments"}


def operate(step: Step, operands: list[Subexpression], span: Span) -> Subexpression:
    """The result of an operator, a bracket or one of the language's functions."""
    symbol, first = step.token.text, operands[0]
    if step.kind == "group" or (step.kind, symbol) == ("prefix", "+"):
        first.span, first.compared = span, None
        return first
    if step.kind == "call" and symbol in FUNCTIONS:
        require_arity(step, FUNCTIONS[symbol][0])
    if any(operand.differentials for operand in operands):
        term = _linear(step, operands, span)
    else:
        term = _plain(step, operands, span)
    if symbol == "if" and first.factor.op == "const":
        operands = [first, operands[1 if first.factor.value else 2]]
    elif symbol == "if":
        operands = [first]
    term.fault = next((x.fault for x in operands if x.fault), None) or _fold(step, operands, term)
    return term


def require_arity(step: Step, count: int, example: str = "") -> None:
    if step.arity != count:
        raise step.token.span.error(
            f"{step.token.text} takes {_COUNTS[count]}, not {step.arity}."
            + (f" Write {example}." if example else "")
        )


def _fold(step: Step, operands: list[Subexpression], term: Subexpression) -> InputError | None:
    """Make a number of a function of numbers. Returns the error if it has no finite value."""
    if step.token.text == "/" and operands[1].factor is ZERO:
        return operands[1].span.error("this is a division by zero.")
    if (
        all(x.factor.op == "const" for x in operands)
        and term.factor.args
        and is_uniform(term.factor)
    ):
        value = float(evaluate(term.factor, {}))
        if not math.isfinite(value):
            fault = "undefined" if math.isnan(value) else "infinite, or too large (beyond 1e308)"
            return term.span.error(f"the constant {quoted(term.span.text)} is {fault}.")
        term.factor = const(value)
    return None


def _plain(step: Step, operands: list[Subexpression], span: Span) -> Subexpression:
    symbol, first = step.token.text, operands[0]
    values = [operand.factor for operand in operands]
    term = Subexpression(span, ZERO)
    if step.kind == "call":
        term.factor = _function(step, values)
        term.is_condition = symbol == "if" and all(x.is_condition for x in operands[1:])
    elif symbol in ("and", "or", "not"):
        for operand in operands:
            operand.require_condition(f"'{symbol}'")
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
            operand.require_differential()
        total = left.coefficients()
        for name, coefficient in right.coefficients().items():
            total[name] = apply(_ARITHMETIC[symbol], total.get(name, ZERO), coefficient)
        return Subexpression(span, ONE, total)
    if symbol == "if" and not left.differentials:
        for branch in operands[1:]:
            branch.require_differential()
        a, b = (branch.coefficients() for branch in operands[1:])
        chosen = {d: apply("select", left.factor, a.get(d, ZERO), b.get(d, ZERO)) for d in a | b}
        return Subexpression(span, ONE, chosen)
    if symbol in ("*", "/") and not right.differentials:
        return Subexpression(
            span, apply(_ARITHMETIC[symbol], left.factor, right.factor), left.differentials
        )
    if symbol == "*" and not left.differentials:
        return Subexpression(span, left.factor * right.factor, right.differentials)
    hints = {
        "*": ' For correlated noises, add an equation such as "dW1*dW2 = rho*dt".',
        "^": " By Itô's rule, dW^2 is dt.",
        "sqrt": " The noise dW has the variance dt already.",
    }
    raise span.error(f"{quoted(span.text)} is not linear. {LINEARITY}{hints.get(symbol, '')}")


def _compare(symbol: str, left: Expr, right: Expr) -> Expr:
    if symbol == "==":
        return apply("min", _compare("<=", left, right), _compare(">=", left, right))
    if symbol == "!=":
        return apply("max", _compare("<", left, right), _compare(">", left, right))
    low, high = (left, right) if symbol.startswith("<") else (right, left)
    return apply("less_equal" if symbol.endswith("=") else "less", low, high)


def _function(step: Step, values: list[Expr]) -> Expr:
    name, span = step.token.text, step.token.span
    if name in FUNCTIONS:
        return FUNCTIONS[name][1](*values)
    if len(values) == 1:
        raise span.error(
            f"{name} compares two or more values, as in {name}(x, 0)."
            f" The {name}imum over time is {name}imum(x).",
            f"{name}imum",
        )
    return reduce(lambda a, b: apply(name, a, b), values)
