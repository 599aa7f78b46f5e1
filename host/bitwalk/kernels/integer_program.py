"""A datapath as programs over numbered nodes. An operation's node has its number as `key`."""

from dataclasses import dataclass
from functools import cached_property

from bitwalk.fixed.datapath import Datapath, Op, Part
from bitwalk.kernels.chains import Chain, whole_chain
from bitwalk.kernels.forms import PERMUTED_ENTRIES, Form, form_of, lane_bits_for
from bitwalk.kernels.program import Node, Program, Update, unroll

_PARTS: tuple[Part, ...] = ("even", "odd", "output")


@dataclass(frozen=True)
class IntegerProgram:
    """What the twin runs on coupled or uncoupled blocks, `step_count` steps at a time."""

    datapath: Datapath
    coupled: bool
    step_count: int
    permutes: bool  # whether small tables can stay in registers

    @cached_property
    def lane_bits(self) -> int:
        live = (n for part in _PARTS for n in self.datapath.live_ops(self.coupled, part))
        return lane_bits_for(self.datapath.ops[number] for number in live)

    @cached_property
    def unrolled(self) -> Program:
        """Its results are the `OutputSignals.signals` of one output after another."""
        return _unrolled(self.datapath, self.coupled, self.step_count)

    @cached_property
    def chains(self) -> tuple[Chain, ...]:
        """The two passes, fused."""
        return tuple(
            whole_chain(work, lambda node: self.form(node.key)[0], in_place=in_place)
            for work, in_place in zip(self.unrolled, (True, False), strict=True)
        )

    def table_size(self, number: int) -> int:
        """The entries that an operation's argument or draw chooses from; 0 if it has no table."""
        op = self.datapath.ops[number]
        return self.datapath.constants[op.index].entries if op.kind == "entry" else len(op.table)

    def form(self, number: int) -> tuple[Form, tuple[int, ...]]:
        """The form of an operation, and its numbers but for the place of its table."""
        ops = self.datapath.ops
        if not (entries := self.table_size(number)):
            return form_of(ops[number], [ops[a].width for a in ops[number].args], self.lane_bits)
        fitting = [size for size in PERMUTED_ENTRIES if size >= entries and self.permutes]
        return (
            (Form("lookup", entries=fitting[0]), ())
            if fitting
            else (Form("gather"), (entries - 1,))
        )


def _unrolled(datapath: Datapath, coupled: bool, steps: int) -> Program:
    nodes: list[Node] = []
    places: list[int] = []
    for number, op in enumerate(datapath.ops):
        if changes_nothing(op, datapath):
            places.append(places[op.args[0]])
            continue
        places.append(len(nodes))
        kind = "uniform" if op.kind in ("const", "literal") else op.kind
        key = op.index if op.kind == "state" else number
        nodes.append(Node(kind, tuple(places[arg] for arg in op.args), key))

    updates = {
        number: Update(places[register.update], register.stride)
        for number, register in enumerate(datapath.registers)
    }
    outputs = [signal for output in datapath.outputs for signal in output.signals(coupled)]
    # A saturation counts even where the result is never read.
    effects = [
        [
            places[n]
            for n in datapath.live_ops(coupled, part)
            if datapath.ops[n].saturates and not changes_nothing(datapath.ops[n], datapath)
        ]
        for part in _PARTS
    ]
    return unroll(nodes, updates, [places[n] for n in outputs], steps, effects=effects)


def changes_nothing(op: Op, datapath: Datapath) -> bool:
    if op.kind != "shift" or op.shift:
        return False
    return not op.saturates or datapath.ops[op.args[0]].width <= op.width
