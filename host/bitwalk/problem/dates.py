"""Reading the sets of dates, and the events that happen on them."""

import re
from collections.abc import Sequence

from bitwalk.expr import HORIZON, ONE, Dates, Expr, apply, const, date
from bitwalk.problem.decoding import canonical
from bitwalk.problem.document import Entry, Value, read_value
from bitwalk.problem.limits import MAX_DATES
from bitwalk.problem.meaning import Scope
from bitwalk.problem.model import Event
from bitwalk.problem.numbers import read_entry, require_fixed
from bitwalk.problem.requirements import Requirement
from bitwalk.problem.source import Span
from bitwalk.problem.tokens import NAME, is_name
from bitwalk.problem.unknown import similar_name
from bitwalk.timegrid import ROUNDING
from bitwalk.wording import listed, quoted

_EVENT = re.compile(rf"\s*+({NAME})\s*+=(?!=)(.*)(?<![\w.])at(?=[\s\[])(.*)", re.DOTALL)


def read_dates(name: str, entry: Entry, scope: Scope, random: Sequence[str]) -> Dates:
    """One set of `[dates]`: a whole number of equally spaced ones, or a list."""
    if not isinstance(entry.value, Span):
        return _listed(name, entry.key, entry.value, scope, random)
    count = _as_expr(read_entry(entry.value, scope))
    require_fixed(count, entry.value, random, "a number of dates")
    is_whole = apply("less_equal", count, apply("floor", count)) * apply("less_equal", ONE, count)
    messages = {
        is_whole: "a number of dates is a whole number from 1 on, and not {value}. Single dates"
        " stand in a list, as in [{value}].",
        apply("less_equal", count, MAX_DATES): f"{{value}} dates are too many: the limit is"
        f" {MAX_DATES:,}. Without dates, a functional looks at all times.",
    }
    scope.checks += (Requirement(holds, count, entry.value, x) for holds, x in messages.items())
    return Dates(name, count=count)


def _listed(name: str, key: Span, items: Value, scope: Scope, random: Sequence[str]) -> Dates:
    spans = [item for item in items if isinstance(item, Span)] if isinstance(items, list) else None
    if spans is None or len(spans) < len(items):
        raise key.error(f"{quoted(name)} takes a number of dates, or a list such as [0.25, 0.5].")
    if len(spans) > MAX_DATES:
        raise key.error(f"there are {len(spans):,} dates, and the limit is {MAX_DATES:,}.")
    times = {read_entry(span, scope): span for span in spans}
    numbers = sorted(time for time in times if isinstance(time, float))
    formulas = [time for time in times if isinstance(time, Expr)]
    outermost: list[float | Expr] = [*numbers[:1], *numbers[-1:], *formulas]
    for time in outermost:
        require_fixed(time, times[time], random, "a date")
        root = _as_expr(time)
        inside = apply("less_equal", 0, root) * apply("less_equal", root, HORIZON * (1 + ROUNDING))
        message = "the date {value} is not between 0 and T = {T}. Remove it, or lengthen T."
        scope.checks.append(Requirement(inside, root, times[time], message))
    return Dates(name, numbers=tuple(numbers), formulas=tuple(formulas))


def _as_expr(number: float | Expr) -> Expr:
    return number if isinstance(number, Expr) else const(number)


def split_event(text: Span, states: Sequence[str]) -> tuple[str, Span, Span]:
    """The state that an event sets, the text of its new value, and that of the dates."""
    if not (match := _EVENT.fullmatch(text.text)):
        raise text.error('an event has the form "STATE = EXPRESSION at DATES", as "X = 0 at 0.5".')
    name, value, when = (text.part(*match.span(group)).stripped() for group in (1, 2, 3))
    if (target := canonical(name.text)) not in states:
        raise name.error(
            f"an event sets a state, and the states are {listed(states)}. To make {quoted(target)}"
            f' one that only events change, add the equation "d{target} = 0".',
            similar_name(target, states),
        )
    return target, value, when


def read_event_dates(
    number: int, when: Span, scope: Scope, known: Sequence[Dates], random: Sequence[str]
) -> Dates:
    """The set that an event names, or a new one for a single time or a list that it writes out."""
    name = canonical(when.text)
    if found := next((each for each in known if each.name == name), None):
        scope.used.setdefault(name, when)
        return found
    if is_name(when.text) and name != "T" and name not in scope.variables:
        raise when.error(
            f"there are no dates called {quoted(name)}. Add them under [dates], as in"
            f" {name} = [0.5], or write a time.",
            similar_name(name, [each.name for each in known]),
        )
    times: Value = read_value(when) if when.text.startswith("[") else [when]
    return _listed(f"the dates of event {number}", when, times, scope, random)


def read_event(target: str, value: Span, dates: Dates, scope: Scope) -> Event:
    root = scope.read(value, "path").factor
    scope.locate([root], value)
    return Event(target, root, date(dates.name))
