"""The iCEBreaker, with a Lattice iCE40 UP5K."""

from bitwalk.fixed.profile import Profile
from bitwalk_hw.boards.board import Board
from bitwalk_hw.resources import Resources

BOARD = Board(
    name="icebreaker",
    platform="amaranth_boards.icebreaker:ICEBreakerPlatform",
    family="ice40",
    capacity=Resources(luts=5280, flip_flops=5280, multipliers=8, ram_blocks=30),
    fill=0.9,
    clock_mhz=42,
    profiles=tuple(
        Profile(
            table_bits=bits, state_bits=20, output_bits=14, histogram_bits=8, rounding="nearest"
        )
        for bits in (8, 10)
    ),
    leds={"busy": 0, "ready": 1},
    loader_board="ice40_generic",
    sram_advice="An iCEBreaker as sold is wired to start from its flash memory only, so unless "
    "you have rewired its jumpers for SRAM, add --permanent.",
)
