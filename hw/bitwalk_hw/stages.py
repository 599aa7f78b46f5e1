"""Which part of the core runs each operation of a datapath, and as what. No Amaranth.

Operations keep their numbers in every stage. Besides the datapath's own kinds there are:

- `round_add`: its first argument plus half of its second, rounded up. So the product before it
  needs no adder of its own to round.
- `hold`: its first argument in odd steps and its second in even ones, for a register of stride 2.
- `filled`: what the stage `tables` has stored for the random index of the channel `index`.
- `bridged`: the draw of the channel `index` that the Brownian bridge has made.
- `odd_lane`: the fine signal `index`, from the one of two lanes that is in an odd step.
- `even_lane`: the same signal of that lane a step earlier.
- `final`: the register `index` of a path that has ended.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from bitwalk.bits import bridge
from bitwalk.fixed.datapath import Datapath, Op, width_for
from bitwalk.fixed.verify import exact_bounds, signal_bounds

Ops = Mapping[int, Op]

RESULT_NAMES = ("fine", "coarse", "single", "difference")
DRAWN = ("draw", "filled", "bridged")
BORROWED = ("odd_lane", "even_lane")


@dataclass(frozen=True)
class Stages:
    """The operations of each stage in order, and how the stages are joined.

    Attributes:
        tables: Run before a job, once for every random index. They are the functions of one draw
            and the job's constants, such as a + b·Z, which a lane then only looks up.
        fine: Run by a lane in every step.
        coarse: Needed in odd steps only, so two lanes share them.
        output: Run once for each path.
        widths: The bits that each signal can really use.
        updates: For each register that `fine` or `coarse` keeps, the operation that feeds it.
        shared: The registers that `coarse` keeps.
        results: For each output, its operations under `RESULT_NAMES`.
    """

    tables: Ops
    fine: Ops
    coarse: Ops
    output: Ops
    widths: Mapping[int, int]
    updates: Mapping[int, int]
    shared: frozenset[int]
    results: tuple[Mapping[str, int], ...]


def split(datapath: Datapath, *, fills_tables: bool) -> Stages:
    """Deal the operations to the stages. Without `fills_tables`, the stage `tables` is empty."""
    bounds = signal_bounds(datapath.ops, datapath.constants, datapath.registers)
    widths = {number: width_for(*bound) for number, bound in enumerate(bounds)}
    # Each register is read once, however many operations name it.
    readers: dict[int, int] = {}
    alias = [
        readers.setdefault(op.index, number) if op.kind == "state" else number
        for number, op in enumerate(datapath.ops)
    ]
    given = {
        n: replace(op, args=tuple(alias[a] for a in op.args)) for n, op in enumerate(datapath.ops)
    }
    live = sorted({*datapath.live_registers(False), *datapath.live_registers(True)})
    updates = {index: alias[datapath.registers[index].update] for index in live}
    results = tuple(
        {name: alias[getattr(output, name)] for name in RESULT_NAMES} for output in datapath.outputs
    )
    ends = [number for result in results for number in result.values()]

    ops = given | (_filled(given) if fills_tables else _from_sobol_points(datapath))
    for adder, other, addend in _rounded_addends(ops, [*updates.values(), *ends]):
        halves = ops[addend] = replace(ops[addend], shift=ops[addend].shift - 1, rounding="floor")
        widths[addend] = width_for(*exact_bounds(halves, [bounds[arg] for arg in halves.args]))
        ops[adder] = replace(ops[adder], kind="round_add", args=(other, addend))

    output = cone(ops, ends)
    shared, delays = _for_coarse_steps(datapath, ops, updates, _registers_in(output))
    for index in set(live) - shared - delays:
        if (register := datapath.registers[index]).stride == 2:
            hold = len(ops)
            ops[hold] = Op("hold", (updates[index], readers[index]), register.width)
            updates[index], widths[hold] = hold, register.width

    in_lanes = [update for index, update in updates.items() if index not in shared]
    at_hand, borrowed = cone(ops, in_lanes).keys() - steady(ops), {}
    for number, op in ops.items():
        if op.kind == "state" and op.index in delays:
            borrowed[number] = Op("even_lane", (), op.width, index=updates[op.index])
        elif op.kind == "state" and op.index in shared:
            continue
        elif number in at_hand or (_varies(op) and not op.args):
            borrowed[number] = Op("odd_lane", (), op.width, index=number)
    coarse = cone(ops | borrowed, (updates[index] for index in shared))
    fine = cone(ops, [*in_lanes, *(op.index for op in coarse.values() if op.kind in BORROWED)])
    return Stages(
        tables=cone(given, (number for number, op in fine.items() if op.kind == "filled")),
        fine=fine,
        coarse=coarse,
        output={
            n: replace(op, kind="final") if op.kind == "state" else op for n, op in output.items()
        },
        widths=widths,
        updates={index: update for index, update in updates.items() if index not in delays},
        shared=frozenset(shared),
        results=results,
    )


def cone(ops: Ops, roots: Iterable[int]) -> dict[int, Op]:
    """`roots` and all the operations that feed them within one step, in order."""
    needed = set(roots)
    for number in sorted(ops, reverse=True):
        if number in needed:
            needed.update(ops[number].args)
    return {number: ops[number] for number in sorted(needed)}


def steady(ops: Ops) -> frozenset[int]:
    """The operations that depend on the job's constants alone."""
    found: set[int] = set()
    for number, op in ops.items():
        if not _varies(op) and found.issuperset(op.args):
            found.add(number)
    return frozenset(found)


