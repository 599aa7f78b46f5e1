"""The resource model beside Yosys's counts, for cores without the link."""

from dataclasses import replace

from bitwalk.fixed.design import derive_design
from bitwalk.problem import Problem
from bitwalk_hw.boards import BOARDS
from bitwalk_hw.build.counting import synthesised
from bitwalk_hw.resources import RESOURCE_NAMES, footprint

LEAN = {"table_bits": 7, "state_bits": 14, "operand_bits": 10, "rounding": "floor"}
CASES = [
    ("ornstein_uhlenbeck", "icebreaker", 1, LEAN | {"histogram_bits": 0}),
    ("asian_arithmetic", "icebreaker", 1, {}),
    ("heston_call", "icebreaker", 1, {"histogram_bits": 0}),
    ("european_call", "ulx3s-85f", 1, LEAN | {"histogram_bits": 0}),
    ("heston_call", "ulx3s-85f", 1, LEAN | {"function_bits": 4, "histogram_bits": 0}),
    ("heston_call", "ulx3s-85f", 1, {}),
    ("sinh", "ulx3s-85f", 2, {"operand_bits": 22, "state_bits": 30}),
]


def main():
    print(f"| Problem | Family | Lanes | Profile | {' | '.join(RESOURCE_NAMES)} |")
    print("|---" * 8 + "|")
    for name, board_name, lanes, changes in CASES:
        board = BOARDS[board_name]
        datapath = derive_design(Problem.load(name), replace(board.profile, **changes)).datapath
        model = footprint(datapath, board.family).core(lanes)
        count = synthesised(datapath, board.family, lanes)
        pairs = (f"{a} / {b}" for a, b in zip(model.amounts, count.amounts, strict=True))
        profile = ", ".join(f"{key} {value}" for key, value in changes.items()) or "default"
        print(
            f"| {name} | {board.family} | {lanes} | {profile} | {' | '.join(pairs)} |", flush=True
        )
    print("\nEach pair is the model's figure and Yosys's.")


if __name__ == "__main__":
    main()
