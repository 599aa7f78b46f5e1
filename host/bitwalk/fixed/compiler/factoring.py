"""Rewrites a step graph so that it needs few multipliers and loses few bits.

X + r·X·h + σ·X·√h·Z becomes X + X·(a + b·Z), where the host works out a and b.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, reduce

from bitwalk.expr import (
    COARSE_TIME,
    END,
    HORIZON,
    LOOKUPS,
    ONE,
    START,
    TIME,
    ZERO,
    Expr,
    apply,
    const,
    state,
    walk,
)
from bitwalk.expr.derivative import JUMPS
from bitwalk.fixed.compiler.polynomial import (
    NOTHING,
    UNIT,
    Coefficient,
    Monomial,
    Polynomial,
    collected,
)
from bitwalk.schemes.stepgraph import StepGraph, StepRegister

# The start and the length of the current interval, without breakpoints and with them.
_SPANS = (ZERO, HORIZON), (START, END - START)
# The share of it that has passed, with the stride of the step at whose start that is read.
PROGRESS = {
    (time - start) / length: stride
    for start, length in _SPANS
    for stride, time in enumerate((TIME, COARSE_TIME), 1)
}
COMPARISONS = ("less", "less_equal")
PERIODIC = ("sin", "cos")  # tabulated over one turn
_PIECEWISE = ("abs", "min", "max", "select", *COMPARISONS)
_HIGHEST_POWER = 4  # that is multiplied out rather than tabulated


@dataclass(frozen=True, eq=False)
class Factored:
    """A step graph whose original outputs are each a gain × its own + an offset."""

    graph: StepGraph
    gains: tuple[Expr, ...]
    offsets: tuple[Expr, ...]
    tables: Mapping[Expr, Expr]  # each node to be tabulated, and the signal that it depends on
    delays: Mapping[Expr, Expr]  # each state that only holds a signal for one step, and the signal


@lru_cache(maxsize=16)
def factor(graph: StepGraph, centred: frozenset[str] = frozenset()) -> Factored:
    """The registers named in `centred` come to hold the distance from their initial value."""
    return _Factoring(graph, centred).result()


class _Factoring:
    def __init__(self, graph: StepGraph, centred: frozenset[str]) -> None:
        self.graph = graph
        self.centred = centred
        self.registers = {state(r.name): r for r in graph.live_registers(coupled=True)}
        self.tables: dict[Expr, Expr] = {}
        self.delays = {
            held: r.update
            for held, r in self.registers.items()
            if r.stride == 1 and r.update.op == "draw" and r.initial is ZERO
        }
        self.pairs = {held + drawn: drawn for held, drawn in self.delays.items()}
        self.sums_of_draws: set[Expr] = set()
        self.forms: dict[Expr, Polynomial] = {}

    def result(self) -> Factored:
        by_stride = sorted(self.registers.values(), key=lambda register: register.stride)
        outputs = [side for pair in self.graph.distinct_outputs() for side in pair]
        roots = [*(r.update for r in by_stride), *outputs]
        uses = Counter([*roots, *(arg for node in walk(roots) for arg in node.args)])
        registers = []
        # The fine path comes first, so that the coarse path can reuse its sums of draws.
        for register in by_stride:
            self._read([register.initial, register.update], uses)
            update, initial = self.forms[register.update], self.forms[register.initial]
            if register.name in self.centred:
                update, initial = update - initial, Polynomial()
            registers.append(
                StepRegister(
                    register.name, initial.constant.expr, self._build(update), register.stride
                )
            )
        self._read(outputs, uses)

        factored = map(self._output, self.graph.fine, self.graph.coarse)
        fine, coarse, gains, offsets = zip(*factored, strict=True)
        registers += [
            StepRegister(held.name, ZERO, signal)
            for held, signal in self.delays.items()
            if held not in self.registers
        ]
        graph = replace(self.graph, registers=tuple(registers), fine=fine, coarse=coarse)
        return Factored(graph, gains, offsets, self.tables, self.delays)

    def _output(self, *sides: Expr) -> tuple[Expr, ...]:
        """One output's fine and coarse signal, and the gain and offset that were taken out."""
        fine, coarse = (self.forms[side] for side in sides)
        terms = fine.terms + coarse.terms
        gain = terms[0].coefficient if len({t.coefficient.base for t in terms}) == 1 else UNIT
        if coarse.constant != fine.constant:
            gain = UNIT
        signals = [
            self._sum(
                [Monomial(term.coefficient / gain, term.factors) for term in side.terms],
                (side - Polynomial((), fine.constant)).constant,
            )
            for side in (fine, coarse)
        ]
        return *signals, gain.expr, fine.constant.expr

    def _read(self, roots: list[Expr], uses: Counter[Expr]) -> None:
        for node in walk(roots):
            if node in self.forms:
                continue
            form = self._form(node, [self.forms[arg] for arg in node.args])
            is_sum = len(form.terms) + bool(form.constant.number) > 1
            if uses[node] > 1 and is_sum and not (len(form.terms) == 1 and self._is_noise(form)):
                # A shared sum is worked out once, but a centre stays outside, where it can cancel.
                outside = Polynomial((), form.constant if self.centred else NOTHING)
                form = Polynomial.of(self._build(form - outside)) + outside
            self.forms[node] = form

    def _form(self, node: Expr, args: list[Polynomial]) -> Polynomial:
        match node.op:
            case "const":
                return Polynomial((), Coefficient(node.value))
            case "time" | "coarse_time":
                start, length = _SPANS[self.graph.has_intervals]
                since = Polynomial.of((node - start) / length).scaled(Coefficient(1.0, length))
                return since + Polynomial((), NOTHING if start is ZERO else Coefficient(1.0, start))
            case "state" if node.name in self.centred:
                initial = self.registers[node].initial
                self._read([initial], Counter())
                return Polynomial.of(node) + self.forms[initial]
            case "state" | "draw" | "date":
                return Polynomial.of(node)
            case "add":
                for pair in (node, node.args[1] + node.args[0]):
                    if pair in self.pairs:
                        return Polynomial.of(pair)
                return args[0] + args[1]
            case "sub":
                return args[0] - args[1]
            case "neg":
                return Polynomial() - args[0]
            case "mul":
                return self._product(*args)
            case "div" if not args[1].terms and args[1].constant.number:
                return args[0].scaled(UNIT / args[1].constant)
        if not any(arg.terms for arg in args):
            return Polynomial((), Coefficient(1.0, node))
        return self._nonlinear(node.op, args)

    def _nonlinear(self, op: str, args: list[Polynomial]) -> Polynomial:
        if op == "div":
            return self._product(args[0], self._power(args[1], -1.0))
        if op == "pow":
            base, power = args
            if not power.terms and power.constant.base is ONE:
                return self._power(base, power.constant.number)
            return self._function("exp", self._product(power, self._function("log", base)))
        if op == "nonnegative":  # double precision reports the fault
            return self._nonlinear("max", [*args, Polynomial()])
        if op in ("floor", *LOOKUPS):
            return Polynomial.of(apply(op, *map(self._build, args)))
        if op not in _PIECEWISE:
            return self._function(op, args[0])
        centre = Polynomial((), args[0].constant if self.centred and len(args) == 2 else NOTHING)
        signal = Polynomial.of(apply(op, *(self._build(arg - centre) for arg in args)))
        return signal if op in COMPARISONS else signal + centre

    def _power(self, base: Polynomial, power: float) -> Polynomial:
        if len(base.terms) > 1 or base.constant.number:
            base = Polynomial.of(self._build(base))
        if power == round(power) and 1 <= power <= _HIGHEST_POWER:
            return reduce(self._product, [base] * round(power))
        if power == -1 and len(base.terms) == 1 and base.terms[0].coefficient != UNIT:
            # Leaving the coefficient outside keeps the table the same on every level.
            (term,) = base.terms
            inverse = self._power(Polynomial((Monomial(UNIT, term.factors),)), power)
            return inverse.scaled(UNIT / term.coefficient)
        return self._function("pow", base, const(power))

    def _function(self, op: str, argument: Polynomial, *rest: Expr) -> Polynomial:
        if not argument.terms:
            return Polynomial((), Coefficient(1.0, apply(op, argument.constant.expr, *rest)))
        if op in PERIODIC:
            signal = self._build(argument.scaled(Coefficient(1 / math.tau)))
            node = apply(op, math.tau * signal)
        else:
            signal = self._build(argument)
            node = apply(op, signal, *rest)
            # One table also takes in continuous arithmetic on a single state: sqrt(X^2 + 1).
            below = walk([signal])
            inputs = [n for n in below if not n.args and n.op != "const"]
            jumps = any(n.op in (*JUMPS, *PERIODIC) for n in below)
            if len(inputs) == 1 and not jumps:
                signal = inputs[0]
        self.tables[node] = signal
        return Polynomial.of(node)

    def _is_draw(self, signal: Expr) -> bool:
        return signal.op == "draw" or signal in self.pairs or signal in self.delays

    def _is_noise(self, form: Polynomial) -> bool:
        return all(self._is_draw(factor) for term in form.terms for factor in term.factors)

    def _product(self, left: Polynomial, right: Polynomial) -> Polynomial:
        if not (left.terms and right.terms):
            left, right = (left, right) if left.terms else (right, left)
            return left.scaled(right.constant)
        if self._is_noise(left):
            left, right = right, left
        # Only sums of draws are multiplied out: the terms of other sums may nearly cancel.
        if not self._is_noise(right):
            right = Polynomial((self._as_term(right),))
        term = self._as_term(left)
        return right.scaled(term.coefficient, term.factors)

    def _as_term(self, form: Polynomial) -> Monomial:
        if len(form.terms) == 1 and not form.constant.number:
            return form.terms[0]
        return Monomial(UNIT, (self._build(form),))

    def _build(self, form: Polynomial) -> Expr:
        return self._sum(list(form.terms), form.constant)

    def _sum(self, terms: list[Monomial], constant: Coefficient) -> Expr:
        terms = collected(terms)
        if (reused := self._as_pair(terms, constant)) is not None:
            return reused
        whole = [t for t in terms if len(t.factors) == 1 and abs(t.coefficient) == UNIT]
        rest = [t for t in terms if not (len(t.factors) == 1 and abs(t.coefficient) == UNIT)]
        parts = [(False, constant.expr)] if constant.number else []
        parts += self._horner(rest)
        if len(parts) > 1:
            parts = [_total(parts)]  # the increment is complete before it meets the state
        parts = [(t.coefficient.number < 0, t.factors[0]) for t in whole] + parts
        negative, total = _total(parts) if parts else (False, ZERO)
        if self._is_noise(Polynomial(tuple(terms))):
            self.sums_of_draws.add(total)
        return -total if negative else total

    def _as_pair(self, terms: list[Monomial], constant: Coefficient) -> Expr | None:
        """2a + b·(Z' + Z) as the sum of the fine path's last two values of a + b·Z."""
        if not terms or any(len(t.factors) > 1 or t.factors[0] not in self.pairs for t in terms):
            return None
        known = set(self.sums_of_draws)
        halves = [Monomial(t.coefficient, (self.pairs[t.factors[0]],)) for t in terms]
        half = self._sum(halves, constant * Coefficient(0.5))
        self.sums_of_draws = known
        if half not in known or half.op == "draw":
            return None
        earlier = {signal: held for held, signal in self.delays.items()}
        held = earlier.get(half) or state(f"earlier increment {len(self.delays)}")
        self.delays[held] = half
        return held + half

    def _horner(self, terms: list[Monomial]) -> list[tuple[bool, Expr]]:
        """Signed parts of a sum, with the commonest factors pulled out first."""
        parts = []
        while terms:
            counts = Counter(f for term in terms for f in dict.fromkeys(term.factors))
            # A draw is pulled out last: it then meets its coefficient, which both paths share.
            common = max(counts, key=lambda f: (counts[f], not self._is_draw(f)))
            if counts[common] == 1:
                break
            inside = [_without(term, common) for term in terms if common in term.factors]
            terms = [term for term in terms if common not in term.factors]
            constant = sum((t.coefficient for t in inside if not t.factors), NOTHING)
            parts.append((False, common * self._sum([t for t in inside if t.factors], constant)))

        alike: dict[Coefficient, list[Monomial]] = {}
        for term in terms:
            alike.setdefault(abs(term.coefficient), []).append(term)
        for size, group in alike.items():
            if len(group) == 1 or size == UNIT:
                parts += [self._term(term) for term in group]
            else:
                units = [
                    Monomial(Coefficient(t.coefficient.number / size.number), t.factors)
                    for t in group
                ]
                parts.append((False, size.expr * self._sum(units, NOTHING)))
        return parts

    def _term(self, term: Monomial) -> tuple[bool, Expr]:
        coefficient = term.coefficient
        # Comparisons go outermost, where they select rather than multiply.
        first, *others = sorted(
            term.factors, key=lambda f: (f.op in COMPARISONS, not self._is_draw(f))
        )
        if abs(coefficient) == UNIT:
            return coefficient.number < 0, reduce(lambda inner, f: f * inner, others, first)
        if self._is_draw(first):
            scaled = (
                self._as_pair([Monomial(coefficient, (first,))], NOTHING)
                or coefficient.expr * first
            )
            self.sums_of_draws.add(scaled)
            return False, reduce(lambda inner, f: f * inner, others, scaled)
        return False, coefficient.expr * reduce(lambda inner, f: f * inner, others, first)


def _without(term: Monomial, factor: Expr) -> Monomial:
    at = term.factors.index(factor)
    return Monomial(term.coefficient, term.factors[:at] + term.factors[at + 1 :])


def _total(parts: list[tuple[bool, Expr]]) -> tuple[bool, Expr]:
    """A balanced tree over (is negative, magnitude) parts, which keeps the pipeline short."""
    if len(parts) == 1:
        return parts[0]
    middle = len(parts) // 2
    (left_negative, left), (right_negative, right) = _total(parts[:middle]), _total(parts[middle:])
    if left_negative == right_negative:
        return left_negative, left + right
    return False, right - left if left_negative else left - right
