"""The times that the grid must meet: jumps of a function of t, a table's knots, and pulses."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from bitwalk.expr import (
    CONTINUOUS,
    FUNCTIONALS,
    HORIZON,
    LOOKUPS,
    MIDDLE,
    TIME,
    ZERO,
    Expr,
    Table,
    apply,
    evaluate,
    is_uniform,
    leaves,
    lookup,
    param,
    rebuilt,
    state,
    substitute,
    walk,
)
from bitwalk.expr.evaluate import uniform_leaves
from bitwalk.expr.intervals import enclose_all
from bitwalk.problem.model import Model
from bitwalk.schemes.algebra import COMPARISONS, WATCHING, nonlinear_nodes
from bitwalk.timegrid import distinct_times

MOST_BREAKPOINTS = 2048  # beyond which equal steps are tried, and refused if they are too long
_DATE = 2.0**-40  # of T: half the length of an instant, far above the rounding of any date
_SPLIT, _SPLITS = 16, 25  # parts of a cell, and how often: switches are placed to 2^-100 of T
_MOST_CELLS = 16 * MOST_BREAKPOINTS
_MOST_KINKS = 64  # knots of a linear table that the grid meets. More trace a curve, as a rule
_WORTH_GRADING = 64  # times fewer steps than equal ones need, which low precision could take


def without_clocks(model: Model) -> Model:
    """The model with t in place of each state that only runs at a constant rate, as dC = dt."""
    others = {
        *leaves(model.walls, "state"),
        *model.discontinuous,
        *(state(x) for x, _ in model.starts),
    }
    clocks = {
        state(x): param(x) + drift * TIME
        for x, drift, row in zip(model.states, model.drift, model.diffusion, strict=True)
        if drift is not ZERO and is_uniform(drift) and set(row) <= {ZERO} and state(x) not in others
    }
    return _along_path(model, clocks)


def _along_path(model: Model, replacements: Mapping[Expr, Expr]) -> Model:
    """The model with replacements in what every step evaluates, but not on a date or at T."""
    inner = {n: substitute(n, replacements) for n in walk(model.outputs) if n.op in CONTINUOUS}
    outputs = tuple(substitute(output, inner) for output in model.outputs)
    changed = model.mapped(lambda root: substitute(root, replacements))
    return replace(changed, outputs=outputs, events=model.events)


def with_instants(model: Model) -> Model:
    """Give each instant that an extremum or an exit time looks at, as `t == 0.3`, a tiny length.

    A grid can then hold it, whatever rounding does to the date.
    """

    def widened(node: Expr) -> Expr:
        if node.op not in COMPARISONS or not _is_forcing(node):
            return node
        margin = node.args[0] - node.args[1]
        sides = (substitute(margin, {TIME: TIME + sign * _DATE * HORIZON}) for sign in (-1, 1))
        return apply(node.op, apply("max" if node.op == "less" else "min", *sides), 0)

    watching = (n for n in walk(model.outputs) if n.op in WATCHING)
    changes = {node: rebuilt(node, widened) for node in watching}
    return replace(model, outputs=tuple(substitute(output, changes) for output in model.outputs))


def as_instants(root: Expr) -> Expr:
    """`root` with its dates as the user wrote them, for a message."""
    root = substitute(root, {sign * _DATE * HORIZON: ZERO for sign in (-1, 1)})
    return rebuilt(
        root, lambda x: x.args[0] if x.op in ("min", "max") and x.args[0] is x.args[1] else x
    )


def with_breakpoints(model: Model, values: Mapping[str, float]) -> Model:
    """The model with its breakpoints. Each step function of t is constant between two of them."""
    edges, given = np.array([0.0, values["T"]]), uniform_leaves(values, 0)
    settled: dict[Expr, Expr] = {}
    for node in walk(model.along_path):
        for switch, simpler in _switches(node):
            times = _switching_times(switch, given, values["T"])
            if (
                times is not None
                and len(more := distinct_times([*edges, *times])) <= MOST_BREAKPOINTS
            ):
                edges, settled[node] = more, substitute(simpler, settled)
    model = _along_path(model, {old: new for old, new in settled.items() if new is not old})
    for forcing in filter(_is_forcing, nonlinear_nodes(model.along_path)):
        edges = _graded(substitute(forcing, {MIDDLE: TIME}), given, edges)
    return replace(model, breakpoints=tuple(edges[1:-1].tolist()))


def _is_forcing(node: Expr) -> bool:
    """Whether `node` varies with time and with nothing else."""
    kinds = {each.op for each in walk([node])}
    return "time" in kinds and kinds.isdisjoint(("state", "step", "variate", *FUNCTIONALS))


def _switches(node: Expr) -> Iterator[tuple[Expr, Expr]]:
    """Step functions of t that shape `node`, each with what `node` is between two of its steps."""
    middle = {TIME: MIDDLE}
    if node.op in (*COMPARISONS, "floor") and _is_forcing(node):
        yield node, substitute(node, middle)
    for axis, x in enumerate(node.args[1:] if node.op in LOOKUPS else ()):
        table: Table = node.args[0].data
        knots, at_middle = table.axes[axis], substitute(x, middle)
        if not _is_forcing(x) or (len(knots) > _MOST_KINKS and not table.stepped[axis]):
            continue
        count = np.arange(len(knots) + 1.0)[:, None]
        passed = Table("", [[-1e300, *knots], [0]], count, (True, False))
        simpler = node
        if table.stepped[axis]:
            simpler = apply(node.op, *(at_middle if arg is x else arg for arg in node.args))
        elif len(table.axes[1]) == 1:
            simpler = lookup(table, at_middle) + lookup(table.slope(0), at_middle) * (x - at_middle)
        yield lookup(passed, x), simpler


def _bounds(
    root: Expr, given: Mapping[Expr, float], starts: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    box = {leaf: (value, value) for leaf, value in given.items()}
    return enclose_all(walk([root]), box | {TIME: (starts, ends)})[root]


def _switching_times(
    switch: Expr, given: Mapping[Expr, float], horizon: float
) -> np.ndarray | None:
    """When a step function of t changes its value, or None if it does so too often.

    Only cells on which its bounds leave it undecided are split, so no pulse is too short to find.
    """
    starts, ends, decided = np.zeros(1), np.full(1, horizon), []
    for _ in range(_SPLITS):
        cuts = np.linspace(starts, ends, _SPLIT + 1)
        starts, ends = cuts[:-1].ravel(), cuts[1:].ravel()
        low, high = _bounds(switch, given, starts, ends)
        decided.append(np.array([starts, low])[:, (low == high) & (starts < ends)])
        undecided = (low != high) & (starts < ends)
        starts, ends = starts[undecided], ends[undecided]
        if len(starts) > _MOST_CELLS:
            return None
    times, truths = (cells := np.hstack(decided))[:, cells[0].argsort()]
    return np.asarray(times[1:][np.diff(truths) != 0])


def _graded(forcing: Expr, given: Mapping[Expr, float], edges: np.ndarray) -> np.ndarray:
    """More edges around the narrow pulses of a function of time, if that saves many steps."""
    cuts = edges
    while True:
        lengths = np.diff(cuts)
        low, high = _bounds(forcing, given, cuts[:-1], cuts[1:])
        # Off the middle, where a periodic function would show the same value in every cell.
        seen = evaluate(forcing, {**given, TIME: cuts[:-1] + 0.618 * lengths})
        if not np.isfinite([low, high, seen]).all() or len(cuts) > _MOST_CELLS:
            return edges
        variation = np.abs(seen - np.average(seen, weights=lengths)) @ lengths
        unseen = (high - low) * lengths
        split = (unseen >= unseen.max() / 4) & (lengths > 4 * np.spacing(cuts[1:]))
        if unseen.sum() <= variation or not split.any():
            break
        cuts = np.union1d(cuts, (cuts[:-1] + lengths / 2)[split])

    # Neighbouring cells are joined as long as they hide no more than the worst one does.
    kept, least, most = [0.0], np.inf, -np.inf
    for start, end, lower, upper in zip(cuts[:-1], cuts[1:], low, high, strict=True):
        least, most = min(least, lower), max(most, upper)
        if (most - least) * (end - kept[-1]) > unseen.max():
            kept.append(start)
            least, most = lower, upper
    graded = distinct_times([*edges, *kept])
    around = np.diff(edges)[edges.searchsorted(cuts[:-1], "right") - 1]
    equal_steps = (len(edges) - 1) * (around / lengths).max()
    pays = _WORTH_GRADING * (len(graded) - 1) <= equal_steps
    return graded if pays and len(graded) <= MOST_BREAKPOINTS else edges
