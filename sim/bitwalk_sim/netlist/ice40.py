"""Models of the iCE40 cells, in the modes that a build uses. Any other mode is refused."""

from bitwalk_hw.build.netlist import Cell, Net, number, pin
from bitwalk_sim.netlist.cells import Model, Pll, setting
from bitwalk_sim.netlist.circuit import (
    COPY,
    MUX,
    Circuit,
    bits_of,
    constant,
    truth_table,
    unmodelled,
)

_MAJORITY = truth_table(lambda a, b, c: a + b + c > 1)
_RESETS = truth_table(lambda d, reset, enable, q: d and not reset if enable else q)
_SETS = truth_table(lambda d, set_, enable, q: d or set_ if enable else q)
_UNMASKED = truth_table(lambda enable, clock_enable, mask: enable and clock_enable and not mask)
_DRIVES = truth_table(lambda level, enable: level and enable)

_MULTIPLIER_OPTIONS = {"A_REG", "B_REG", "PIPELINE_16x16_MULT_REG2", "A_SIGNED", "B_SIGNED"}
_BARE_PRODUCT = {"TOPOUTPUT_SELECT": 3, "BOTOUTPUT_SELECT": 3}
_FIRST_DATA_PIN = (0, 0, 1, 3)  # of a RAM port, by mode


def _lut(circuit: Circuit, cell: Cell) -> None:
    inputs = [pin(cell, f"I{n}") for n in range(4)]
    circuit.lookup(bits_of(number(cell, "LUT_INIT"), 16), inputs, pin(cell, "O"))


def _carry(circuit: Circuit, cell: Cell) -> None:
    circuit.lookup(_MAJORITY, [pin(cell, port) for port in ("I0", "I1", "CI")], pin(cell, "CO"))


def _flip_flop(circuit: Circuit, cell: Cell) -> None:
    sets, q = cell["type"].endswith("SS"), pin(cell, "Q")
    enable = pin(cell, "E", "1")
    inputs = [pin(cell, "D"), pin(cell, "S" if sets else "R"), enable, "0" if enable == "1" else q]
    circuit.register(pin(cell, "C"), _SETS if sets else _RESETS, inputs, q)


def _multiplier(circuit: Circuit, cell: Cell) -> None:
    for parameter in {*cell["parameters"], *_BARE_PRODUCT} - _MULTIPLIER_OPTIONS:
        if number(cell, parameter) != _BARE_PRODUCT.get(parameter, 0):
            raise unmodelled(f"SB_MAC16 with {parameter} = {number(cell, parameter)}")
    idle = {pin(cell, port) for port in ("AHOLD", "BHOLD", "IRSTTOP", "IRSTBOT")}
    if idle != {"0"}:
        raise unmodelled("SB_MAC16 with a hold or a reset")
    enable = pin(cell, "CE")

    def register(net: Net, output: Net) -> Net:
        return circuit.register(pin(cell, "CLK"), MUX, [enable, output, net], output)

    operands = []
    for port in "AB":
        operand = cell["connections"][port]
        if number(cell, f"{port}_REG"):
            operand = [register(net, circuit.net()) for net in operand]
        operands.append(operand if number(cell, f"{port}_SIGNED") else [*operand, "0"])
    product = outputs = cell["connections"]["O"]
    if number(cell, "PIPELINE_16x16_MULT_REG2"):
        product = [circuit.net() for _ in outputs]
        for net, output in zip(product, outputs, strict=True):
            register(net, output)
    circuit.multiply(operands[0], operands[1], product)


def _ram_port(cell: Cell, side: str, mode: int) -> list[tuple[int, list[Net]]]:
    """For each bit of a word, its data pin and its address among the 4096 bits."""
    address = cell["connections"][f"{side}ADDR"]
    row, part = address[:8], address[8 : 8 + mode]
    return [
        (_FIRST_DATA_PIN[mode] + (bit << mode), [*part, *constant(bit, 4 - mode), *row])
        for bit in range(16 >> mode)
    ]


def _ram(circuit: Circuit, cell: Cell) -> None:
    memory = circuit.memory(b"".join(bits_of(number(cell, f"INIT_{n:X}"), 256) for n in range(16)))
    pins = cell["connections"]
    reads = circuit.lookup(_UNMASKED, [pin(cell, "RE"), pin(cell, "RCLKE", "1"), "0"])
    for index, address in _ram_port(cell, "R", number(cell, "READ_MODE")):
        q = pins["RDATA"][index]
        circuit.register(pin(cell, "RCLK"), MUX, [reads, q, circuit.read(memory, address)], q)
    enables = [pin(cell, "WE"), pin(cell, "WCLKE", "1")]
    if "0" not in enables:
        mode = number(cell, "WRITE_MODE")
        for index, address in _ram_port(cell, "W", mode):
            writes = circuit.lookup(_UNMASKED, [*enables, "0" if mode else pins["MASK"][index]])
            circuit.write(memory, pin(cell, "WCLK"), writes, address, pins["WDATA"][index])


def _io(circuit: Circuit, cell: Cell) -> None:
    pad = pin(cell, "PACKAGE_PIN")
    match number(cell, "PIN_TYPE"):
        case 0b0000_01:
            circuit.lookup(COPY, [pad], pin(cell, "D_IN_0"))
        case 0b1010_01:
            circuit.lookup(_DRIVES, [pin(cell, "D_OUT_0"), pin(cell, "OUTPUT_ENABLE")], pad)
        case other:
            raise unmodelled(f"SB_IO with PIN_TYPE = {other:06b}")


def _pll(circuit: Circuit, cell: Cell) -> Pll:
    setting(cell, "FEEDBACK_PATH", "SIMPLE")
    ratio = (number(cell, "DIVF") + 1) / (number(cell, "DIVR") + 1) / 2 ** number(cell, "DIVQ")
    return Pll(pin(cell, "PLLOUTGLOBAL"), pin(cell, "LOCK"), ratio)


MODELS: dict[str, Model] = {
    "SB_LUT4": _lut,
    "SB_CARRY": _carry,
    **{f"SB_DFF{enable}{force}": _flip_flop for enable in ("", "E") for force in ("", "SR", "SS")},
    "SB_MAC16": _multiplier,
    "SB_RAM40_4K": _ram,
    "SB_IO": _io,
    "SB_PLL40_PAD": _pll,
}