def _varies(op: Op) -> bool:
    """Whether the result can change during a job although no argument does."""
    return op.kind == "hold" or not (op.args or op.kind in ("const", "literal"))


def _registers_in(ops: Ops) -> set[int]:
    return {op.index for op in ops.values() if op.kind == "state"}


def _filled(ops: Ops) -> dict[int, Op]:
    """Lookups in place of the functions of one draw that take a multiplier and cannot saturate."""
    channels: dict[int, set[int]] = {}  # on which each candidate depends
    found: dict[int, Op] = {}
    for number, op in ops.items():
        is_foreign = op.saturates or op.kind == "entry" or (_varies(op) and op.kind != "draw")
        if is_foreign or not channels.keys() >= set(op.args):
            continue
        own = {op.index} if op.kind == "draw" else set().union(*(channels[a] for a in op.args))
        channels[number] = own
        if len(own) == 1 and (op.kind == "mul" or not found.keys().isdisjoint(op.args)):
            found[number] = Op("filled", (), op.width, index=min(own))
    return found


def _from_sobol_points(datapath: Datapath) -> dict[int, Op]:
    """The draws of a design for Sobol points, as `bitwalk.fixed.reference` takes them."""
    if not (points := datapath.sobol):
        return {}
    return {
        number: replace(op, kind="bridged")
        if op.index < points.noises
        else replace(op, table=tuple(bridge.by_index(op.table).tolist()))
        for number, op in datapath.draws
    }


def _rounded_addends(ops: Ops, roots: list[int]) -> list[tuple[int, int, int]]:
    """(sum, addend, rounded addend), where only the sum reads one that is rounded to nearest."""
    live = cone(ops, roots)
    uses = Counter([*roots, *(arg for op in live.values() for arg in op.args)])
    rounded = {
        number
        for number, op in live.items()
        if op.shift > 0 and op.rounding == "nearest" and not op.saturates and uses[number] == 1
    }
    return [
        (number, *((op.args[0], op.args[1]) if op.args[1] in rounded else (op.args[1], op.args[0])))
        for number, op in live.items()
        if op.kind == "add" and not rounded.isdisjoint(op.args)
    ]


def _for_coarse_steps(
    datapath: Datapath, ops: Ops, updates: Mapping[int, int], in_outputs: set[int]
) -> tuple[set[int], set[int]]:
    """The registers that no lane has to keep: those of stride 2, and delays of a fine signal.

    A delay has stride 1, but only the coarse step reads it, so only its value from an even step
    counts.
    """
    apart = updates.keys() - set(datapath.live_registers(False))
    shared = {index for index in apart if datapath.registers[index].stride == 2}
    delays = apart - shared - in_outputs
    while True:
        in_lanes = cone(ops, (update for index, update in updates.items() if index not in shared))
        if not (read := _registers_in(in_lanes) & (shared | delays)):
            return shared, delays
        shared, delays = shared - read, delays - read
