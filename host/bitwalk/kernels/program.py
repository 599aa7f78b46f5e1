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


_BY_STEP = ("draw", "time", "date")


class Node(NamedTuple):
    """An operation on earlier nodes. A leaf is a `state`, a `uniform`, or one of `_BY_STEP`."""

    kind: str
    args: tuple[int, ...] = ()
    key: int = 0  # which register, channel, stride or uniform; an operation's own detail
    step: int = 0  # of the pair, for a leaf that changes with it


class Update(NamedTuple):
    node: int
    stride: int


class Pass(NamedTuple):
    """Nodes to compute in order. Its `state` leaves mean what the registers held before it."""

    nodes: tuple[Node, ...]
    results: tuple[tuple[int, int], ...]  # (register or output, node)
    updates: tuple[int, ...] = ()  # the nodes that some register holds after either step
    steps: int = 1  # that it takes

    def leaves(self, kind: str) -> list[int]:
        return sorted({node.key for node in self.nodes if node.kind == kind})


class Program(NamedTuple):
    steps: Pass  # a pair of steps, or a single step of level 0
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
            new = Node(node.kind, args, node.key, step if node.kind in _BY_STEP else 0)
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
    last = _pass(unrolled, results, [placed[0][node] for node in effects[2]], set())

    roots = [placed[step][node] for step in range(steps) for node in effects[step]]
    read = _registers_read(unrolled, roots, held, last.leaves("state"))
    stored = {register: held[register] for register in sorted(read & held.keys())}
    return Program(_pass(unrolled, stored, roots, taken)._replace(steps=steps), last)


def _registers_read(
    nodes: Sequence[Node], roots: Sequence[int], held: Mapping[int, int], outputs: Sequence[int]
) -> set[int]:
    """To read a register is to need what the pass before left in it, and all that this reads."""
    read, seen = set(outputs), set()
    pending = [*roots, *(held[register] for register in read & held.keys())]
    while pending:
        if (number := pending.pop()) not in seen:
            seen.add(number)
            node = nodes[number]
            pending += node.args
            if node.kind == "state":
                read.add(node.key)
                pending += [held[node.key]] if node.key in held else []
    return read


def _pass(
    nodes: Sequence[Node], results: Mapping[int, int], effects: Sequence[int], updates: set[int]
) -> Pass:
    """Depth first, one result after another, so that a large system has few values alive."""
    new: dict[int, int] = {}
    ordered: list[Node] = []
    pending = [*results.values(), *effects][::-1]
    while pending:
        kind, args, *details = nodes[pending[-1]]
        if missing := [arg for arg in reversed(args) if arg not in new]:
            pending += missing
        elif (number := pending.pop()) not in new:
            new[number] = len(ordered)
            ordered.append(Node(kind, tuple(new[arg] for arg in args), *details))
    return Pass(
        tuple(ordered),
        tuple((key, new[node]) for key, node in results.items()),
        tuple(sorted(new[node] for node in updates & new.keys())),
    )
