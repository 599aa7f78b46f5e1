"""Placing, routing and static timing through nextpnr, and packing the result."""

import json
import math
import re
from pathlib import Path

from bitwalk.errors import DeviceError
from bitwalk_hw.build.family import Clock, Family
from bitwalk_hw.build.netlist import TOP
from bitwalk_hw.build.tools import Progress, ToolFailure, run_tool
from bitwalk_hw.build.top import Sources

# Legalising takes seconds, but on a chip that is over 90% full it may go on without a word.
_LEGALISING, _LEGALISING_SECONDS = "Strict legalising", 180.0
_NO_ROOM = re.compile(
    f"Unable to (place|find)|Failed to (expand|route|find a route)|Routing design|{_LEGALISING}"
)
_ARCS = re.compile(r"Info: Routing (\d+) arcs")
_ROUTER_ROW = re.compile(r"Info: +(\d+) \|.*\|.*\| +\d+\|")
# The router never gives up by itself. A limit on iterations, unlike one on time, repeats exactly.
_ITERATIONS_AN_ARC = 40
_STAGES = {"Running simulated annealing": "Refining the placement", "SA placement time": "Routing"}
_STAGE = re.compile(f"Info: ({'|'.join(_STAGES)})")


class NoRoom(DeviceError):
    """The design cannot be placed or routed."""


def place_and_route(
    sources: Sources, clock: Clock, seed: int, family: Family, folder: Path, progress: Progress
) -> float:
    """Route the netlist in `folder`, and return the highest clock, in MHz, that nextpnr allows."""
    arcs = 0

    def watch(line: str) -> float | None:
        nonlocal arcs
        if found := _STAGE.match(line):
            progress(_STAGES[found[1]])
        if found := _ARCS.match(line):
            arcs = int(found[1])
        if (found := _ROUTER_ROW.match(line)) and int(found[1]) > _ITERATIONS_AN_ARC * arcs:
            raise NoRoom("the router found no way for some connections")
        return _LEGALISING_SECONDS if _LEGALISING in line else None

    for name, text in sources.constraints.items():
        (folder / name).write_text(text, encoding="utf-8")
    command = [word for word in sources.route_command if word != "--quiet"]
    command += [
        *family.route_options,
        "--seed",
        str(seed),
        "--timing-allow-fail",
        "--report",
        "report.json",
    ]
    try:
        run_tool(command, folder, progress, watch)
    except ToolFailure as failure:
        if _NO_ROOM.search(str(failure)):
            raise NoRoom(str(failure)) from failure
        raise

    # nextpnr works out the clock from the PLL's settings, which checks ours.
    timed = list(json.loads((folder / "report.json").read_bytes())["fmax"].values())
    if len(timed) != 1 or not math.isclose(timed[0]["constraint"], clock.mhz, rel_tol=2e-3):
        raise DeviceError(f"nextpnr should have timed one clock of {clock.mhz:g} MHz, not {timed}")
    return timed[0]["achieved"]


def pack(sources: Sources, suffix: str, folder: Path, progress: Progress) -> bytes:
    run_tool(sources.pack_command, folder, progress)
    return (folder / f"{TOP}{suffix}").read_bytes()
