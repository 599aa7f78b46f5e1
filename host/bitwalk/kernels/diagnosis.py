"""Says what broke a path, from a replay of its draws."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bitwalk.errors import GROWTH_ADVICE, Overflow, PathError
from bitwalk.expr import (
    COARSE_TIME,
    END,
    MIDDLE,
    TIME,
    Expr,
    const,
    evaluate_all,
    show,
    state,
    substitute,
    walk,
)
from bitwalk.expr.evaluate import uniform_leaves
from bitwalk.schemes.stepgraph import StepGraph

# The kernel and the replay round differently, which decides at the very edge of a domain.
_BY_ROUNDING = (
    "a path met a NaN or an infinity through rounding. Keep the arguments of sqrt and log "
    "inside their domains with max(…, 0), and divisors away from 0."
)
# A root is guarded wherever the exact solution is seen to stay inside its domain.
_CROSSES = "The drift or the noise seems to carry it across 0."


def diagnose_steps(
    graph: StepGraph,
    values: Mapping[str, float],
    level: int,
    steps: range,
    contents: np.ndarray,
    draws: np.ndarray,
    *,
    coupled: bool,
) -> PathError:
    """The error for a path that broke within `steps`, which it began with these registers."""
    registers = [
        replace(register, initial=const(content))
        for register, content in zip(graph.registers, contents, strict=True)
    ]
    resumed, grid = replace(graph, registers=tuple(registers)), graph.grid(values)
    registers = resumed.live_registers(coupled)
    trace = resumed.trace(
        values,
        level,
        lambda step: draws[step - steps.start],
        coupled=coupled,
        first_step=steps.start,
    )
    for step, known in zip(steps, trace, strict=False):
        _, before = grid.locate(level, step)
        for register in registers:
            if (before + 1) % register.stride == 0 and not np.isfinite(known[register.update]):
                time, count = grid.time(level, step), grid.steps(level)
                when = f"at t = {time:.6g}, in step {step + 1} of {count}"
                return _explain(graph, register.update, known, when, step + 1)
    return PathError(_BY_ROUNDING)


def diagnose_outputs(
    graph: StepGraph,
    values: Mapping[str, float],
    level: int,
    contents: np.ndarray,
    *,
    coupled: bool,
) -> PathError:
    """The error for a path that ended with these registers and broke in its output."""
    states = [state(register.name) for register in graph.registers]
    grid = graph.grid(values)
    given = uniform_leaves(values, level, grid, grid.intervals - 1)
    given |= dict(zip(states, contents, strict=True))
    known = evaluate_all(walk(graph.outputs(coupled)), given)
    for output in graph.outputs(coupled):
        if not np.isfinite(known[output]):
            return _explain(graph, output, known, "in the output")
    return PathError(_BY_ROUNDING)


def _explain(
    graph: StepGraph, root: Expr, known: Mapping[Expr, Any], when: str, step: int = 0
) -> PathError:
    culprit = _culprit(root, known)
    if culprit.op == "state":  # every update is checked, so it has been broken from the start
        initial = next(r.initial for r in graph.registers if r.name == culprit.name)
        known = evaluate_all(walk([initial]), known)
        culprit = _culprit(initial, known)
    outcome = "is not a number" if np.isnan(known[culprit]) else "is infinite"
    kind, reason = _cause(graph, culprit, known)
    error = kind(f"{_as_written(graph, culprit)} {outcome} {when}: {reason}")
    error.step = step
    return error


def _as_written(graph: StepGraph, node: Expr, limit: int = 200) -> str:
    """With the user's name for each state, whose registers are "fine.X", "coarse.X" and so on."""
    own = dict.fromkeys((COARSE_TIME, MIDDLE, END), TIME)
    for register in graph.registers:
        if (name := register.name.partition(".")[2]).isidentifier():
            own[state(register.name)] = state(name)
            if register.update is not node and register.update.args:
                own[register.update] = state(name)  # at the end of the step
    return show(substitute(node, own), limit=limit)


def _culprit(node: Expr, known: Mapping[Expr, Any]) -> Expr:
    """The operation under `node` that turned finite numbers into what reached `node`."""
    while True:
        args = node.args
        if node.op == "select" and not np.isnan(known[args[0]]):
            args = (args[1] if known[args[0]] else args[2],)
        broken = [arg for arg in args if not np.isfinite(known[arg])]
        if not broken:
            return node
        node = next((arg for arg in broken if np.isnan(known[arg])), broken[0])


def _cause(graph: StepGraph, node: Expr, known: Mapping[Expr, Any]) -> tuple[type[PathError], str]:
    if not node.args:
        return PathError, "give it a finite value."
    operand = node.args[node.op == "div"]
    text, value = _as_written(graph, operand, limit=80), float(known[operand])
    if node.op == "sqrt":
        remedy = f"{_CROSSES} If it is meant to stop there, write sqrt(max({text}, 0))."
    elif node.op == "nonnegative":
        remedy = (
            "It is a rate, the spread of a law, what correlations leave of a variance, or a "
            "state's distance from a wall or a root's zero after a jump, an event or a random "
            "start. None of these may be negative: correct it, or cap it with max(..., 0)."
        )
    elif node.op == "log1p":
        remedy = f"Keep it above -1, as in log1p(max({text}, -0.999999))."
    elif node.op == "log":
        remedy = f"Keep it above 0, as in log(max({text}, 1e-300))."
    elif node.op == "pow" and np.isnan(known[node]):
        remedy = f"{_CROSSES} A fractional power needs a base ≥ 0, such as max({text}, 0)."
    elif node.op in ("div", "pow") and value == 0:
        remedy = f"Keep it away from 0, for instance with max({text}, 1e-12)."
    else:
        return Overflow, f"it overflows, where {text} is {value:.6g}. {GROWTH_ADVICE}"
    return PathError, f"{text} is {value:.6g}. {remedy}"
