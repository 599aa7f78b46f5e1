"""From RTLIL to a netlist of the family's cells, through Yosys."""

from pathlib import Path

from bitwalk.errors import DeviceError
from bitwalk_hw.build.ecp5 import Ecp5
from bitwalk_hw.build.family import Family
from bitwalk_hw.build.ice40 import Ice40
from bitwalk_hw.build.netlist import TOP, Netlist
from bitwalk_hw.build.tools import Progress, quietly, run_tool
from bitwalk_hw.core.delay import ANY_INIT
from bitwalk_hw.resources import FamilyName

FAMILIES: dict[FamilyName, Family] = {"ice40": Ice40(), "ecp5": Ecp5()}

# Yosys only warns of these, and goes on with a netlist that computes something else.
_MISCOMPILED = ("Driver-driver conflict", "multiple conflicting drivers", "found logic loop")


def synthesise(rtlil: str, family: Family, folder: Path, progress: Progress = quietly) -> Netlist:
    """Leave the netlist in `folder` for nextpnr, and return it."""

    def watch(line: str) -> None:
        if any(sign in line for sign in _MISCOMPILED):
            raise DeviceError(f"Yosys miscompiled the design: {line.strip()}")

    script = f"""
        read_rtlil {TOP}.il
        setattr -unset init a:{ANY_INIT}
        {family.synthesis}
        delete t:$scopeinfo
        hierarchy -check -purge_lib
        blackbox =A:whitebox
        write_json {TOP}.json
    """
    (folder / f"{TOP}.il").write_text(rtlil, encoding="utf-8")
    (folder / f"{TOP}.ys").write_text(script, encoding="utf-8")
    run_tool(["yosys", f"{TOP}.ys"], folder, progress, watch)
    netlist = Netlist.load(folder / f"{TOP}.json")
    family.absorption.apply(netlist)
    family.for_routing(netlist).save(folder / f"{TOP}.json")
    return netlist
