"""Comparisons of end values, smoothed by their probability given all but the last fine step.

With I the comparison and J the jump of the output across it, read one step before the end,
J·(E[I] − I) has mean zero whatever the output is. Adding it takes the jump out of the sample.
"""

from functools import partial

from bitwalk.expr import (
    HORIZON,
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    is_uniform,
    leaves,
    state,
    substitute,
    walk,
)
from bitwalk.problem.model import Model
from bitwalk.schemes.algebra import COMPARISONS, JUMPS, is_defined_everywhere, total, varying_nodes
from bitwalk.schemes.conditions import is_noisy
from bitwalk.schemes.noise import curvature, drifts, row_of, rows
from bitwalk.schemes.pace import ROOT_STEP, Pace
from bitwalk.schemes.stepgraph import StepRegister
from bitwalk.schemes.walls import walled_states

_MOST_DIGITALS = 16  # each holds a copy of the output


def smooth_digitals(
    model: Model, pace: Pace, registers: list[StepRegister], outputs: list[Expr]
) -> tuple[list[StepRegister], list[Expr]]:
    """The registers that remember a path's last step, and its outputs smoothed with their help.

    All outputs share those registers. An output without a suitable comparison stays as it is.
    """
    memory = [StepRegister(f"before.{r.name}", r.initial, state(r.name)) for r in registers]
    before = {r.update: state(r.name) for r in memory} | {TIME: HORIZON - pace.length}
    memory += [
        StepRegister(_last_draw(j, half).name, ZERO, drawn)
        for j in range(len(model.noises))
        for half, drawn in enumerate(pace.draws(j))
    ]
    smoother = [_smoothed(model, pace, output, before) for output in outputs]
    return memory if smoother != outputs else [], smoother


def _smoothed(model: Model, pace: Pace, output: Expr, before: dict[Expr, Expr]) -> Expr:
    """`before` maps each register, and the time, to its value one step before the end."""
    digitals = [node for node in walk([output]) if _can_smooth(model, node)]
    jumps = {d: substitute(output, {d: ONE}) - substitute(output, {d: ZERO}) for d in digitals}
    # A jump is read before the end, where a logarithm of an integral, say, has no value yet.
    jumps = {d: jump for d, jump in jumps.items() if is_defined_everywhere([jump])}
    if not 0 < len(jumps) <= _MOST_DIGITALS:
        return output

    samples, corrections = {}, []
    for digital, jump in jumps.items():
        sample, chance = (substitute(x, before) for x in _last_step(model, pace, digital))
        if is_uniform(jump):
            samples[digital] = ZERO
            corrections.append(jump * chance)
        else:
            samples[digital] = sample
            corrections.append(substitute(jump, before) * (chance - sample))
    return substitute(output, samples) + total(corrections)


def _can_smooth(model: Model, node: Expr) -> bool:
    if node.op not in COMPARISONS:
        return False
    margin = node.args[0] - node.args[1]
    free = rows(model).keys() - walled_states(model.walls) - model.discontinuous
    return (
        free.issuperset(leaves([margin], "state"))
        and not varying_nodes([margin], JUMPS)
        and is_defined_everywhere([margin])
        and is_noisy(model, margin)
    )


def _last_draw(noise: int, half: int) -> Expr:
    return state(f"last.{noise}.{half}")


def _last_step(model: Model, pace: Pace, digital: Expr) -> tuple[Expr, Expr]:
    """The comparison after a Gaussian last step, and its mean over the last fine step's noise."""
    margin = digital.args[0] - digital.args[1]
    drifted = {x: x + a * pace.length for x, a in drifts(model).items()}
    row = row_of(model, margin)
    *known, last = (ROOT_STEP * row.of(partial(_last_draw, half=n)) for n in range(pace.stride))
    mean = substitute(margin, drifted) + 0.5 * pace.length * curvature(model, margin) + total(known)
    noisy = apply("less", 0, row.variance)
    deviation = ROOT_STEP * apply("sqrt", apply("select", noisy, row.variance, 1))
    chance = apply(
        "select", noisy, apply("normal_cdf", -mean / deviation), apply(digital.op, mean, 0)
    )
    return apply(digital.op, mean + last, 0), chance
