"""Whole paths, and the coupling of a fine and a coarse one in a step graph."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from bitwalk.expr import (
    FUNCTIONALS,
    HORIZON,
    STEP,
    TIME,
    Expr,
    const,
    draw,
    param,
    state,
    substitute,
    walk,
)
from bitwalk.problem.model import Model
from bitwalk.schemes.conditions import with_events
from bitwalk.schemes.digital import smooth_digitals
from bitwalk.schemes.functionals import follow, watched_levels
from bitwalk.schemes.motion import Motion
from bitwalk.schemes.pace import Channels, Pace, previous
from bitwalk.schemes.stepgraph import StepGraph, StepRegister
from bitwalk.schemes.steps import Stepper
from bitwalk.schemes.survival import smoothed


class _Path(NamedTuple):
    """The registers of one path, and the outputs that are read off them after the last step."""

    registers: list[StepRegister]
    outputs: list[Expr]


def coupled_paths(
    model: Model,
    scheme: str,
    steppers: tuple[Stepper, Stepper],
    *,
    smooth: bool,
    antithetic: Sequence[bool],
    normal_only: bool,
) -> StepGraph:
    """The graph whose fine and coarse path take the steps of `steppers`.

    `antithetic` says for each output whether its fine value is averaged with that of the path
    whose draws are swapped in pairs.
    """
    channels = Channels(len(model.noises))
    paces = Pace("fine", 1, channels), Pace("coarse", 2, channels)
    paths = [
        _path(model, pace, stepper, smooth=smooth, normal_only=normal_only)
        for pace, stepper in zip(paces, steppers, strict=True)
    ]
    fine, coarse = (_named(path, pace) for path, pace in zip(paths, paces, strict=True))
    registers = [*fine.registers, *channels.delays(), *coarse.registers]
    partners = list(coarse.outputs)
    if any(antithetic):
        swapped = _named(_swapped(paths[0], channels), Pace("antithetic", 2, channels))
        registers += swapped.registers
        for n in (n for n, wanted in enumerate(antithetic) if wanted):
            # So that fine − coarse is the mean of both fine paths less the coarse one.
            partners[n] += 0.5 * (fine.outputs[n] - swapped.outputs[n])
    outputs, times = (tuple(fine.outputs), tuple(partners)), tuple(map(const, model.breakpoints))
    graph = StepGraph(scheme, channels.laws, tuple(registers), *outputs, times)
    return replace(graph, registers=tuple(graph.live_registers(coupled=True)))


def _path(model: Model, pace: Pace, stepper: Stepper, *, smooth: bool, normal_only: bool) -> _Path:
    """One path, with registers that are named as the model's states or have a dot in the name."""
    model = replace(model, drift=tuple(substitute(a, {STEP: pace.length}) for a in model.drift))
    outputs = with_events(model)
    outputs, survivals = smoothed(model, outputs) if smooth else (outputs, [])
    functionals = [node for node in walk(outputs) if node.op in FUNCTIONALS]
    held = {node: state(f"{node.op}.{number}") for number, node in enumerate(functionals)}
    motion = Motion(model, pace, stepper, watched_levels(held), normal_only=normal_only)

    registers = [StepRegister(x, param(x), motion.end[state(x)]) for x in model.states]
    values = {TIME: HORIZON}
    for node in functionals:
        own, values[node] = follow(node, held[node], motion)
        registers += own
    for survival in survivals:
        registers += survival.registers(motion)
    outputs = [substitute(output, values) for output in outputs]
    memory, outputs = smooth_digitals(model, pace, registers, outputs) if smooth else ([], outputs)
    return _Path(registers + memory, outputs)


def _named(path: _Path, pace: Pace) -> _Path:
    names = {state(r.name): state(f"{pace.name}.{r.name}") for r in path.registers}
    moved = names | {TIME: pace.time}
    registers = [
        StepRegister(names[state(r.name)].name, r.initial, substitute(r.update, moved), pace.stride)
        for r in path.registers
    ]
    return _Path(registers, [substitute(output, names) for output in path.outputs])


def _swapped(fine: _Path, channels: Channels) -> _Path:
    """Two fine steps at once, with their draws in the other order (Giles and Szpruch)."""
    second: dict[Expr, Expr] = {state(r.name): r.update for r in fine.registers}
    second |= {draw(j): previous(j) for j in range(len(channels.laws))} | {TIME: TIME + STEP}
    registers = [replace(r, update=substitute(r.update, second)) for r in fine.registers]
    return _Path(registers, fine.outputs)
