"""Yosys's own count of what a core takes, against which the resource model is checked."""

import hashlib
import json
import tempfile
from pathlib import Path

from amaranth.back import rtlil

from bitwalk.fixed.datapath import Datapath
from bitwalk.storage import cache_dir, write_atomically
from bitwalk.version import __version__
from bitwalk_hw.build.netlist import TOP
from bitwalk_hw.build.synthesis import FAMILIES, synthesise
from bitwalk_hw.build.tools import tool_version
from bitwalk_hw.core import Core
from bitwalk_hw.resources import FamilyName, Resources


def synthesised(datapath: Datapath, family: FamilyName, lanes: int = 1) -> Resources:
    """The core alone, without the link, like `Footprint.core`. The count is cached."""
    source = rtlil.convert(Core(datapath, lanes=lanes), name=TOP, emit_src=False)
    recipe = source, FAMILIES[family].synthesis, tool_version("yosys"), __version__
    path = cache_dir("resources") / f"{hashlib.sha256(repr(recipe).encode()).hexdigest()[:24]}.json"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory() as folder:
            count = FAMILIES[family].count(synthesise(source, FAMILIES[family], Path(folder)))
        write_atomically(path, json.dumps(count.amounts).encode())
    return Resources(*json.loads(path.read_bytes()))
