"""Functionals that look at the path on dates. Each takes one register, however many dates."""

from bitwalk.expr import (
    END,
    HORIZON,
    MIDDLE,
    TIME,
    ZERO,
    Expr,
    apply,
    date_count,
    first_date,
    substitute,
)
from bitwalk.schemes.discontinuities import includes_zero, start_of
from bitwalk.schemes.functionals import value_on_arrival
from bitwalk.schemes.motion import Motion
from bitwalk.schemes.stepgraph import StepRegister


def observe(
    node: Expr, held: dict[Expr, Expr], inner: dict[Expr, StepRegister], motion: Motion
) -> StepRegister:
    """The register of a functional over dates, or of a `value_at`.

    Args:
        held: The state under which each functional's register is read.
        inner: The registers of the functionals that may stand inside `node`.
    """
    (root, when), own = node.args, held[node]
    first = {x: register.initial for x, register in inner.items()}
    now = {
        x: held[x] if x.op == "dated_previous" else register.update for x, register in inner.items()
    }
    start = substitute(root, start_of(motion.model) | first)
    value = substitute(root, motion.final | {TIME: END} | now)

    if node.op == "value_at" and when.op == "first_time":
        waiting = apply("less", TIME + 0.5 * motion.pace.length, held[when])
        value = value_on_arrival(root, when, motion)
        return StepRegister(own.name, start, apply("select", waiting, value, own))
    if node.op == "value_at":  # it follows the path until the time has come, which ends an interval
        waiting = apply("less", MIDDLE, held.get(when, when))
        return StepRegister(own.name, start, apply("select", waiting, value, own))
    if node.op == "dated_previous":
        return StepRegister(own.name, start, apply("select", when, value, own))

    on_zero = includes_zero(motion.model, when)
    if node.op == "dated_first_time":
        initial = apply("select", on_zero, apply("select", start, ZERO, HORIZON), HORIZON)
        time = apply("select", when, apply("select", value, END, HORIZON), HORIZON)
        return StepRegister(own.name, initial, apply("min", own, time))
    if node.op in ("dated_sum", "dated_average"):
        count = date_count(when) if node.op == "dated_average" else 1
        initial = apply("select", on_zero, start / count, ZERO)
        return StepRegister(own.name, initial, own + apply("select", when, value / count, ZERO))
    further = apply("max" if node.op == "dated_maximum" else "min", own, value)
    record = apply("select", apply("less", first_date(when), MIDDLE), further, value)
    initial = apply("select", on_zero, start, ZERO)
    return StepRegister(own.name, initial, apply("select", when, record, own))
