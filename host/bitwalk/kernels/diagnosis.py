"""Says what broke a path, from a replay of its draws."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bitwalk.errors import PathError
from bitwalk.expr import COARSE_TIME, STEP, TIME, Expr, const, leaves, show, state, substitute
from bitwalk.schemes.stepgraph import StepGraph

_GROWTH = (
    "The solution may explode before T, or the steps may be too long for so stiff or steep an "
    "equation. Check the signs and the parameters, or shorten T."
)
# The kernel and the replay round differently, which decides at the very edge of a domain.
_BY_ROUNDING = (
    "a path met a NaN or an infinity through rounding. Keep the arguments of sqrt and log "
    "inside their domains with max(…, 0), and divisors away from 0."
)
TOO_LARGE = f"the output is too large for its variance to be a number. {_GROWTH}"


class Overflow(PathError):
    """A path outgrew the doubles, as opposed to leaving a domain. Shorter steps may cure it."""


def diagnose(
    graph: StepGraph,
    values: Mapping[str, float],
    level: int,
    draws: np.ndarray,
    *,
    coupled: bool,
    first_step: int = 0,
) -> PathError:
    """The error for the path that broke on `draws[step, channel]`, or in its output after them."""
    steps, registers = 2**level, graph.live_registers(coupled)
    trace = graph.trace(values, level, draws.__getitem__, coupled=coupled)
    for step, known in zip(range(first_step, first_step + len(draws)), trace, strict=False):
        updates = [r.update for r in registers if (step + 1) % r.stride == 0]
        if not all(np.isfinite(known[update]) for update in updates):
            time = values["T"] * step / steps
            return explain(updates, known, f"at t = {time:.6g}, in step {step + 1} of {steps}")
    if len(draws) < steps:
        return PathError(_BY_ROUNDING)
    return explain(graph.outputs(coupled), next(trace))


def resumed(graph: StepGraph, contents: np.ndarray, step: int) -> StepGraph:
    """The graph whose paths begin at `step` of the given one, with these registers."""
    later = {clock: clock + step * STEP for clock in (TIME, COARSE_TIME)}
    registers = [
        replace(register, initial=const(content), update=substitute(register.update, later))
        for register, content in zip(graph.registers, contents, strict=True)
    ]
    return replace(graph, registers=tuple(registers))


def explain(roots: list[Expr], known: Mapping[Expr, Any], when: str = "in the output") -> PathError:
    for root in roots:
        if not np.isfinite(known[root]):
            culprit = _culprit(root, known)
            outcome = "is not a number" if np.isnan(known[culprit]) else "is infinite"
            kind, reason = _cause(culprit, known)
            return kind(f"{_as_written(culprit)} {outcome} {when}: {reason}")
    return PathError(_BY_ROUNDING)


def _as_written(node: Expr, limit: int = 200) -> str:
    """With the user's name for each state, whose registers are "fine.X", "coarse.X" and so on."""
    names = {leaf: leaf.name.partition(".")[2] for leaf in leaves([node], "state")}
    own = {leaf: state(name) for leaf, name in names.items() if name.isidentifier()}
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


def _cause(node: Expr, known: Mapping[Expr, Any]) -> tuple[type[PathError], str]:
    if not node.args:
        return PathError, "its initial value is not a finite number. Check the parameters."
    operand = node.args[node.op == "div"]
    text, value = _as_written(operand, limit=80), float(known[operand])
    if node.op == "sqrt":
        remedy = f"If it can dip below 0 between steps, write sqrt(max({text}, 0))."
    elif node.op == "log":
        remedy = f"Keep it above 0, as in log(max({text}, 1e-300))."
    elif node.op == "pow" and np.isnan(known[node]):
        remedy = f"A fractional power needs a base ≥ 0, such as max({text}, 0)."
    elif node.op in ("div", "pow") and value == 0:
        remedy = f"Keep it away from 0, for instance with max({text}, 1e-12)."
    else:
        return Overflow, f"it overflows, where {text} is {value:.6g}. {_GROWTH}"
    return PathError, f"{text} is {value:.6g}. {remedy}"
