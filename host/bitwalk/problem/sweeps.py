"""Reading what a run is asked beyond a problem's outputs: a sweep, and sensitivities."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from bitwalk.errors import InputError
from bitwalk.problem.arguments import as_text
from bitwalk.problem.decoding import canonical
from bitwalk.problem.limits import MAX_RESULTS
from bitwalk.problem.numbers import read_changes, read_number
from bitwalk.problem.problem import Problem
from bitwalk.problem.source import Span
from bitwalk.wording import quoted

_SWEEP_FORMS = "a sweep is NAME=90,100,110 for these values, or NAME=80:120:41 for 41 even ones."


class Point(NamedTuple):
    """One combination of a sweep's values."""

    values: dict[str, float]  # the swept ones
    problem: Problem


def sweep_points(problem: Problem, sweep: Mapping[str, Any] | None, results: int) -> list[Point]:
    """The grid of all combinations, in which the last name varies fastest.

    Args:
        results: How many each point has.
    """
    if not isinstance(sweep := {} if sweep is None else sweep, Mapping):
        raise InputError("sweep takes a dict of values by name, such as {'K': [90, 100, 110]}.")
    lists = [_listed(str(name), given) for name, given in sweep.items()]
    if (size := results * math.prod(map(len, lists))) > MAX_RESULTS:
        raise InputError(
            f"the run would have {size:,} results, and the limit is {MAX_RESULTS:,}. Sweep over "
            "fewer values, or ask for fewer outputs and sensitivities."
        )
    names = _names(problem, sweep, "sweep")
    axes = [
        [read_number(as_text(x, f"the sweep of {name}"), names) for x in given]
        for name, given in zip(names, lists, strict=True)
    ]
    points = []
    for values in (dict(zip(names, row, strict=True)) for row in product(*axes)):
        try:
            points.append(Point(values, problem.with_values(values) if values else problem))
        except InputError as error:
            where = ", ".join(f"{name} = {value:.12g}" for name, value in values.items())
            raise InputError(f"the sweep reaches {where}, where {error}") from None
    return points


def _listed(name: str, given: Any) -> Any:
    if isinstance(given, Iterable) and not isinstance(given, str | Mapping):
        given = given if hasattr(given, "__len__") else list(given)
        if getattr(given, "ndim", 1) == 1 and len(given):
            return given
    raise InputError(
        f"the sweep of {quoted(name)} takes a list of one number or more, such as [90, 100, 110]."
    )


def _names(problem: Problem, given: Iterable[Any], label: str) -> list[str]:
    """The names as the problem spells them. Each must be one whose value can be set."""
    one = as_text(1, label)
    names = list(read_changes([(as_text(str(x), label), one) for x in given], problem.values))
    problem.with_values({name: problem.values[name] for name in names})
    return names


def read_sensitivities(problem: Problem, given: Any) -> list[tuple[str, ...]]:
    """From names, pairs of names, or texts such as "S,S". One that repeats counts once."""
    given = [] if given is None else [given] if isinstance(given, str) else given
    if not isinstance(given, Iterable):
        raise InputError("sensitivities takes a list, such as ['S', ('S', 'S'), 'sigma'].")
    found = []
    for each in given:
        names = each.split(",") if isinstance(each, str) else each
        if not (isinstance(names, list | tuple) and 1 <= len(names) <= 2):
            raise InputError(
                f"a sensitivity has one name, or two for a second derivative, not "
                f"{quoted(str(each))}. Ask for each one on its own."
            )
        found.append(tuple(_names(problem, [str(x).strip()], "sensitivity")[0] for x in names))
    return list(dict.fromkeys(found))


def read_sweep(texts: Iterable[Span]) -> dict[str, list[float]]:
    """From the command line's NAME=A,B,C and NAME=FIRST:LAST:COUNT."""
    sweep: dict[str, list[float]] = {}
    for text in texts:
        name, _, rest = text.text.partition("=")
        values = text.part(len(name) + 1, len(text.text))
        ends, singles = _split(values, ":"), _split(values, ",")
        if not rest.strip() or len(ends) not in (1, 3) or min(len(ends), len(singles)) > 1:
            raise text.error(_SWEEP_FORMS)
        if (name := canonical(name.strip())) in sweep:
            raise text.error(f"{quoted(name)} is swept twice. Give all its values at once.")
        sweep[name] = _evenly(*ends) if len(ends) == 3 else list(map(read_number, singles))
    return sweep


def _evenly(first: Span, last: Span, count: Span) -> list[float]:
    if (number := read_number(count)) % 1 or not 2 <= number <= MAX_RESULTS:
        raise count.error(f"this is the number of values, from 2 to {MAX_RESULTS:,}; not a step.")
    values = np.linspace(read_number(first), read_number(last), int(number))
    return [float(f"{x:.15g}") for x in values]  # 0.3, and not 0.30000000000000004


def _split(text: Span, separator: str) -> list[Span]:
    """The parts between the separators that stand outside brackets."""
    cuts, depth = [-1], 0
    for place, letter in enumerate(text.text):
        depth += (letter == "(") - (letter == ")")
        cuts += [place] * (letter == separator and not depth)
    return [text.part(a + 1, b) for a, b in zip(cuts, [*cuts[1:], len(text.text)], strict=True)]
