"""Several designs as one, because a Verilator build has a fixed cost."""

from collections.abc import Mapping

from amaranth import Module
from amaranth.lib import wiring


class Bundle(wiring.Component):
    """The `parts` side by side on one clock. In a bench, `Pins(dut, name)` has one part's ports."""

    def __init__(self, parts: Mapping[str, wiring.Component]) -> None:
        self._parts = parts
        super().__init__({name: wiring.Out(part.signature) for name, part in parts.items()})
        for name, part in parts.items():
            setattr(self, name, part)  # the parts' own signals are the ports

    def elaborate(self, platform: object) -> Module:
        m = Module()
        for name, part in self._parts.items():
            m.submodules[name] = part
        return m
