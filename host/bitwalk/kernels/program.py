"""A recurrence unrolled into the straight-line passes that a kernel makes over a tile."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple


class ProgramKey(NamedTuple):
    """Which of a recurrence's programs a block needs."""

    coupled: bool
    steps: int  # in each pass


PROGRAM_KEYS = ProgramKey(False, 1), ProgramKey(False, 2), ProgramKey(True, 2)


def program_key(level: int, coupled: bool) -> ProgramKey:
    if level < coupled:
        raise ValueError(f"there is no {'coupled ' * coupled}level {level}")
    return PROGRAM_KEYS[bool(level) + coupled]


class Node(NamedTuple):
    """An operation on earlier nodes. A leaf is a `state`, a `draw`, a `time` or a `uniform`."""

    kind: str
    args: tuple[int, ...] = ()
    key: int = 0  # which register, channel, stride or uniform; an operation's own detail
    step: int = 0  # of the pair, for a draw or a time in a pass


class Update(NamedTuple):
    node: int
    stride: int


class Pass(NamedTuple):
    """Nodes to compute in order. Its `state` leaves are read before any result is stored."""

    nodes: tuple[Node, ...]
    results: tuple[tuple[int, int], ...]  # (register or output, node)
    updates: tuple[int, ...] = ()  # the nodes that some register holds after either step

    def leaves(self, kind: str) -> list[int]:
        return sorted({node.key for node in self.nodes if node.kind == kind})


class Program(NamedTuple):
    steps: Pass  # a pair of steps, or the only step of level 0
    outputs: Pass

    @property
    def registers(self) -> list[int]:
        """Those that need memory. One that only links the two steps of a pair is not among them."""
        return sorted({*self.steps.leaves("state"), *self.outputs.leaves("state")})


def unroll(
    nodes: Sequence[Node],
    updates: Mapping[int, Update],
    outputs: Sequence[int],
    steps: int,
    *,
    effects: Sequence[Iterable[int]] = ((), (), ()),
) -> Program:
    """The program that runs `steps` (1 or 2) steps at a time on the registers in `updates`.

    `effects` are the nodes that must run in the even step, the odd step and the output pass even
    if nothing reads them.
    """
    numbers: dict[Node, int] = {}

    def add_step(step: int, held: Mapping[int, int]) -> list[int]:
        placed: list[int] = []
        for node in nodes:
            if node.kind == "state" and node.key in held:
                placed.append(held[node.key])
                continue
            args = tuple(placed[arg] for arg in node.args)
            new = Node(node.kind, args, node.key, step if node.kind in ("draw", "time") else 0)
            placed.append(numbers.setdefault(new, len(numbers)))
        return placed

    held: dict[int, int] = {}
    taken: set[int] = set()
    placed = []
    for step in range(steps):
        placed.append(add_step(step, held))
        held = held | {r: placed[step][u.node] for r, u in updates.items() if u.stride <= step + 1}
        taken.update(held.values())

    unrolled = list(numbers)
    results = {position: placed[0][node] for position, node in enumerate(outputs)}
    needed = _needed(unrolled, [*results.values(), *(placed[0][n] for n in effects[2])], {})
    last = _pass(unrolled, needed, results, set())

    roots = [placed[step][node] for step in range(steps) for node in effects[step]]
    roots += [held[register] for register in last.leaves("state") if register in held]
    needed = _needed(unrolled, roots, held)
    read = {unrolled[n].key for n in needed if unrolled[n].kind == "state"}
    stored = {r: held[r] for r in sorted(read.union(last.leaves("state")) & held.keys())}
    return Program(_pass(unrolled, needed, stored, taken), last)


def _needed(nodes: Sequence[Node], roots: list[int], held: Mapping[int, int]) -> set[int]:
    """All under `roots`. To read a register is to need what the pass before left in it."""
    needed: set[int] = set()
    while roots:
        if (number := roots.pop()) not in needed:
            needed.add(number)
            node = nodes[number]
            roots += [held[node.key]] if node.kind == "state" and node.key in held else node.args
    return needed


def _pass(
    nodes: Sequence[Node], needed: set[int], results: Mapping[int, int], updates: set[int]
) -> Pass:
    new = {old: number for number, old in enumerate(sorted(needed))}
    kept = (nodes[old] for old in new)
    return Pass(
        tuple(Node(kind, tuple(map(new.__getitem__, args)), *rest) for kind, args, *rest in kept),
        tuple((key, new[node]) for key, node in results.items()),
        tuple(new[node] for node in sorted(updates & needed)),
    )
