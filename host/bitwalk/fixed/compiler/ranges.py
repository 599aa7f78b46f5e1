"""Range analysis: how far each signal goes, from a short pilot run with exaggerated noise.

Interval arithmetic over a whole path is uselessly wide. A range that proves too narrow costs
saturations, which the correction removes.
"""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bitwalk.bits.tables import draw_table
from bitwalk.expr import COARSE_TIME, STEP, TIME, Expr, date, draw, evaluate_all, state, walk
from bitwalk.expr.evaluate import uniform_leaves
from bitwalk.schemes.stepgraph import StepGraph

Interval = tuple[float, float]
Registers = dict[Expr, np.ndarray]
Values = tuple[tuple[str, float], ...]  # hashable

_PATHS = 384
_EXAGGERATION = 1.5  # the widest of so few paths then goes about 4.5 standard deviations
_PILOT_LEVEL, _LAST_PILOT_LEVEL = 4, 12
_SNAPSHOTS = 8
_EXTREME_EVERY = 96
_HUGE = 1e100  # beyond which a path has blown up, and says nothing about ranges
_OVERSHOOT = 1.6  # of the extrapolation to finer levels, whose first terms understate it
_NOISE = 0.03  # a shift by this share of a state's range is chance
_WILD = 8  # a level whose states go this many times further than another's is unstable


@dataclass(frozen=True)
class _Pilot:
    snapshots: Registers  # the registers, where pairs of steps begin
    progress: np.ndarray  # the share of the steps that is done at each of them
    final: Registers
    intervals: dict[Expr, Interval]  # of the registers


def magnitude(interval: Interval) -> float:
    return max(-interval[0], interval[1])


def hull(tables: Iterable[Mapping[Expr, Interval]]) -> dict[Expr, Interval]:
    merged: dict[Expr, Interval] = {}
    for table in tables:
        for node, (low, high) in table.items():
            known = merged.get(node, (low, high))
            merged[node] = min(known[0], low), max(known[1], high)
    return merged


def _interval(samples: Any) -> Interval:
    samples = np.asarray(samples)
    low, high = float(samples.min()), float(samples.max())
    if not (low > -_HUGE and high < _HUGE):
        usable = samples[np.abs(samples) < _HUGE]
        return _interval(usable) if usable.size else (0.0, 0.0)
    return low, high


def _intervals_of(nodes: Iterable[Expr], known: Mapping[Expr, Any]) -> dict[Expr, Interval]:
    return {node: _interval(known[node]) for node in nodes if node.op != "table"}


def _draws(graph: StepGraph, label: str, count: int, exaggeration: float) -> list[np.ndarray]:
    # A hash gives the same numbers under every numpy, so a design is the same on every machine.
    noise = hashlib.shake_128(label.encode()).digest(len(graph.laws) * count)
    indices = np.frombuffer(noise, np.uint8).reshape(len(graph.laws), count)
    factors = [1.0 if law == "uniform" else exaggeration for law in graph.laws]
    return [
        draw_table(law, 8)[row] * (1 / factor if channel in graph.arrivals else factor)
        for channel, (law, row, factor) in enumerate(zip(graph.laws, indices, factors, strict=True))
    ]


def _probing_draws(graph: StepGraph, step: int, count: int) -> list[np.ndarray]:
    """Ordinary draws, but a few paths take the ends of one table in both steps of the pair."""
    rows = _draws(graph, f"probe {step}", count, 1.0)
    chosen = np.arange(0, count, _EXTREME_EVERY)
    for channel, (law, row) in enumerate(zip(graph.laws, rows, strict=True)):
        own = chosen[channel :: len(rows)]
        row[own] = draw_table(law, 8)[-(np.arange(len(own)) >> step & 1)]
    return rows


