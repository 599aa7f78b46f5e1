"""Choosing a design and its lanes for a board, or saying why there is none."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain

from bitwalk.errors import InputError
from bitwalk.fixed.design import Design
from bitwalk.fixed.profile import Profile
from bitwalk_hw.boards import BOARDS, Board
from bitwalk_hw.schedule import check_lanes

Derive = Callable[[Profile], Design]

# Ever shorter words and smaller tables, to suggest in turn.
_ECONOMIES = (
    {"table_bits": 8, "state_bits": 20, "operand_bits": 16, "function_bits": 5},
    {"table_bits": 8, "state_bits": 16, "operand_bits": 12, "function_bits": 4},
)


def fit(
    derive: Derive, board: Board, profile: Profile | None, lanes: int | None
) -> tuple[Design, list[int]]:
    """The design, and the counts of lanes to try, the fastest first.

    The board's default profile loses its histogram if that does not fit.
    """
    if lanes is not None:
        check_lanes(lanes)
    first = derive(profile) if profile else _in_default_precision(derive, board)
    leaner = [] if profile else [replace(first.datapath.profile, histogram_bits=0)]
    for design in chain([first], map(derive, leaner)):
        choices = [lanes] if lanes else board.lane_choices(design.datapath) or [1]
        chosen = choices[0]
        if not (lacking := board.footprint(design.datapath).total(chosen).beyond(board.capacity)):
            return design, choices
    remedies = "".join(f"\n  {remedy}" for remedy in _remedies(derive, board, design))
    raise InputError(
        f"with {count_lanes(chosen)}, this problem is too large for the {board.name}: "
        f"it needs about {' and '.join(lacking)}. "
        + (f"What would fit:{remedies}" if remedies else "It fits no supported board.")
        + "\nThe twin runs it without a board, and `bitwalk verilog` writes it for a larger FPGA."
    )


def _in_default_precision(derive: Derive, board: Board) -> Design:
    """The design with the first of the board's profiles that is precise enough for the problem."""
    for profile in board.profiles[:-1]:
        with suppress(InputError):
            return derive(profile)
    return derive(board.profiles[-1])


def count_lanes(lanes: int) -> str:
    return "1 lane" if lanes == 1 else f"{lanes} lanes"


def _remedies(derive: Derive, board: Board, design: Design) -> Iterator[str]:
    if lanes := board.lanes_that_fit(design.datapath):
        yield f"--lanes {lanes}"
    else:
        yield from _leaner_profile(derive, board, design.datapath.profile)
    for other in BOARDS.values():
        with suppress(InputError):  # its precision may not be enough
            if other == board:
                continue
            if lanes := other.lanes_that_fit(_in_default_precision(derive, other).datapath):
                yield f"--board {other.name}, with {count_lanes(lanes)} at its default precision"


def _leaner_profile(derive: Derive, board: Board, profile: Profile) -> Iterator[str]:
    changes: dict = {"histogram_bits": 0}
    for economy in ({}, *_ECONOMIES):
        changes |= {name: bits for name, bits in economy.items() if bits < getattr(profile, name)}
        try:
            leaner = derive(replace(profile, widths=(), **changes))
        except InputError:
            return
        if lanes := board.lanes_that_fit(leaner.datapath):
            settings = ", ".join(f"{name} = {bits}" for name, bits in changes.items())
            yield f"--precision with a profile of {settings}, with {count_lanes(lanes)}"
            return
