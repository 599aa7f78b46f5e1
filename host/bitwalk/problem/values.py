"""Checking that a problem's numbers suit its model."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from bitwalk.errors import InputError
from bitwalk.expr import (
    DATED,
    Expr,
    evaluate,
    evaluate_all,
    leaves,
    param,
    show,
    uniform_nodes,
    walk,
)
from bitwalk.problem.limits import MAX_DATES
from bitwalk.problem.model import Model
from bitwalk.problem.requirements import at_start
from bitwalk.problem.source import Span
from bitwalk.timegrid import ROUNDING
from bitwalk.wording import listed, quoted

_WALL_TOLERANCE = 1e-14  # a start on a wall may miss it by a rounding error


def check_values(model: Model, values: Mapping[str, float], places: Mapping[Expr, Span]) -> None:
    """Refuse values for which a part of the model is undefined, or lies outside its bounds."""

    def error(node: Expr, message: str) -> InputError:
        names = (leaf.name for leaf in walk([node]) if leaf.op in ("param", "state"))
        settings = listed(f"{name} = {values[name]:.12g}" for name in dict.fromkeys(names))
        message = message.format(settings=settings, text=quoted(show(node)))
        return places[node].error(message) if node in places else InputError(message)

    nodes = walk(model.expressions)
    uniform = uniform_nodes(nodes)
    given = {param(name): value for name, value in values.items()}
    known = evaluate_all((node for node in nodes if node in uniform), given)
    needed = set(_needed(model.expressions, known))
    for node in (node for node in nodes if node in needed and node in uniform):
        if node.op != "table" and not math.isfinite(known[node]):
            fault = "undefined" if math.isnan(known[node]) else "infinite"
            raise error(node, f"{{text}} is {fault} for {{settings}}. Change the value.")

    for gap in model.walls:
        start = at_start([gap], values)
        size = abs(evaluate(gap.args[0], start)) if gap.op == "sub" else 0.0
        if not evaluate(gap, start) >= -_WALL_TOLERANCE * size:
            raise error(
                gap,
                "the path starts outside a wall: {text} must not be negative, but it is for"
                " {settings}. Move the start or the wall.",
            )
    _check_times(model, values, nodes, known, error)


def _needed(roots: list[Expr], known: Mapping[Expr, Any]) -> Iterator[Expr]:
    """The nodes that every path uses. A branch that an `if` may pass over is not among them."""
    pending, seen = list(roots), set()
    while pending:
        if (node := pending.pop()) not in seen:
            seen.add(node)
            yield node
            if node.op != "select":
                pending += node.args
            elif (condition := node.args[0]) in known:
                pending += [condition, node.args[1 if known[condition] else 2]]
            else:
                pending.append(condition)


def _check_times(
    model: Model,
    values: Mapping[str, float],
    nodes: list[Expr],
    known: Mapping[Expr, Any],
    error: Callable[[Expr, str], InputError],
) -> None:
    horizon = values["T"]
    fixings = [node for node in nodes if node.op == "value_at" and node.args[1] in known]
    for node in fixings:
        if not 0 <= (time := known[node.args[1]]) <= horizon * (1 + ROUNDING):
            raise error(
                node,
                f"{{text}} is at the time {time:.12g}, which is not between 0 and T ="
                f" {horizon:.12g}. Move it, or lengthen T. For a product, write *.",
            )
    times = {each.name: each.times(values) for each in model.dates}
    if (count := sum(map(len, times.values()))) > MAX_DATES:
        raise InputError(f"there are {count:,} dates, and the limit is {MAX_DATES:,} in all.")
    for node in (node for node in nodes if node.op in DATED):
        dates = times[node.args[1].name]
        if not dates and node.op not in ("dated_sum", "dated_previous", "dated_first_time"):
            raise error(node, "{text} has no value, since its set of dates is empty.")
        for inner in (x for x in leaves(node.args[:1], "value_at") if x in fixings):
            if dates and known[inner.args[1]] > dates[0] * (1 + ROUNDING):
                raise error(
                    inner,
                    f"{{text}} is not yet known on the first of the dates, {dates[0]:.12g}. Move it"
                    " outside the functional, or begin the dates later.",
                )
