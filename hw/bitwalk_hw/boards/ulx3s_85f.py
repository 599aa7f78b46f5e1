"""The ULX3S, with a Lattice ECP5 85F."""

from bitwalk.fixed.profile import Profile
from bitwalk_hw.boards.board import Board
from bitwalk_hw.resources import Resources

BOARD = Board(
    name="ulx3s-85f",
    platform="amaranth_boards.ulx3s:ULX3S_85F_Platform",
    family="ecp5",
    capacity=Resources(luts=83640, flip_flops=83640, multipliers=156, ram_blocks=208),
    fill=0.55,
    multiplier_fill=0.9,
    clock_mhz=115,
    profiles=(
        Profile(
            table_bits=8,
            state_bits=22,
            operand_bits=18,
            function_bits=9,
            histogram_bits=10,
            rounding="nearest",
        ),
        Profile(function_bits=10, histogram_bits=10),
    ),
    leds={"ready": 0, "busy": 1, "heard": 2, "garbled": 3},
    held_high=(("esp32", "gpio0"),),  # left low, it lets the ESP32 restart the FPGA
    loader_board="ulx3s",
)
