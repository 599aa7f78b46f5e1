"""From a step graph to a datapath: factoring, range analysis, scaling, lowering."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from bitwalk.errors import InputError
from bitwalk.expr import (
    BY_INTERVAL,
    HORIZON,
    Expr,
    evaluate_all,
    is_uniform,
    leaves,
    param,
    substitute,
    walk,
)
from bitwalk.expr.evaluate import uniform_leaves
from bitwalk.expr.graph import IN_FIRST, IN_LAST
from bitwalk.fixed.compiler.factoring import Factored, factor
from bitwalk.fixed.compiler.formats import ROOM_FOR_DATA, Formats
from bitwalk.fixed.compiler.lowering import Lowering
from bitwalk.fixed.compiler.ranges import (
    Interval,
    Values,
    hull,
    magnitude,
    signal_intervals,
    stable_levels,
    state_intervals,
)
from bitwalk.fixed.datapath import INTERVALS, MAX_INTERVALS, Constant, Datapath
from bitwalk.fixed.profile import Profile
from bitwalk.fixed.verify import verify
from bitwalk.schemes.stepgraph import StepGraph
from bitwalk.timegrid import TimeGrid
from bitwalk.wording import did_you_mean, quoted

_CENTRING = 16  # a state that moves less than 1/16 of its size is held as a distance from its start
_FEWEST_ENTRIES = 256  # of a table by interval: a smaller one would take a whole block of RAM too
_BOX_INTERVALS = 32  # in which constants are worked out for the whole box of ranges


class Unrepresentable(InputError):
    """The problem has no sensible fixed-point form."""


class ForeignLabel(InputError):
    """A profile was made for another problem or scheme."""


def compile_datapath(
    graph: StepGraph,
    values: Mapping[str, float],
    profile: Profile,
    *,
    levels: tuple[int, int],
    ranges: Mapping[str, Interval] | None = None,
    all_labels: bool = True,
    guards_sums: bool = False,
    as_released: bool = False,
) -> Datapath:
    """A datapath whose formats suit these levels, for `values` or anywhere within `ranges`.

    Args:
        all_labels: Whether each of the profile's own widths must belong to a signal.
        guards_sums: Let addends be a few bits longer than their sum, so that only it saturates.
            In gateware those bits cost far less than clamping each addend.
        as_released: Choose the formats and tables as release 0.1.0 did. This serves only to
            recognise the boards that it has flashed.
    """
    nominal: Values = tuple(values.items())
    box = tuple((ranges or {}).items())
    try:
        factored, intervals = _analysed(graph, nominal, levels, box, as_released)
        formats = Formats(factored, intervals, profile, as_released=as_released)
        datapath = Lowering(formats, guards_sums=guards_sums).datapath()
        if graph.has_intervals:
            datapath = _on_grid(datapath, graph.grid(values), values, levels[0])
    except RecursionError:
        raise Unrepresentable("the equations are nested too deeply for a datapath") from None
    except OverflowError:  # from the ranges of steps that all but blow up
        raise Unrepresentable("a signal ranges further than any fixed-point format") from None
    if all_labels and (foreign := formats.own_widths.keys() - formats.labels):
        label = min(foreign)
        raise ForeignLabel(
            f"the precision profile gives a width to {quoted(label)}, which is no signal of this "
            f"problem under the scheme {graph.scheme}.{did_you_mean(label, formats.labels)} Choose "
            "the --scheme that the profile was made for, or make one with `bitwalk study precision`"
        )
    for coupled in (False, True):
        if not np.isfinite(datapath.sample_scales(coupled, values, levels[0])).all():
            raise Unrepresentable("a constant factor or term of the output is not a finite number")
    verify(datapath)
    return datapath


def _on_grid(
    datapath: Datapath, grid: TimeGrid, values: Mapping[str, float], level: int
) -> Datapath:
    """The datapath with a count of intervals, and with room in its tables for twice as many."""
    count = Constant(INTERVALS, 0, 1, MAX_INTERVALS)
    datapath = replace(datapath, grid=grid, constants=(*datapath.constants, count))
    constants = (
        replace(c, entries=max(2 << (len(x) - 1).bit_length(), _FEWEST_ENTRIES))
        if c.entries == 1
        else c
        for c, x in zip(datapath.constants, datapath.contents(values, level), strict=True)
    )
    return replace(datapath, constants=tuple(constants))


@lru_cache(maxsize=64)
def _analysed(
    graph: StepGraph,
    nominal: Values,
    levels: tuple[int, int],
    ranges: tuple[tuple[str, Interval], ...],
    as_released: bool,
) -> tuple[Factored, Mapping[Expr, Interval]]:
    """The slow part, which all profiles share."""
    factored = factored_for(graph, nominal, levels[1], _coarsest(levels))
    return factored, _intervals(factored.graph, nominal, levels, dict(ranges), as_released)


def _coarsest(levels: tuple[int, int]) -> int:
    """The level below which no pilot is trusted. One level alone is worth only the quickest."""
    return levels[0] if levels[0] < levels[1] else 0


def factored_for(graph: StepGraph, values: Values, level: int, coarsest: int = 0) -> Factored:
    """The factored graph, with the states that hardly move on `level` held from their start."""
    if graph.has_intervals:  # so that only the steps read tables by interval
        registers = (replace(r, initial=substitute(r.initial, IN_FIRST)) for r in graph.registers)
        fine, coarse = (
            (*(substitute(x, IN_LAST) for x in side),) for side in (graph.fine, graph.coarse)
        )
        graph = replace(graph, registers=tuple(registers), fine=fine, coarse=coarse)
    plain = factor(graph)
    # Level 0 never moves the coarse path, so it cannot judge it.
    intervals = state_intervals(plain.graph, values, max(level, 1), coarsest)
    centred = frozenset(
        held.name
        for held, (low, high) in intervals.items()
        if (high - low) * _CENTRING < magnitude((low, high))
    )
    return factor(graph, centred) if centred else plain


def _intervals(
    graph: StepGraph,
    nominal: Values,
    levels: tuple[int, int],
    ranges: Mapping[str, Interval],
    as_released: bool,
) -> dict[Expr, Interval]:
    """States see one parameter at a time at its limit, constants the whole box of ranges.

    Each of these cases counts only on the levels that are stable for it. Steps that blow up would
    push the binary points so far out that no bits were left for the true paths.
    """
    stable = stable_levels(graph, nominal, levels) if levels[0] < levels[1] else [levels[0]]
    found: list[Mapping[Expr, Interval]] = []
    for case in (tuple(each.items()) for each in one_at_a_time(dict(nominal), ranges)):
        own = stable if as_released or case == nominal else stable_levels(graph, case, levels)
        # Ranges change steadily with the level, so the first few and the last bound them all.
        probed = sorted({*own[:3], *own[4:5], own[-1]})
        found += (signal_intervals(graph, case, level, _coarsest(levels)) for level in probed)
    initials = (node for node in walk(r.initial for r in graph.registers) if node.op != "table")
    uniform = [*initials, *(node for node in found[0] if ranges and is_uniform(node))]
    given = {level: _as_shares(graph, dict(nominal), level) for level in (stable[0], stable[-1])}
    for node in uniform:
        names = [leaf.name for leaf in walk([node]) if leaf.name in ranges]
        box = _corners(dict(nominal), ranges, [*names, "T"])
        for times, others in given.values():
            point = others | {param(name): value for name, value in box.items()}
            point |= {leaf: share * box["T"] for leaf, share in times.items()}
            at = np.ravel(evaluate_all(walk([node]), point)[node])
            if ranges and leaves([node], "table"):
                at = np.append(at, at * ROOM_FOR_DATA)
            if (at := at[np.isfinite(at)]).size:
                found.append({node: (float(at.min()), float(at.max()))})
    # A constant that is undefined everywhere still needs a format.
    return dict.fromkeys(uniform, (0.0, 0.0)) | hull(found)


def _as_shares(
    graph: StepGraph, values: dict[str, float], level: int
) -> tuple[dict[Expr, Any], dict[Expr, Any]]:
    """The leaves that are times, as shares of T in a column of some intervals, and all leaves."""
    grid = graph.grid(values)
    some = np.linspace(0, grid.intervals - 1, min(grid.intervals, _BOX_INTERVALS)).astype(int)
    given = uniform_leaves(values, level, grid, some[:, None])
    times = (*BY_INTERVAL, *IN_FIRST.values(), *IN_LAST.values())
    return {leaf: given[leaf] / given[HORIZON] for leaf in times}, given


def one_at_a_time(
    values: Mapping[str, float], ranges: Mapping[str, Interval]
) -> list[dict[str, float]]:
    """`values`, and then `values` with each parameter in turn at each end of its range."""
    moves = [{name: end} for name, ends in ranges.items() for end in ends if end != values[name]]
    return [{**values, **move} for move in ({}, *moves)]


def _corners(
    values: dict[str, float], ranges: Mapping[str, Interval], names: list[str]
) -> dict[str, Any]:
    """`values`, with arrays that run through a grid over the ranges of `names`."""
    names = [name for name in dict.fromkeys(names) if name in ranges][:8]
    grid = itertools.product(*((*ranges[name], values[name]) for name in names))
    return values | dict(zip(names, np.array(list(grid)).T, strict=True))
