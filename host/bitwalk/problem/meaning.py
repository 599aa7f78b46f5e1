"""From the steps of an expression to its graph: what each name means, and where it may stand."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from bitwalk.expr import (
    HORIZON,
    ONE,
    TIME,
    ZERO,
    Expr,
    Table,
    apply,
    const,
    date,
    lookup,
    param,
    state,
    variate,
    walk,
)
from bitwalk.problem.functionals import functional, value_at
from bitwalk.problem.grammar import Step, postfix
from bitwalk.problem.limits import MAX_NESTING, MAX_NOISES
from bitwalk.problem.operations import operate, require_arity
from bitwalk.problem.requirements import Check, Requirement, kept_nonnegative
from bitwalk.problem.source import Span
from bitwalk.problem.subexpression import Subexpression
from bitwalk.problem.tokens import JUST_BEFORE
from bitwalk.problem.unknown import unknown_name
from bitwalk.problem.vocabulary import CALLABLE, FUNCTIONALS, LAWS, PI, is_differential
from bitwalk.wording import quoted

# Where an expression stands. A "literal" has no names, and a "number" only those of other numbers.
# A "path" expression may use the states and t; a "mark" also laws and the other marks.
Context = Literal["literal", "number", "random", "path", "mark", "sde", "output"]


def mark(name: str) -> Expr:
    """Stands for a mark until it is known which process's it is."""
    return variate(name, "mark")


@dataclass(frozen=True)
class Names:
    """All that a problem declares. No name has two meanings."""

    states: Collection[str] = ()  # with the counting processes
    params: Collection[str] = ()
    random: Collection[str] = ()  # the random variables, and the parameters that follow from them
    defined: Mapping[str, Span] = field(default_factory=dict)
    tables: Mapping[str, Table | None] = field(default_factory=dict)  # None until it is known
    dates: Collection[str] = ()
    processes: Collection[str] = ()
    marks: Collection[str] = ()
    outputs: Collection[str] = ()  # no expression can use these; they only explain that mistake
    moved: Collection[str] = ()  # the states that events set, or whose start is random
    restarted: Collection[str] = ()  # those of them that do not simply start at a number

    @property
    def variables(self) -> set[str]:
        return {*self.states, *self.params, *self.random, *self.defined, *self.marks, *self.dates}


