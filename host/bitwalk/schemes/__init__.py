"""Time-stepping schemes, each of which turns a problem into a step graph."""

from functools import lru_cache

from bitwalk.errors import InputError
from bitwalk.expr import (
    COARSE_TIME,
    FUNCTIONALS,
    HORIZON,
    STEP,
    TIME,
    ZERO,
    Expr,
    apply,
    draw,
    param,
    state,
    substitute,
    walk,
)
from bitwalk.problem.model import Model
from bitwalk.schemes.stepgraph import Register, StepGraph

__all__ = ["StepGraph", "step_graph"]


@lru_cache(maxsize=64)
def step_graph(model: Model, scheme: str = "euler", *, smooth: bool = False) -> StepGraph:
    """The fine and the coarse path of `model` under `scheme`."""
    if scheme != "euler" or model.walls:
        raise InputError("only Euler steps without walls are available")
    draws = [draw(j) for j in range(len(model.noises))]
    previous = [Register(f"previous.{j}", ZERO, z) for j, z in enumerate(draws)]
    pairs = [state(r.name) + r.update for r in previous]
    fine_registers, fine = _path(model, "fine", 1, draws)
    coarse_registers, coarse = _path(model, "coarse", 2, pairs)
    registers = (*fine_registers, *previous, *coarse_registers)
    return StepGraph(scheme, ("normal",) * len(draws), registers, fine, coarse)


def _path(model: Model, name: str, stride: int, draws: list[Expr]) -> tuple[list[Register], Expr]:
    h, t = stride * STEP, TIME if stride == 1 else COARSE_TIME
    now = {state(x): state(f"{name}.{x}") for x in model.states} | {TIME: t}
    after = {TIME: t + h}
    registers = []
    for x, drift, row in zip(model.states, model.drift, model.diffusion, strict=True):
        move = substitute(drift, now) * h
        for b, z in zip(row, draws, strict=True):
            move += substitute(b, now) * (apply("sqrt", STEP) * z)
        after[state(x)] = now[state(x)] + move
        registers.append(Register(f"{name}.{x}", param(x), after[state(x)], stride))
    ends = now | {TIME: HORIZON}
    for number, node in enumerate(n for n in walk([model.output]) if n.op in FUNCTIONALS):
        if node.op not in ("average", "integral"):
            raise InputError(f"{node.op} is not available")
        total = state(f"{name}.{node.op}.{number}")
        weight = h / 2 if node.op == "integral" else h / (2 * HORIZON)
        both = substitute(node.args[0], now) + substitute(node.args[0], after)
        registers.append(Register(total.name, ZERO, total + weight * both, stride))
        ends[node] = total
    return registers, substitute(model.output, ends)