@lru_cache(maxsize=256)
def _pilot(graph: StepGraph, values: Values, level: int) -> _Pilot:
    registers = graph.live_registers(coupled=True)
    grid = graph.grid(dict(values))
    given = uniform_leaves(dict(values), level, grid)
    start = evaluate_all(walk(r.initial for r in registers), given)
    current = {state(r.name): np.full(_PATHS, start[r.initial]) for r in registers}
    count, kept = grid.steps(level), []
    taken_at = (np.arange(_SNAPSHOTS) * count // _SNAPSHOTS // 2 * 2).tolist()
    steps = graph.trace(
        dict(values), level, lambda n: _draws(graph, str(n), _PATHS, _EXAGGERATION), coupled=True
    )
    held = {r.name: state(r.name) for r in registers}
    for n, known in zip(range(count), steps, strict=False):
        kept += [current] * taken_at.count(n)
        due = [r for r in registers if r.stride == 1 or (level and n % 2)]
        current = current | {held[r.name]: np.zeros(_PATHS) + known[r.update] for r in due}
    snapshots = {x: np.concatenate([each[x] for each in kept]) for x in current}
    intervals = {x: _interval(np.append(snapshots[x], current[x])) for x in current}
    return _Pilot(snapshots, np.repeat(taken_at, _PATHS) / count, current, intervals)


def _goes_further(one: Mapping[Expr, Interval], other: Mapping[Expr, Interval], by: float) -> bool:
    return any(magnitude(one[n]) > by * magnitude(other[n]) > 0 for n in one.keys() & other.keys())


def settled_level(graph: StepGraph, values: Values, limit: int, coarsest: int = 0) -> int:
    """The level, at most `limit`, whose pilot can stand in for all finer ones.

    The search begins above `coarsest`: two levels that both blow up may look alike.
    """
    grid = graph.grid(dict(values))
    level = min(max(grid.level_like(_PILOT_LEVEL), coarsest + 1), limit)
    while level < min(limit, grid.level_like(_LAST_PILOT_LEVEL)):
        this, below = (_pilot(graph, values, n).intervals for n in (level, level - 1))
        if not (_goes_further(this, below, _WILD) or _goes_further(below, this, _WILD)):
            break
        level += 1
    return level


def state_intervals(
    graph: StepGraph, values: Values, level: int, coarsest: int = 0
) -> dict[Expr, Interval]:
    return _pilot(graph, values, settled_level(graph, values, level, coarsest)).intervals


def stable_levels(graph: StepGraph, values: Values, levels: tuple[int, int]) -> list[int]:
    """The levels on which the scheme does not blow up, and the finest in any case."""
    low, high = levels
    finest = state_intervals(graph, values, high, low)
    finest = {
        state(r.name): finest[state(r.name)]
        for r in graph.live_registers(coupled=True)
        if any(node.op == "state" for node in walk([r.update]))  # the others shrink with the step
    }
    return [
        level
        for level in range(low, high + 1)
        if not _goes_further(state_intervals(graph, values, level, low), finest, _WILD)
    ]


def _median(column: np.ndarray) -> float:
    return float(np.sort(column)[len(column) // 2])  # np.median imports numpy.ma, which is slow


def _extrapolated(pilot: _Pilot, below: _Pilot) -> tuple[Registers, Registers]:
    """The pilot's snapshots and final states, every other path moved to where finer steps lead.

    With a bias of order 1, the middle has as far to go as it came from the level below.
    """
    snapshots, final = {}, {}
    moved = np.arange(_PATHS) % 2
    for held, column in pilot.final.items():
        low, high = _interval(column)
        gap = _median(column) - _median(below.final[held])
        real = _NOISE * (high - low) < abs(gap) < _HUGE
        final[held] = column + _OVERSHOOT * gap * moved if real else column
        snapshots[held] = pilot.snapshots[held].copy()
        # The last pair of steps starts from the final states, which go furthest.
        snapshots[held][-_PATHS:] = final[held]
    return snapshots, final


@lru_cache(maxsize=512)
def signal_intervals(
    graph: StepGraph, values: Values, level: int, coarsest: int = 0
) -> dict[Expr, Interval]:
    """The range of every node, from two steps of this level's length out of the pilot's states."""
    pilot_level = settled_level(graph, values, level, coarsest)
    pilot = _pilot(graph, values, pilot_level)
    grid = graph.grid(dict(values))
    count = len(pilot.progress)
    # Times between the pilot's grid points show forcing that the grid aliases.
    between = (
        np.arange(count) % _PATHS * (0.5**0.5) % 1 * (level > pilot_level or graph.has_intervals)
    )
    progress = pilot.progress + between / _SNAPSHOTS
    if graph.has_intervals:
        interval, within = np.divmod(np.minimum(progress, 1 - 2.0**-40) * grid.intervals, 1)
        fixed = uniform_leaves(dict(values), level, grid, interval := interval.astype(int))
        pairs = np.floor(within * 2 ** (level - 1))
        begin = grid.ends(interval)[0] + 2 * pairs * fixed[STEP]
    else:
        fixed, begin = uniform_leaves(dict(values), level), progress * grid.horizon

    registers = graph.live_registers(coupled=True)
    current, final = pilot.snapshots, pilot.final
    if level > pilot_level:
        current, final = _extrapolated(pilot, _pilot(graph, values, pilot_level - 1))
    found = [pilot.intervals, {held: _interval(column) for held, column in final.items()}]
    for n in range(2):
        due = [r for r in registers if (n + 1) % r.stride == 0]
        clock = {TIME: begin + n * (level > 0) * fixed[STEP], COARSE_TIME: begin}
        clock |= {date(each.name): 0.0 for each in graph.dates if level and not n}
        drawn = {draw(c): row for c, row in enumerate(_probing_draws(graph, n, count))}
        nodes = walk(r.update for r in due)
        known = evaluate_all(nodes, fixed | current | clock | drawn)
        # Level 0 has no second step, but the coarse path's signals need a format all the same.
        wanted = nodes if level or n == 0 else [node for node in nodes if node not in found[-1]]
        found.append(_intervals_of(wanted, known))
        current = current | {state(r.name): known[r.update] for r in due}

    nodes = walk(node for f, c in graph.distinct_outputs() for node in (f - c, f, c))
    known = evaluate_all(nodes, fixed | final)
    return hull([*found, _intervals_of(nodes, known)])
