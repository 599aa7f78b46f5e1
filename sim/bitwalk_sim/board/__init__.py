"""The simulated board: the whole design in Verilator, reached through its UART's pins."""

from bitwalk_sim.board.board import SimulatedBoard

__all__ = ["SimulatedBoard"]
