"""What moves with a number: those that follow from it, the entries of tables, and the time grid."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations_with_replacement, product

import numpy as np

from bitwalk.errors import InputError
from bitwalk.expr import (
    COARSE_TIME,
    END,
    HORIZON,
    MIDDLE,
    START,
    STEP,
    TIME,
    Expr,
    Table,
    date,
    first_date,
    lookup,
    param,
)
from bitwalk.problem import Problem
from bitwalk.problem.perturbation import Perturbation
from bitwalk.problem.problem import formulas_of
from bitwalk.schemes import StepGraph
from bitwalk.schemes.algebra import total
from bitwalk.wording import listed

_NEAR = 1e-4  # of a number: so far to each side, dates and tables are read for their slopes
_ROUNDING = 1e-13  # of the largest date or entry: a change below this is none

Terms = list[tuple[Expr, np.ndarray]]  # a polynomial in the shifts, without its constant


def nearby(value: float) -> float:
    """A shift that is small beside `value`, and large beside its rounding."""
    return _NEAR * (abs(value) or 1.0)


def refusal(names: Sequence[str], reason: str) -> InputError:
    return InputError(
        f"there is no sound estimate of a sensitivity to {listed(dict.fromkeys(names))}: {reason} "
        "Set another value, or sweep over it to see the curve."
    )


def perturbation_of(
    problem: Problem, names: tuple[str, ...], graph_of: Callable[[Problem], StepGraph]
) -> Perturbation:
    """That of a derivative by one name or two. `graph_of` tells a problem's time grid."""
    formulas, values, graph = formulas_of(problem), problem.values, graph_of(problem)

    def shift(name: str) -> Expr:
        # A name that is differentiated no longer follows the other, so that one moves differently.
        held = [x for x in names if x != name and param(x) in formulas.moved({name: STEP})]
        return param(" at fixed ".join([f"shift of {name}", *held]))

    shifts = {name: shift(name) for name in names}
    steps = {shifts[name]: nearby(values[name]) for name in shifts}

    def neighbour(signs: tuple[int, ...]) -> Problem:
        pairs = zip(shifts, signs, strict=True)
        try:
            return problem.with_values({x: values[x] + n * nearby(values[x]) for x, n in pairs})
        except InputError as error:
            raise refusal(names, f"just beside its value, {error}") from None

    neighbours = {signs: neighbour(signs) for signs in product((-1, 0, 1), repeat=len(shifts))}
    moves, tables = formulas.moved(shifts), []
    for name, table in problem.model.tables.items():
        others = {signs: each.model.tables[name] for signs, each in neighbours.items()}
        if not all(all(map(np.array_equal, x.axes, table.axes)) for x in others.values()):
            raise refusal(names, f"it moves the knots of the table {name}.")
        for factor, entries in _taylor({signs: x.values for signs, x in others.items()}, steps):
            own = f"{name}:{factor!r}".replace(" ", "_")
            tables.append((name, factor, Table(own, table.axes, entries, table.stepped)))

    terms: Terms = []
    if graph.has_intervals:
        edges = {s: np.array(graph_of(x).grid(x.values).edges) for s, x in neighbours.items()}
        if len(set(map(len, edges.values()))) > 1:
            raise refusal(names, "it parts two times that coincide, among the dates, knots and T.")
        terms = list(_taylor(edges, steps))
    moves |= _moved_times(graph, values, terms, moves.get(HORIZON, HORIZON))
    return Perturbation(names, tuple(shifts[name] for name in names), (*moves.items(),), (*tables,))


def _taylor(
    arrays: Mapping[tuple[int, ...], np.ndarray], steps: Mapping[Expr, float]
) -> Iterator[tuple[Expr, np.ndarray]]:
    """The terms of first and second order of an array that is known at -1, 0 and 1 `steps`."""
    units = dict(zip(steps, np.eye(len(steps), dtype=int), strict=True))

    def at(signs: np.ndarray) -> np.ndarray:
        return arrays[tuple(signs.tolist())]

    changes = [(x, (at(u) - at(-u)) / 2, steps[x]) for x, u in units.items()]
    for (x, u), (y, v) in combinations_with_replacement(units.items(), 2):
        if x is y:
            change = (at(u) + at(-u)) / 2 - at(0 * u)
        else:
            change = (at(u + v) - at(u - v) - at(v - u) + at(-u - v)) / 4
        changes.append((x * y, change, steps[x] * steps[y]))
    noise = _ROUNDING * max(np.abs(each).max() for each in arrays.values())
    return ((x, change / step) for x, change, step in changes if np.abs(change).max() > noise)


def _moved_times(
    graph: StepGraph, values: Mapping[str, float], terms: Terms, horizon: Expr
) -> dict[Expr, Expr]:
    """The leaves of the time, when each interval of the grid is stretched between its new ends."""
    edges = np.array(graph.grid(values).edges)
    uniform = (START, MIDDLE, END, *(first_date(date(each.name)) for each in graph.dates))
    if all(np.allclose(x, edges * (x[-1] / edges[-1]), 1e-9, 0) for _, x in terms):
        leaves = (*uniform, STEP, TIME, COARSE_TIME) if horizon is not HORIZON else ()
        return {leaf: leaf * (horizon / HORIZON) for leaf in leaves}

    def change(time: Expr) -> Expr:
        tables = (
            (f, Table(f"times:{n}", [edges, [0]], x[:, None])) for n, (f, x) in enumerate(terms)
        )
        return total(factor * lookup(table, time) for factor, table in tables)

    stretch = (change(END) - change(START)) / (END - START)
    moves = {leaf: leaf + change(leaf) for leaf in uniform} | {STEP: STEP + STEP * stretch}
    return moves | {t: t + (change(START) + (t - START) * stretch) for t in (TIME, COARSE_TIME)}
