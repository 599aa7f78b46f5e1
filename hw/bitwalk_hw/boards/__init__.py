"""The supported boards. Every module in this folder that defines `BOARD` adds one."""

import pkgutil
from importlib import import_module

from bitwalk.errors import InputError
from bitwalk_hw.boards.board import Board

_MODULES = [import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)]
BOARDS: dict[str, Board] = {m.BOARD.name: m.BOARD for m in _MODULES if hasattr(m, "BOARD")}


def find_board(name: str) -> Board:
    if name not in BOARDS:
        raise InputError(f"there is no board {name!r}; choose from {', '.join(BOARDS)}")
    return BOARDS[name]
