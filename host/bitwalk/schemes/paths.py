"""Whole paths, and the coupling of a fine and a coarse one in a step graph."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from bitwalk.expr import (
    CONTINUOUS,
    FUNCTIONALS,
    HORIZON,
    ONE,
    STEP,
    TIME,
    ZERO,
    Expr,
    apply,
    const,
    draw,
    is_uniform,
    leaves,
    state,
    substitute,
    walk,
)
from bitwalk.problem.model import Model
from bitwalk.problem.requirements import MEDIANS
from bitwalk.schemes.conditions import with_events
from bitwalk.schemes.dated import observe
from bitwalk.schemes.digital import smooth_digitals
from bitwalk.schemes.discontinuities import ARRIVAL, start_of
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
    graph = StepGraph(scheme, channels.laws, tuple(registers), tuple(fine.outputs), tuple(partners))
    registers = graph.live_registers(coupled=True)
    named = {leaf.name for leaf in leaves((r.update for r in registers), "date")}
    fixings = (x.args[1] for x in leaves(model.outputs, "value_at") if is_uniform(x.args[1]))
    drawn = leaves((r.initial for r in paths[0].registers), "variate")
    return replace(
        graph,
        registers=tuple(registers),
        breakpoints=(*map(const, model.breakpoints), *dict.fromkeys(fixings)),
        dates=tuple(each for each in model.dates if each.name in named),
        arrivals=channels.numbers(ARRIVAL),
        variates=tuple((x, channels.number(_purpose(x), x.data)) for x in drawn),
    )


def _path(model: Model, pace: Pace, stepper: Stepper, *, smooth: bool, normal_only: bool) -> _Path:
    """One path, with registers that are named as the model's states or have a dot in the name."""
    model = replace(model, drift=tuple(substitute(a, {STEP: pace.length}) for a in model.drift))
    outputs = with_events(model)
    outputs, survivals = smoothed(model, outputs) if smooth else (outputs, [])
    functionals = [node for node in walk(outputs) if node.op in FUNCTIONALS]
    held = {node: state(f"{node.op}.{number}") for number, node in enumerate(functionals)}
    motion = Motion(model, pace, stepper, watched_levels(held), normal_only=normal_only)

    start = start_of(model)
    registers = [StepRegister(x, start[state(x)], motion.final[state(x)]) for x in model.states]
    values = {TIME: HORIZON, **held}
    kept: dict[Expr, StepRegister] = {}
    for node in functionals:
        if node.op in CONTINUOUS:
            kept[node], values[node] = follow(node, held[node], motion)
        else:
            kept[node] = observe(node, held, kept, motion)
    registers += kept.values()
    for survival in survivals:
        registers += survival.registers(motion)
    outputs = [substitute(output, values) for output in outputs]
    memory, outputs = smooth_digitals(model, pace, registers, outputs) if smooth else ([], outputs)
    return _Path(registers + memory, outputs)


def _with_drawn_start(path: _Path, pace: Pace) -> _Path:
    """The path whose first step draws the random initial values, since a register's is uniform."""
    if not (variates := leaves((r.initial for r in path.registers), "variate")):
        return path
    begun = StepRegister("path.begun", ZERO, ONE)
    draws = {x: pace.extra(_purpose(x), x.data)[0] for x in variates}
    medians = {x: const(MEDIANS[x.data]) for x in variates}
    drawn = {
        state(r.name): apply(
            "select", state(begun.name), state(r.name), substitute(r.initial, draws)
        )
        for r in path.registers
        if not is_uniform(r.initial)
    }
    registers = (
        StepRegister(r.name, substitute(r.initial, medians), substitute(r.update, drawn))
        for r in path.registers
    )
    return _Path([*registers, begun], path.outputs)


def _purpose(variate: Expr) -> str:
    return f"variate {variate.name}"


def _named(path: _Path, pace: Pace) -> _Path:
    path = _with_drawn_start(path, pace)
    names = {state(r.name): state(f"{pace.name}.{r.name}") for r in path.registers}
    moved = names | {TIME: pace.time}
    registers = [
        StepRegister(names[state(r.name)].name, r.initial, substitute(r.update, moved), pace.stride)
        for r in path.registers
    ]
    return _Path(registers, [substitute(output, names) for output in path.outputs])


def _swapped(fine: _Path, channels: Channels) -> _Path:
    """Two fine steps at once, with their draws in the other order (Giles and Szpruch)."""
    no_date = dict.fromkeys(leaves((r.update for r in fine.registers), "date"), ZERO)
    second = {state(r.name): substitute(r.update, no_date) for r in fine.registers}
    second |= {draw(j): previous(j) for j in range(len(channels.laws))} | {TIME: TIME + STEP}
    registers = [replace(r, update=substitute(r.update, second)) for r in fine.registers]
    return _Path(registers, fine.outputs)
