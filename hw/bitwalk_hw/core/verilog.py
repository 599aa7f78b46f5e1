"""Amaranth components as Verilog text."""

from amaranth.back import verilog
from amaranth.lib import wiring

from bitwalk.errors import DeviceError


def to_verilog(component: wiring.Component, name: str) -> str:
    """Module `name`, with `clk`, `rst` and the component's ports, and no trace of this machine."""
    try:
        return verilog.convert(component, name=name, emit_src=False, strip_internal_attrs=True)
    except verilog.YosysError as error:
        raise DeviceError(
            f"Yosys could not write the Verilog: {error}\nTry: pip install 'bitwalk[sim]'"
        ) from error
