"""Path functionals, and a state's value at a time: what they take, and what may stand in them."""

from collections.abc import Collection, Mapping
from functools import partial, reduce

from bitwalk.expr import (
    FUNCTIONALS,
    TIME,
    ZERO,
    Expr,
    apply,
    date,
    is_uniform,
    leaves,
    param,
    show,
    substitute,
    walk,
)
from bitwalk.problem.grammar import Step
from bitwalk.problem.operations import require_arity
from bitwalk.problem.source import Span
from bitwalk.problem.subexpression import Subexpression
from bitwalk.wording import quoted

OPEN_DATES = date("")  # of a `previous` that no functional over dates has enclosed yet

_FIRST_TIMES = ("first_time", "dated_first_time")


def functional(
    step: Step,
    operands: list[Subexpression],
    places: Mapping[Expr, Span],
    restarted: Collection[str],
) -> Expr:
    """The node of a call such as `maximum(x)` or `sum(x, dates)`.

    Args:
        places: Where the nodes of the operands stand.
        restarted: The states whose value at time 0 is not simply their initial value.
    """
    name, span, (argument, *rest) = step.token.text, step.token.span, operands
    argument.require_number()
    if name == "first_time":
        argument.require_condition(name)
    if name == "previous":
        require_arity(step, 1, "previous(x), inside a functional over dates")
        return apply("dated_previous", argument.factor, OPEN_DATES)
    dates = rest[0].factor if len(rest) == 1 and rest[0].factor.op == "date" else None
    if name == "integral" and dates:
        raise span.error("integral takes no dates. To add up values on dates, write sum.", "sum")
    if not dates and (rest or name == "sum"):
        pairwise = name[:3] if name in ("maximum", "minimum") else None
        wanted = "one argument, which it follows from time 0 to T, or " * (name != "sum")
        raise span.error(
            f"{name} takes {wanted}an expression and the name of a set under [dates].", pairwise
        )

    inner = argument.factor
    if dates:
        inner = substitute(inner, {OPEN_DATES: dates})
    else:
        starts = (x for x in leaves([inner], "value_at") if x.args[1] is ZERO)
        fixed = {x: param(x.args[0].name) for x in starts if x.args[0].name not in restarted}
        inner = substitute(inner, fixed)
    if nested := _unknown_in_time(inner, on_dates=bool(dates)):
        remedy = (
            "Write it inside a functional over dates, as in sum(X - previous(X), monthly)."
            if nested.op == "dated_previous"
            else "Move it outside, or carry it in a state: a running integral with an equation"
            ' such as "dI = X*dt", and an earlier value with an event such as "K = X at 0.5".'
        )
        raise places.get(nested, argument.span).error(
            f"{quoted(show(nested))} cannot stand inside {name}: its value is not known at each"
            f" time that {name} looks at. {remedy}"
        )
    if not dates:
        return apply(name, inner)
    return apply(f"dated_{name}", inner, dates)


def _unknown_in_time(root: Expr, *, on_dates: bool) -> Expr | None:
    """A functional in `root` that may look into the future of the time at which it is read.

    On dates, these do not: `previous`, whether a first time has come yet, and a value at a fixed
    time. `check_values` makes sure that this time is early enough.
    """
    pending, seen = [root], set()
    while pending:
        if (node := pending.pop()) in seen:
            continue
        seen.add(node)
        if on_dates and node.op in ("less", "less_equal") and TIME in node.args:
            pending += (arg for arg in node.args if arg.op not in _FIRST_TIMES)
        elif node.op not in FUNCTIONALS or (on_dates and node.op == "dated_previous"):
            pending += node.args
        elif not (on_dates and node.op == "value_at" and is_uniform(node.args[1])):
            return node
    return None


def value_at(x: Expr, time: Expr, random: Collection[str]) -> Expr | None:
    """The state `x` at a time that is known when it comes, or None if `time` is no such time.

    It may be fixed, follow from `random` variables, be a first time, or the least of several.
    """
    if is_uniform(time) or time.op in _FIRST_TIMES:
        return apply("value_at", x, time)
    conditions, pending = [], [time]
    while pending:
        node = pending.pop()
        nodes = walk([node])
        if node.op == "min":
            pending += node.args
        elif node.op == "first_time":
            conditions.append(node.args[0])
        elif all(
            each.name in random if each.op == "state" else each.op not in ("time", *FUNCTIONALS)
            for each in nodes
        ):
            conditions.append(apply("less_equal", node, TIME))
        else:
            return None
    return apply("value_at", x, apply("first_time", reduce(partial(apply, "max"), conditions)))
