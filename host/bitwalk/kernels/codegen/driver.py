"""The loop over a block's streams, rounds and steps, which makes the calls of a schedule."""

from collections.abc import Callable

from llvmlite import ir

from bitwalk.bits.streams import GROUP
from bitwalk.kernels.codegen.generators import leap
from bitwalk.kernels.codegen.stage import SIGNATURE, Library, Stage, Variable, when
from bitwalk.kernels.codegen.values import I64, Value, bit_length
from bitwalk.kernels.layout import STREAMS, Cursor, Phase


def emit(library: Library) -> None:
    library.add("run", _run)
    library.add("leap", leap)


def _run(stage: Stage) -> None:
    """(where each phase begins among the arguments, where the last one ends, the calls)"""
    bounds = [stage.number() for _ in range(len(Phase) + 1)]

    def perform(phase: Phase) -> None:
        _make_calls(stage, bounds[phase], bounds[phase + 1])

    paths, rounds = stage.cursor(Cursor.PATHS), stage.cursor(Cursor.ROUNDS)
    first_step, end_step = stage.cursor(Cursor.FIRST_STEP), stage.cursor(Cursor.END_STEP)
    pass_steps = (stage.cursor(Cursor.LEVEL) + 1).intrinsic("smin", 2)  # level 0 has no pairs
    stream_length = rounds * GROUP
    perform(Phase.BLOCK)
    with stage.loop(paths, stream_length * STREAMS) as first_of_streams:
        perform(Phase.STREAMS)
        with stage.loop(stream_length, GROUP) as within_stream:
            first = first_of_streams + within_stream
            stage.leave_if(first >= paths)
            stage.cell(Cursor.FIRST_PATH).store(first)
            ragged = first + stream_length * (STREAMS - 1) + GROUP > paths
            stage.cell(Cursor.RAGGED).store(ragged.to(I64, signed=False))
            stage.cell(Cursor.POINT).store(stage.cursor(Cursor.FIRST_POINT) + within_stream)
            stage.cell(Cursor.STEP).store(first_step)
            perform(Phase.START)
            with stage.loop(end_step - first_step, pass_steps) as step:
                stage.cell(Cursor.STEP).store(first_step + step)
                with when(bounds[Phase.NODES] < bounds[Phase.NODES + 1]):
                    _visit_nodes(stage, perform)
                perform(Phase.STEPS)
            perform(Phase.FINISH)
            stage.leave_if(stage.cursor(Cursor.FAULT).differs(0))


def _visit_nodes(stage: Stage, perform: Callable[[Phase], None]) -> None:
    """As `bridge.nodes_before`. Node 0 counts as one more span above the whole path's."""
    step, depth = stage.cursor(Cursor.STEP), bit_length(stage.cursor(Cursor.END_STEP) - 1)
    place = (step.like(1) << depth) + step
    count = bit_length(place & -place) - step.differs(0).to(I64, signed=False)
    with when(count > 0), stage.loop(count) as done:
        stage.cell(Cursor.NODE).store(place >> count - done)
        stage.cell(Cursor.SPAN).store((count - done).intrinsic("smin", depth))
        with when(stage.cursor(Cursor.NODE) >= stage.cursor(Cursor.LEADING)):
            perform(Phase.LATE_NODES)
        perform(Phase.NODES)


def _make_calls(stage: Stage, begin: Value, end: Value) -> None:
    """A call is the stage's address, the position of the next call, and the stage's arguments."""
    builder, position = stage.builder, Variable(begin)
    with when(begin < end):
        body, after = builder.append_basic_block(), builder.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        call = stage.arguments.at(position.value, I64)
        position.value = call.at(1, I64).load(I64)
        function = builder.inttoptr(call.load(I64).ir, ir.PointerType(SIGNATURE))
        builder.call(function, [stage.workspace.ir, call.at(2, I64).ir])
        builder.cbranch((position.value < end).ir, body, after)
        builder.position_at_end(after)
