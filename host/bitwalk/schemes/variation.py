"""Step graphs made from step graphs: derivatives, and copies at other values on the same draws."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from bitwalk.expr import ONE, ZERO, Expr, rebuilt, state, walk
from bitwalk.expr.derivative import derivative
from bitwalk.problem.perturbation import Perturbation
from bitwalk.schemes.stepgraph import StepGraph, StepRegister


def mapped(graph: StepGraph, change: Callable[[Expr], Expr]) -> StepGraph:
    """The graph with `change` applied to all that a path works out."""
    registers = (
        replace(r, initial=change(r.initial), update=change(r.update)) for r in graph.registers
    )
    fine, coarse = (tuple(map(change, side)) for side in (graph.fine, graph.coarse))
    return replace(graph, registers=tuple(registers), fine=fine, coarse=coarse)


def dependents(graph: StepGraph, sources: Iterable[Expr]) -> set[Expr]:
    """The sources, and all nodes that depend on one, in the same step or through registers."""
    users: dict[Expr, list[Expr]] = {}
    for node in walk(graph.roots):
        for arg in node.args:
            users.setdefault(arg, []).append(node)
    for register in graph.registers:
        for root in (register.initial, register.update):
            users.setdefault(root, []).append(state(register.name))
    found, pending = set(), list(sources)
    while pending:
        if (node := pending.pop()) not in found:
            found.add(node)
            pending += users.get(node, ())
    return found


def copied(graph: StepGraph, values: Mapping[Expr, Expr], tag: str) -> StepGraph:
    """The graph with other `values` for some leaves. Registers that these reach get the `tag`.

    A leaf that becomes 0 counts as unchanged, since that is where a shift starts from.
    """
    reached = dependents(graph, (leaf for leaf, value in values.items() if value is not ZERO))
    names = {r.name: f"{r.name} {tag}" for r in graph.registers if state(r.name) in reached}
    new = {**values, **{state(old): state(name) for old, name in names.items()}}

    def rule(node: Expr) -> Expr:
        return ZERO if node.op == "sub" and node.args[0] is node.args[1] else new.get(node, node)

    graph = mapped(graph, lambda root: rebuilt(root, rule))
    registers = (replace(r, name=names.get(r.name, r.name)) for r in graph.registers)
    return replace(graph, registers=tuple(registers))


def tangent(graph: StepGraph, shift: Expr) -> StepGraph:
    """The graph whose outputs are the derivatives of each path's outputs by the leaf `shift`."""
    rates = {shift: ONE}

    def rate_of(register: StepRegister) -> StepRegister:
        initial, update = (derivative(root, rates) for root in (register.initial, register.update))
        return StepRegister(f"{register.name} by {shift.name}", initial, update, register.stride)

    # A register gets a rate only once it is seen to have one, so that an exact 0 stays a constant.
    while True:
        moving = {state(r.name): rate_of(r) for r in graph.registers}
        moving = {x: r for x, r in moving.items() if {r.initial, r.update} != {ZERO}}
        if moving.keys() <= rates.keys():
            break
        rates |= {x: state(rate.name) for x, rate in moving.items()}
    fine, coarse = ([derivative(x, rates) for x in side] for side in (graph.fine, graph.coarse))
    return assembled([replace(graph, registers=(*graph.registers, *moving.values()))], fine, coarse)


def pathwise(graph: StepGraph, perturbation: Perturbation) -> StepGraph:
    """The graph of the sensitivity along `perturbation`, for outputs that are smooth enough."""
    graph = mapped(graph, perturbation.moved)
    for shift in perturbation.shifts:
        graph = tangent(graph, shift)
    return copied(graph, dict.fromkeys(perturbation.shifts, ZERO), "")


def restricted(graph: StepGraph, outputs: Collection[int]) -> StepGraph:
    """The graph with only some of its outputs."""
    return assembled([graph], *([side[n] for n in outputs] for side in (graph.fine, graph.coarse)))


def assembled(
    graphs: Sequence[StepGraph], fine: Iterable[Expr], coarse: Iterable[Expr]
) -> StepGraph:
    """The graph of outputs that read the registers of several. Those of one name must agree."""
    registers: dict[str, StepRegister] = {}
    for register in (register for graph in graphs for register in graph.registers):
        registers.setdefault(register.name, register)
    whole = replace(graphs[0], registers=(*registers.values(),), fine=(*fine,), coarse=(*coarse,))
    return replace(whole, registers=tuple(whole.live_registers(coupled=True)))
