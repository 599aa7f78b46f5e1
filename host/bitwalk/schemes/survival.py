"""Barriers and exit times by their conditional expectation, given the path at the grid points.

Where a true sample jumps when a path grazes a barrier, the probability that its bridges stay clear
changes smoothly. That may stand in for the sample only if the output is linear in it, and if
nothing else in the output depends on the same bridges.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

from bitwalk.expr import (
    FUNCTIONALS,
    HORIZON,
    ONE,
    STEP,
    TIME,
    ZERO,
    Expr,
    apply,
    state,
    substitute,
    walk,
)
from bitwalk.problem.model import Model
from bitwalk.schemes.algebra import JUMPS, PARTIAL, is_defined_everywhere, total, varying_nodes
from bitwalk.schemes.bridge import Leg, nearer, parts
from bitwalk.schemes.conditions import (
    Condition,
    Face,
    alternatives,
    faces,
    fold,
    is_event,
    is_noisy,
    junction,
    margins,
    read_condition,
)
from bitwalk.schemes.functionals import holds_at, holds_at_start
from bitwalk.schemes.motion import Motion, noise_groups
from bitwalk.schemes.stepgraph import StepRegister
from bitwalk.schemes.walls import floor_at_wall

_MOST_TERMS = 8  # each costs an exponential function a step
_MOST_EVENTS = 128
_CERTAIN = 38.0  # 1 − exp(−38) rounds to 1

Terms = dict[tuple[Expr, ...], Expr]  # the coefficient of "none of these events happens"


@dataclass(frozen=True)
class Survival:
    """The probability that `condition` never holds, and E[f(τ); τ < T] for each f in `rebates`."""

    name: str
    condition: Condition
    exit_time: Expr = ZERO
    rebates: tuple[Expr, ...] = ()

    def rebate(self, function: Expr) -> Expr:
        return state(f"{self.name}.{self.rebates.index(function)}")

    def registers(self, motion: Motion) -> list[StepRegister]:
        alive = state(self.name)
        started = holds_at_start(motion.model, self.condition)
        update = alive * _chance_of_staying_clear(self.condition, motion)
        for point in motion.landings(holds_at(self.condition, {})):
            update *= 1 - holds_at(self.condition, point)
        registers = [StepRegister(self.name, 1 - started, update)]
        for function in self.rebates:
            at_once, midway = (
                substitute(function, {self.exit_time: t})
                for t in (ZERO, TIME + 0.5 * motion.pace.length)
            )
            paid = self.rebate(function)
            initial = apply("select", started, at_once, ZERO)
            registers.append(StepRegister(paid.name, initial, paid + (alive - update) * midway))
        return registers


_Survivals = dict[tuple[Expr, ...], Survival]  # by its events, or by its exit time and rebates


def smoothed(model: Model, outputs: list[Expr]) -> tuple[list[Expr], list[Survival]]:
    """Outputs with the same means, and the survivals in whose registers they are written.

    Each output is judged alone, and one that cannot be smoothed stays as it is. It does no harm
    that another output samples the same bridges, since only each output's own mean must be kept.
    Outputs that ask for the same probability share its survival.
    """
    survivals: _Survivals = {}
    return [_smoothed(model, output, survivals) for output in outputs], list(survivals.values())


def _smoothed(model: Model, output: Expr, survivals: _Survivals) -> Expr:
    nodes = walk([output])
    events = [node for node in nodes if is_event(node)]
    times = [node for node in nodes if node.op == "first_time"]
    crossings = events + times
    if not 0 < len(crossings) <= _MOST_EVENTS or not _have_own_bridges(model, crossings, nodes):
        return output
    branches = (x for node in nodes if node.op == "select" for x in node.args[1:])
    if not is_defined_everywhere(varying_nodes(branches, PARTIAL)):
        return output  # smoothing would work out both branches of an `if` on every path
    if times:
        return _with_exit_time(output, times, events, survivals) or output
    return _with_events(output, events, survivals) or output


def _have_own_bridges(model: Model, crossings: list[Expr], nodes: list[Expr]) -> bool:
    own = {margin: None for node in crossings for margin in margins(node)}
    others = [margin for node in nodes if node not in crossings for margin in margins(node)]
    others += model.walls
    return all(
        is_noisy(model, margin) and floor_at_wall(margin, model.walls) is None for margin in own
    ) and not any(
        set(group).intersection(own) and set(group).intersection(others)
        for group in noise_groups(model, [*own, *others])
    )


def _with_events(output: Expr, events: list[Expr], survivals: _Survivals) -> Expr | None:
    """Any function of events is a sum over sets of them, of "none of these happens"."""
    if any(
        set(events).intersection(walk([node.args[-1] if node.op == "div" else node]))
        for node in varying_nodes([output], PARTIAL)
    ):
        return None  # it might be undefined for a combination of events that cannot happen

    @cache
    def expand(root: Expr, first: int) -> Terms | None:
        if root is ZERO or first == len(events):
            return {} if root is ZERO else {(): root}
        event = events[first]
        hit, clear = (expand(substitute(root, {event: x}), first + 1) for x in (ONE, ZERO))
        if hit is None or clear is None:
            return None
        terms = dict(hit)
        for subset in hit | clear:
            if clear.get(subset) is not hit.get(subset):
                terms[event, *subset] = clear.get(subset, ZERO) - hit.get(subset, ZERO)
        return terms if len(terms) <= _MOST_TERMS else None

    if (terms := expand(_with_products(output, events), 0)) is None:
        return None
    for subset in filter(None, terms):
        condition = junction(False, *(read_condition(event.args[0]) for event in subset))
        survivals.setdefault(subset, Survival(f"survival.{len(survivals)}", condition))
    return total(c * (state(survivals[s].name) if s else ONE) for s, c in terms.items())


def _with_products(output: Expr, events: list[Expr]) -> Expr:
    """`output` with and and or of events as products, which fold as soon as one event decides."""
    new: dict[Expr, Expr] = {}
    logical = set(events)
    for node in walk([output]):
        args = tuple(new[arg] for arg in node.args)
        new[node] = node if args == node.args else apply(node.op, *args)
        if node.op in ("min", "max", "mul") and logical.issuperset(node.args):
            a, b = args
            new[node] = 1 - (1 - a) * (1 - b) if node.op == "max" else a * b
            logical.add(node)
        elif node.op == "sub" and node.args[0] is ONE and node.args[1] in logical:
            logical.add(node)
    return new[output]


def _with_exit_time(
    output: Expr, times: list[Expr], events: list[Expr], survivals: _Survivals
) -> Expr | None:
    tau = times[0]
    (condition,) = tau.args
    if len(times) > 1 or any(event.args[0] is not condition for event in events):
        return None
    if_hit = _separated(substitute(output, dict.fromkeys(events, ONE)), tau)
    if if_hit is None:
        return None
    if_clear = substitute(output, {tau: HORIZON, **dict.fromkeys(events, ZERO)})
    rebates = tuple(function for function in if_hit if function is not ONE)
    new = Survival(f"survival.{len(survivals)}", read_condition(condition), tau, rebates)
    survival = survivals.setdefault((tau, *rebates), new)
    alive = state(survival.name)
    paid = total(c * (1 - alive if f is ONE else survival.rebate(f)) for f, c in if_hit.items())
    return if_clear * alive + paid


def _separated(output: Expr, tau: Expr) -> dict[Expr, Expr] | None:
    """`output` as a sum of continuous functions of τ alone, each with a coefficient free of τ."""
    forms: dict[Expr, dict[Expr, Expr] | None] = {}
    timed = {tau}
    random: set[Expr] = set()
    for node in walk([output]):
        if node is not tau and (
            node.op in ("state", *FUNCTIONALS) or random.intersection(node.args)
        ):
            random.add(node)
        if timed.intersection(node.args):
            timed.add(node)
        args = [forms[arg] for arg in node.args]
        if node not in timed:
            forms[node] = {ONE: node}
        elif node.op in JUMPS or None in args:
            forms[node] = None  # the middle of a step is too coarse a time for a jump
        elif node not in random:
            forms[node] = {node: ONE}
        else:
            forms[node] = _combined(node.op, args[0] or {}, args[-1] or {})
    return forms[output]


def _combined(op: str, a: dict[Expr, Expr], b: dict[Expr, Expr]) -> dict[Expr, Expr] | None:
    match op:
        case "neg":
            return {f: -c for f, c in a.items()}
        case "add" | "sub":
            return {f: apply(op, a.get(f, ZERO), b.get(f, ZERO)) for f in a | b}
        case "mul" | "div" if len(b) == 1:
            ((g, d),) = b.items()
            return {apply(op, f, g): apply(op, c, d) for f, c in a.items()}
        case "mul" if len(a) == 1:
            return _combined(op, b, a)
    return None


def _chance_of_staying_clear(condition: Condition, motion: Motion) -> Expr:
    """Faces with a noise in common count by the one that decides; others are independent."""
    independent = [condition]
    if all(isinstance(part, Face) for part in alternatives(condition)):
        independent = [
            junction(False, *(face for face in faces(condition) if face.margin in group))
            for group in noise_groups(motion.model, (face.margin for face in faces(condition)))
        ]

    def leg(face: Face) -> Leg:
        step = motion.leg(face.margin, sampled=False)
        return replace(step, closeness=_clearance(step.start, step.end))

    chances = []
    for part in independent:
        leader = fold(part, leg, lambda needs_all, a, b: nearer(a, b, reverse=needs_all))
        chances += [_chance(*ends, leader.variance) for ends in parts(leader, motion.pace)]
    return math.prod(chances, start=ONE)


def _clearance(start: Expr, end: Expr) -> Expr:
    return apply("max", start, 0) * apply("max", end, 0)


def _chance(start: Expr, end: Expr, variance: Expr) -> Expr:
    """That a Brownian bridge over one fine step stays above zero."""
    noisy = apply("less", 0, variance)
    # In standard deviations, the distances and their product have ranges that suit fixed point.
    unit = 1 / apply("sqrt", apply("select", noisy, variance, 1))
    exponent = apply("min", (2 / STEP) * _clearance(start * unit, end * unit), _CERTAIN)
    clear = apply("less", 0, apply("min", start, end))
    return apply("select", noisy, 1 - apply("exp", -exponent), clear)
