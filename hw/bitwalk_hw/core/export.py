"""A core for any FPGA: its Verilog, and the numbers that its driver needs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bitwalk.devices import registers, trials
from bitwalk.devices.comparison import ServedLevels
from bitwalk.errors import InputError
from bitwalk.fixed import reference
from bitwalk.fixed.datapath import Constants, Datapath
from bitwalk.fixed.design import LEVELS, Design
from bitwalk_hw.core.top import Core
from bitwalk_hw.core.verilog import to_verilog
from bitwalk_hw.core.wishbone import WishboneCore
from bitwalk_hw.schedule import FULL_RATE_LEVEL, check_lanes, steps_per_clock

FORMATS = 1, 2  # the second only for a design that `has_options`
MODULE = "bitwalk_core"

_REGISTERS = {
    "CONTROL": "write 1 to start and 2 to abort; bit 0 reads busy",
    "IDENTITY": "the first 32 bits of the design's hash",
    "COUNT": "paths summed",
    "SATURATED": "paths in which an operation saturated",
    "TOTAL": "sum of the samples; 2 words, signed",
    "SQUARES": "sum of their squares; 3 words",
    "MODE": ", ".join(f"{name} ({bits})" for name, bits in registers.MODE_FIELDS.items())
    + " bits, from bit 0 up",
    "PATHS": "paths to run",
    "ROUNDS": "groups of 32 paths for each random stream",
    "BIN_LOW": "where the first bin begins",
    "ORIGIN": "the generator's state; 4 words, not all 0",
    "CONSTANTS": "the level's constants, a word each",
    "FINE_BINS": "the histogram of the fine outputs",
    "COARSE_BINS": "that of the coarse outputs",
}
_SOBOL_REGISTERS = {
    "FIRST_GROUP": "the first Sobol point of each replicate, over 32",
    "LAST_STEP": "the steps of a path, less 1",
    "DEPTH": "the bits of LAST_STEP",
    "SHIFT_ORIGIN": "the state of the shifts' generator; 4 words",
}


@dataclass(frozen=True)
class Export:
    """The core of `design`, with constants for the parameter `values`.

    `served` has the levels that agree with double precision there, if they have been compared.
    """

    design: Design
    values: Mapping[str, float]
    lanes: int
    served: ServedLevels | None = None

    def __post_init__(self) -> None:
        check_lanes(self.lanes)

    @property
    def identity(self) -> int:
        return int(self.design.digest[: registers.WORD_BITS // 4], 16)

    def component(self) -> WishboneCore:
        return WishboneCore(Core(self.design.datapath, lanes=self.lanes, identity=self.identity))

    def verilog(self) -> str:
        """The module, below a comment that is enough to drive it. No word in it is the user's."""
        comment = "".join(f"// {line}".rstrip() + "\n" for line in self._summary())
        return f"{comment}\n{to_verilog(self.component(), MODULE)}"

    def description(self) -> dict[str, Any]:
        """What a program needs to drive the core. docs/core.md explains the keys."""
        datapath = self.design.datapath
        return {
            "format": FORMATS[datapath.has_options],
            "module": MODULE,
            "identity": self.identity,
            "lanes": self.lanes,
            "steps_per_clock": steps_per_clock(datapath, self.lanes, FULL_RATE_LEVEL),
            "bins": datapath.profile.histogram_bits and 2**datapath.profile.histogram_bits,
            "registers": {name: address for name, (address, _) in self._registers.items()},
            "values": {name: self.values[name] for name in self.design.ranges},
            "levels": [
                self._level(level) for level in range(LEVELS[0], self.design.finest_level + 1)
            ],
            "served": self.served and self.served._asdict(),
            "check": dict(self._check),
            "design": self.design.to_json(),
        }

    @property
    def _registers(self) -> dict[str, tuple[int, str]]:
        """The address and the meaning of each."""
        found = {name: (getattr(registers, name), text) for name, text in _REGISTERS.items()}
        datapath = self.design.datapath
        places = registers.ResultMap.of(datapath)
        sums = {"COUNT": places.count, "SATURATED": places.saturated}
        sums |= {"TOTAL": places.total(0), "SQUARES": places.squares(0)}
        found |= {name: (address, _REGISTERS[name]) for name, address in sums.items()}
        if places.outputs > 1:
            text = f"TOTAL and SQUARES of each of the {places.outputs - 1} further outputs"
            found["FURTHER"] = places.total(1), text
        if datapath.sobol:
            found["REPLICATES"] = places.replicates(0).start, "each output's TOTAL by replicate"
            first = registers.sobol_register(datapath)
            found |= {n: (first + getattr(registers, n), x) for n, x in _SOBOL_REGISTERS.items()}
        if registers.table_end(datapath):
            first = registers.table_register(datapath)
            found["TABLE"] = first, "write each list under tables in the description from here on"
        return found

    def _tables(self, constants: Constants) -> dict[str, Any]:
        loads = registers.table_words(self.design.datapath, constants)
        return {"tables": loads} if loads else {}

    def _level(self, level: int) -> dict[str, Any]:
        datapath = self.design.datapath
        first, *further = (
            self._scales(datapath.for_output(n), level) for n in range(len(datapath.outputs))
        )
        constants = datapath.bind(self.values, level)
        return {
            "level": level,
            "constants": registers.constant_words(constants),
            **self._tables(constants),
            **first,
            **({"further": further} if further else {}),
        }

    def _scales(self, datapath: Datapath, level: int) -> dict[str, Any]:
        names = ("single", "difference", "fine", "coarse")
        scales = {
            name: datapath.scale(getattr(datapath, name), self.values, level) for name in names
        }
        return {
            "units": {name: unit for name, (unit, _) in scales.items()},
            "zero": scales["single"][1],
        }

    @cached_property
    def _check(self) -> dict[str, Any]:
        """A first job for a new board, and its right answer."""
        datapath = self.design.datapath
        coarsest = min(self.served.coupled, default=self.design.finest_level) if self.served else 0
        if not (job := trials.check_job(self.design, self.values, coarsest)):
            raise InputError(trials.NOTHING_TO_CHECK)
        sums = reference.run(datapath, job)
        expected = {
            name: getattr(sums, name) for name in ("count", "saturated", "total", "squares")
        }
        return {
            "words": registers.job_words(datapath, job),
            **self._tables(job.constants),
            **expected,
        }

    def _summary(self) -> list[str]:
        about = self.description()
        words, tables = about["check"].pop("words"), about["check"].pop("tables", None)
        return [
            f"{MODULE}: lanes {self.lanes}, histogram bins {about['bins']}, "
            f"fine steps a clock {about['steps_per_clock']:.3f}, identity 0x{self.identity:08x}.",
            "A Wishbone B4 classic slave with 32-bit data; rst is synchronous and active high.",
            "",
            "Registers, by word address. Numbers of several words have the lowest first.",
            *(f"  0x{address:05x} {r:<13}{text}" for r, (address, text) in self._registers.items()),
            "",
            "For each job write the registers from MODE on, start, wait while busy, and read.",
            "The mean is single_unit * TOTAL / COUNT + zero, or, for a coupled job,",
            "difference_unit * TOTAL / COUNT. Both carry the bias of low precision until they are",
            "corrected with double-precision samples.",
            *(
                f"{kind.capitalize()} jobs agree with double precision only on the levels {levels}."
                for kind, levels in (about["served"] or {}).items()
            ),
            "  level: single_unit difference_unit zero: constants",
            *(
                f"  {row['level']:5}: {row['units']['single']!r} {row['units']['difference']!r} "
                f"{row['zero']!r}: {' '.join(map(str, row['constants']))}"
                for row in about["levels"]
            ),
            "",
            f"To check the core, {'load its tables and ' * bool(tables)}"
            "run the job with these words from MODE on:",
            "  " + " ".join(f"{word:08x}" for word in words),
            "  " + ", ".join(f"{name.upper()} = {sum_}" for name, sum_ in about["check"].items()),
        ]
