"""Whole paths, and the coupling of a fine and a coarse one in a step graph."""

from dataclasses import replace

from bitwalk.expr import (
    FUNCTIONALS,
    HORIZON,
    STEP,
    TIME,
    Expr,
    draw,
    param,
    state,
    substitute,
    walk,
)
from bitwalk.problem.model import Model
from bitwalk.schemes.conditions import with_events
from bitwalk.schemes.digital import smooth_digitals
from bitwalk.schemes.functionals import Tally, tally, watched_levels
from bitwalk.schemes.motion import Motion
from bitwalk.schemes.pace import Channels, Pace, previous
from bitwalk.schemes.stepgraph import Register, StepGraph
from bitwalk.schemes.steps import Stepper
from bitwalk.schemes.survival import smoothed


def coupled_paths(
    model: Model,
    scheme: str,
    steppers: tuple[Stepper, Stepper],
    *,
    smooth: bool,
    antithetic: bool,
    normal_only: bool,
) -> StepGraph:
    """The graph whose fine and coarse path take the steps of `steppers`."""
    channels = Channels(len(model.noises))
    paces = Pace("fine", 1, channels), Pace("coarse", 2, channels)
    plans = [
        _path(model, pace, stepper, smooth=smooth, normal_only=normal_only)
        for pace, stepper in zip(paces, steppers, strict=True)
    ]
    fine, coarse = (_named(plan, pace) for plan, pace in zip(plans, paces, strict=True))
    registers = [*fine.registers, *channels.delays(), *coarse.registers]
    partner = coarse.value
    if antithetic:
        swapped = _named(_swapped(plans[0], channels), Pace("antithetic", 2, channels))
        registers += swapped.registers
        # So that fine − coarse is the mean of both fine paths less the coarse one.
        partner += 0.5 * (fine.value - swapped.value)
    graph = StepGraph(scheme, channels.laws, tuple(registers), fine.value, partner)
    return replace(graph, registers=tuple(graph.live_registers(coupled=True)))


def _path(model: Model, pace: Pace, stepper: Stepper, *, smooth: bool, normal_only: bool) -> Tally:
    """One path, with registers that are named as the model's states or have a dot in the name."""
    output = with_events(model)
    output, survivals = smoothed(model, output) if smooth else (output, [])
    functionals = [node for node in walk([output]) if node.op in FUNCTIONALS]
    held = {node: state(f"{node.op}.{number}") for number, node in enumerate(functionals)}
    motion = Motion(model, pace, stepper, watched_levels(held), normal_only=normal_only)

    registers = [Register(x, param(x), motion.end[state(x)]) for x in model.states]
    values = {TIME: HORIZON}
    for node in functionals:
        own, values[node] = tally(node, held[node], motion)
        registers += own
    for survival in survivals:
        registers += survival.registers(motion)
    path = Tally(registers, substitute(output, values))
    return smooth_digitals(model, pace, path) if smooth else path


def _named(path: Tally, pace: Pace) -> Tally:
    names = {state(r.name): state(f"{pace.name}.{r.name}") for r in path.registers}
    moved = names | {TIME: pace.time}
    registers = [
        Register(names[state(r.name)].name, r.initial, substitute(r.update, moved), pace.stride)
        for r in path.registers
    ]
    return Tally(registers, substitute(path.value, names))


def _swapped(fine: Tally, channels: Channels) -> Tally:
    """Two fine steps at once, with their draws in the other order (Giles and Szpruch)."""
    second: dict[Expr, Expr] = {state(r.name): r.update for r in fine.registers}
    second |= {draw(j): previous(j) for j in range(len(channels.laws))} | {TIME: TIME + STEP}
    registers = [replace(r, update=substitute(r.update, second)) for r in fine.registers]
    return Tally(registers, fine.value)
