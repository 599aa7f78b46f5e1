"""Runs a circuit in the compiled engine."""

import ctypes
import hashlib
import os
import platform
import shutil
import subprocess
import tempfile
from collections import defaultdict
from functools import cache
from graphlib import CycleError, TopologicalSorter
from itertools import count
from pathlib import Path

import numpy as np

from bitwalk.errors import DeviceError
from bitwalk.storage import cache_dir
from bitwalk_hw.build.netlist import Net
from bitwalk_sim.netlist.circuit import Circuit, Gate, Kind

_SOURCE = Path(__file__).with_name("engine.cpp")
_FLAGS = ("-std=c++17", "-O2", "-shared", "-fPIC")
_GATE = np.dtype("u4, u4, u4, u2, u2")


class Simulator:
    def __init__(self, circuit: Circuit) -> None:
        self._engine = engine()
        gates = _in_order(circuit.gates)
        self._numbers: dict[Net, int] = defaultdict(count().__next__)
        rows = []
        pins: list[int] = []
        fanouts = defaultdict(list)
        for position, gate in enumerate(gates):
            rows.append((gate.kind, gate.base, len(pins), len(gate.inputs), len(gate.outputs)))
            pins += [self._numbers[net] for net in (*gate.inputs, *gate.outputs)]
            for net in {*gate.inputs, *gate.also_after}:
                fanouts[self._numbers[net]].append(position)
        high = [self._numbers[net] for net in circuit.initially_high]
        self._numbers = dict(self._numbers)
        by_net = [fanouts[net] for net in range(len(self._numbers))]
        self._levels = np.zeros(len(by_net), np.uint8)
        self._levels[high] = 1
        everything = np.arange(-(-len(gates) // 64) * 64) < len(gates)
        # In the order of the engine's `Circuit`, which borrows them.
        self._arrays = [
            np.packbits(everything, bitorder="little").view("<u8"),
            np.array(rows, _GATE),
            np.array(pins, np.uint32),
            np.cumsum([0, *map(len, by_net)], dtype=np.uint32),
            np.array([position for fanout in by_net for position in fanout], np.uint32),
            self._levels,
            np.array(circuit.store, np.uint8),
        ]
        fields = [len(self._arrays[0]), *(array.ctypes.data for array in self._arrays)]
        self._circuit = (ctypes.c_uint64 * len(fields))(*fields)

    def __getitem__(self, net: Net) -> int:
        return int(self._levels[self._numbers[net]])

    def __setitem__(self, net: Net, level: int) -> None:
        if net in self._numbers:
            self._engine.set_net(self._circuit, self._numbers[net], level)

    def run(self, clocks: int, watched: Net = "1") -> int:
        """Run for `clocks`, or until `watched` changes, and return how many passed.

        Logic behind a register shows the register's new value in the next clock only.
        """
        return self._engine.run(self._circuit, clocks, self._numbers[watched])


def _in_order(gates: list[Gate]) -> list[Gate]:
    """Logic by its dependencies, then registers, then the writes that all others must not see."""
    logic = [gate for gate in gates if gate.kind < Kind.REGISTER]
    drivers = {net: number for number, gate in enumerate(logic) for net in gate.outputs}
    sorter = TopologicalSorter(
        {n: [drivers[net] for net in gate.inputs if net in drivers] for n, gate in enumerate(logic)}
    )
    try:
        ordered = [logic[number] for number in sorter.static_order()]
    except CycleError:
        raise DeviceError("the synthesised netlist has a combinational loop") from None
    return ordered + [g for kind in (Kind.REGISTER, Kind.WRITE) for g in gates if g.kind == kind]


@cache
def engine() -> ctypes.CDLL:
    """The engine, compiled on first use."""
    key = hashlib.sha256(_SOURCE.read_bytes() + platform.machine().encode()).hexdigest()[:16]
    path = cache_dir("netlist") / f"engine-{key}.so"
    if not path.exists():
        compiler = shutil.which(os.environ.get("CXX", "c++"))
        if compiler is None:
            raise DeviceError(
                "simulating the netlist needs a C++ compiler; on Debian or Ubuntu, "
                "install it with: sudo apt install g++"
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder) / path.name
            command = [compiler, *_FLAGS, "-o", str(draft), str(_SOURCE)]
            done = subprocess.run(command, capture_output=True, text=True, errors="replace")
            if done.returncode:
                raise DeviceError(f"{compiler} failed on the netlist simulator:\n{done.stderr}")
            draft.replace(path)
    library = ctypes.CDLL(str(path))
    library.set_net.argtypes = [ctypes.c_void_p, ctypes.c_uint32, ctypes.c_uint8]
    library.set_net.restype = None
    library.run.argtypes = [ctypes.c_void_p, ctypes.c_uint64, ctypes.c_uint32]
    library.run.restype = ctypes.c_uint64
    return library
