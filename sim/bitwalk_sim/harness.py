"""The one way in which cocotb benches are built, run and started.

`run_bench` is for the test outside the simulator; `given` and `start` are for the bench inside.
With `BITWALK_WAVES=folder`, each run leaves a VCD file there.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

from cocotb.clock import Clock
from cocotb.triggers import ClockCycles

if TYPE_CHECKING:
    from amaranth.lib import wiring

_TOP = "bench_top"
_GIVEN = "given.pickle"


class BenchFailure(AssertionError):
    """A cocotb test failed, or none ran."""


def run_bench(
    bench: str, design: "wiring.Component", given: object = None, *, tests: str | None = None
) -> None:
    """Run the cocotb tests in module `bench` that match the regular expression `tests`.

    They see the ports of `design`, and nothing inside it.
    """
    waves = os.environ.get("BITWALK_WAVES")
    program = _build(design, trace=bool(waves))
    with tempfile.TemporaryDirectory() as scratch:
        command = [str(program)]
        if waves:
            Path(waves).mkdir(parents=True, exist_ok=True)
            trace = Path(waves).absolute() / f"{bench}.{Path(scratch).name}.vcd"
            command += ["--trace", "--trace-file", str(trace)]
        (Path(scratch) / _GIVEN).write_bytes(pickle.dumps(given))
        done = subprocess.run(
            command,
            cwd=scratch,
            env=_environment(bench, tests),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )
        results = Path(scratch) / "results.xml"
        cases = ElementTree.parse(results).findall(".//testcase") if results.exists() else []
    failed = [case for case in cases if {"failure", "error"} & {child.tag for child in case}]
    if done.returncode or failed or all(case.find("skipped") is not None for case in cases):
        raise BenchFailure(f"{bench}: {len(failed)} of {len(cases)} tests failed\n{done.stdout}")
    print(done.stdout)  # pytest shows it on request


def _build(design: "wiring.Component", *, trace: bool) -> Path:
    # Imported here so that the benches, which import this module, start without Amaranth.
    from cocotb_tools import config

    from bitwalk_hw.core.verilog import to_verilog
    from bitwalk_sim.verilator import build_program

    ports = ["__".join(map(str, path)) for path, _, _ in design.signature.flatten(design)]
    # Every visible signal is one that Verilator cannot optimise, so only the ports are.
    visible = [f'public_flat_rw -module "{_TOP}" -var "{port}"' for port in ["clk", "rst", *ports]]
    sources = {
        "ports.vlt": "\n".join(["`verilator_config", *visible, ""]),
        "design.v": to_verilog(design, _TOP),
        "main.cpp": (config.share_dir / "lib" / "verilator" / "verilator.cpp").read_text(),
    }
    libraries = [f"-Wl,-rpath,{config.libs_dir}", f"-L{config.libs_dir}", "-lcocotbvpi_verilator"]
    flags = ["--vpi", "--trace"] if trace else ["--vpi"]
    return build_program(sources, _TOP, flags=flags, link_flags=libraries, optimise=False)


def _environment(bench: str, tests: str | None) -> dict[str, str]:
    from cocotb_tools import config
    from find_libpython import find_libpython

    return os.environ | {
        "GPI_USERS": f"{find_libpython()};{config.pygpi_entry_point()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path),
        "TOPLEVEL_LANG": "verilog",
        "COCOTB_TOPLEVEL": _TOP,
        "COCOTB_TEST_MODULES": bench,
        "COCOTB_TEST_FILTER": tests or ".",
        "COCOTB_RESULTS_FILE": "results.xml",
        "COCOTB_RANDOM_SEED": "1",
        "COCOTB_TRUST_INERTIAL_WRITES": "1",
        "COCOTB_REWRITE_ASSERTION_FILES": f"{bench.rpartition('.')[2]}.py",
    }


def given() -> Any:
    """The object that the test handed to `run_bench`."""
    return pickle.loads(Path(_GIVEN).read_bytes())


async def start(dut: Any, period_ns: float = 10) -> None:
    """Start the clock and reset the design."""
    Clock(dut.clk, period_ns, unit="ns", impl="gpi").start(start_high=False)
    dut.rst.value = 1
    await ClockCycles(dut.clk, 2)
    dut.rst.value = 0


class Pins:
    """The ports of one part of a `Bundle`, or of one interface, under their own names."""

    def __init__(self, dut: Any, name: str) -> None:
        self._dut, self._name, self.clk = dut, name, dut.clk

    def __getattr__(self, port: str) -> Any:
        return getattr(self._dut, f"{self._name}__{port}")