class Scope:
    """Reads expressions in a problem's names, and remembers which it met, and where."""

    def __init__(self, names: Names) -> None:
        self.names, self.variables = names, names.variables
        self.used: dict[str, Span] = {}
        self.differentials = {"dt"}
        self.places: dict[Expr, Span] = {}
        self.checks: list[Check] = []
        self._definitions: dict[tuple[str, Context], Subexpression] = {}
        self._defining: list[str] = []
        self._variates = 0

    def learn(self, **changes: object) -> None:
        """Change fields of `names`, as more of the problem has been read."""
        self.names = replace(self.names, **changes)  # type: ignore[arg-type]

    def read(self, text: Span, context: Context) -> Subexpression:
        term = self._read(text, context)
        term.require_number()
        if term.fault:
            raise term.fault
        return term

    def locate(self, roots: Iterable[Expr], span: Span) -> None:
        """Give the place `span` to the nodes under `roots` that were built rather than read."""
        for node in walk(roots):
            self.places.setdefault(node, span)

    def nonnegative(self, root: Expr, span: Span, message: str) -> Expr:
        """`root`, which is from now on required to be 0 or more."""
        self.checks.append(Requirement(apply("less_equal", 0, root), root, span, message))
        return kept_nonnegative(root)

    def is_callable(self, name: str) -> bool:
        known = name in CALLABLE or name in self.names.tables or name in self.names.states
        return known or (name != "dt" and self._is_differential(name))

    def _read(self, text: Span, context: Context) -> Subexpression:
        stack: list[Subexpression] = []
        for step in postfix(text, self.variables, self.is_callable):
            span = step.token.span
            if step.kind == "number":
                term = Subexpression(span, _number(step))
            elif step.kind == "name":
                term = self._name(step.token.text, span, context)
            else:
                operands = stack[-step.arity :]
                del stack[-step.arity :]
                first = operands[0].span if step.kind == "infix" else span
                whole = first.to(step.closing or operands[-1].span)
                term = self._operate(step, operands, whole, context)
                self.places.setdefault(term.factor, term.span)
            stack.append(term)
        return stack[0]

    def _name(self, name: str, span: Span, context: Context) -> Subexpression:
        names = self.names
        if name in PI and self.variables.isdisjoint(PI):
            return Subexpression(span, const(math.pi))
        if context == "literal":
            raise span.error(
                f"expected a finite number, such as 0.05 or 1/12, but found {quoted(name)}."
            )
        self.used.setdefault(name, span)
        is_number = context in ("number", "random")
        if name in names.states or name in names.random:
            return Subexpression(span, param(name) if is_number else state(name))
        if name in names.params or name == "T":
            return Subexpression(span, param(name))
        if name in names.defined:
            return self._defined(name, span, context)
        if name in names.dates:
            return Subexpression(span, date(name))
        if name in names.marks:
            if context not in ("sde", "mark"):
                raise span.error(f"the mark {name} has a value only in the coefficient of a jump.")
            return Subexpression(span, mark(name))
        if name == "t" or (name == JUST_BEFORE and context != "output"):
            if is_number:
                raise span.error("this is a fixed number, which cannot use t. Move it to [define].")
            return Subexpression(span, TIME)
        if self._is_differential(name):
            return self._differential(name, span, context)
        stem, _, index = name.rpartition("_")  # as in S_T, S_0 or dW_t
        times = {"t": TIME, "T": HORIZON, "0": ZERO}
        if index in times and (stem in names.states or self._is_differential(stem)):
            return self._at_time(stem, times[index], span, context)
        if name in names.tables:
            raise span.error(f"{name} is a table. Write its argument in brackets, as in {name}(t).")
        if name in names.outputs:
            raise span.error(
                f"{quoted(name)} is the name of an output, which no expression can use."
                " Name its expression under [define], or if it is a number, under [params]."
            )
        constants = [*names.params, *names.random, *names.defined, *names.marks, *names.dates]
        raise unknown_name(name, span, names.states, constants, in_sde=context == "sde")

    def _is_differential(self, name: str) -> bool:
        is_process = name[1:] in self.names.processes and name not in self.variables
        return is_differential(name) or (name.startswith("d") and is_process)

    def _differential(self, name: str, span: Span, context: Context) -> Subexpression:
        if context != "sde":
            raise span.error(
                f"{name} can only stand in an equation. integral(x) needs no dt; for a stochastic"
                ' integral, add an equation such as "dI = X*dW".'
            )
        self.used.setdefault(name, span)
        self.differentials.add(name)
        if len(self.differentials) > MAX_NOISES + 1:
            raise span.error(f"there are more than {MAX_NOISES} noises, which is the limit.")
        return Subexpression(span, ONE, {name: ONE})

    def _defined(self, name: str, span: Span, context: Context) -> Subexpression:
        if name in self._defining:
            circle = " uses ".join([*self._defining[self._defining.index(name) :], name])
            raise span.error(f"these definitions form a circle: {circle}. Write one out in full.")
        if len(self._defining) >= MAX_NESTING:
            raise span.error(f"definitions nest more than {MAX_NESTING} deep, which is the limit.")
        if (name, context) not in self._definitions:
            self._defining.append(name)
            try:
                self._definitions[name, context] = self._read(self.names.defined[name], context)
            finally:
                self._defining.pop()
        term = self._definitions[name, context]
        return replace(term, span=span, differentials=dict(term.differentials), compared=None)

    def _operate(
        self, step: Step, operands: list[Subexpression], span: Span, context: Context
    ) -> Subexpression:
        name = step.token.text if step.kind == "call" else ""
        is_own = name in self.names.tables or (name and name not in CALLABLE)
        for operand in operands if is_own or name not in FUNCTIONALS else ():
            operand.require_number()
        special = is_own or name in FUNCTIONALS or name in LAWS
        if not special or any(operand.differentials for operand in operands):
            return operate(step, operands, span)
        if name in self.names.tables:
            term = Subexpression(span, self._lookup(step, operands))
        elif name in LAWS:
            term = Subexpression(span, self._law(step, operands, context))
        elif is_own:
            require_arity(step, 1, f"{name}(t)")
            term = self._at_time(name, operands[0].factor, span, context)
        elif context == "output":
            term = Subexpression(
                span, functional(step, operands, self.places, self.names.restarted)
            )
            term.is_condition = name == "previous" and operands[0].is_condition
        else:
            raise step.token.span.error(
                f"{name} looks at the whole path, so it can only stand in the output."
                ' For a running integral, add an equation such as "dI = X*dt".'
            )
        term.fault = next((operand.fault for operand in operands if operand.fault), None)
        return term

    def _lookup(self, step: Step, operands: list[Subexpression]) -> Expr:
        self.used.setdefault(name := step.token.text, step.token.span)
        if (table := self.names.tables[name]) is None:
            raise step.token.span.error(
                f"the entries of {name} use parameters, so no number can follow from {name}."
                " Move this one to [define]."
            )
        count = 1 + (len(table.axes[1]) > 1)
        require_arity(step, count, f"{name}({'x, y' if count == 2 else 'x'})")
        return lookup(table, *(operand.factor for operand in operands))

    def _law(self, step: Step, operands: list[Subexpression], context: Context) -> Expr:
        """A new random number with this law."""
        name, span = step.token.text, step.token.span
        if context not in ("random", "mark") or self._defining:
            raise span.error(
                f"{name} is a law, which gives a random number a name under [random], or under"
                " [jumps] for a mark. Name it there, and use the name here."
            )
        require_arity(step, len(LAWS[name]), f"{name}({', '.join(LAWS[name])})")
        first, last = operands[0].factor, operands[-1].factor
        what = "high - low" if name == "uniform" else LAWS[name][-1]
        scale = self.nonnegative(
            last - first if name == "uniform" else last,
            operands[-1].span,
            f"{what} is {{value}} in this {name} law, and must not be negative.",
        )
        self._variates += 1
        drawn = scale * variate(str(self._variates), name.removeprefix("log"))
        if name == "exponential":
            return drawn
        return apply("exp", first + drawn) if name == "lognormal" else first + drawn

    def _at_time(self, name: str, time: Expr, span: Span, context: Context) -> Subexpression:
        """A state or a differential with a time, as in S(0.5), S_T or dW(t)."""
        if name not in self.names.states:
            if time is not TIME:
                raise span.error(f"{name} takes no time but t. For a product, write {name}*(...).")
            return self._differential(name, span, context)
        self.used.setdefault(name, span)
        is_number, x = context in ("number", "random"), state(name)
        if time is TIME and not is_number:
            return Subexpression(span, x)
        if time is ZERO and context == "output" and name in self.names.moved:
            return Subexpression(span, apply("value_at", x, time))
        if time is ZERO and (is_number or name not in self.names.restarted):
            return Subexpression(span, param(name))
        if context == "output" and (found := value_at(x, time, self.names.random)):
            return Subexpression(span, found)
        allowed = (
            "a time in the parameters, t or a first_time"
            if context == "output"
            else 'no time here but t. Keep an earlier value in a state, with an event such as "K = '
            f'{name} at 0.5"'
        )
        product = f"{name}*{span.text[span.text.index('(') :]}" if "(" in span.text else None
        raise span.error(
            f"the state {name} takes {allowed}. For a product, write *.",
            None if time in (ZERO, HORIZON) else product,
        )


def _number(step: Step) -> Expr:
    text = step.token.text
    value = float(text)
    if math.isinf(value) or (value == 0 and re.match("[0._]*[1-9]", text)):
        raise step.token.span.error(
            f"{quoted(text)} is beyond double precision, which spans 1e-308 to 1e308. Change units."
        )
    return const(value)
