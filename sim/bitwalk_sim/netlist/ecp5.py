"""Models of the ECP5 cells, in the modes that a build uses. Any other mode is refused."""

from functools import cache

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

_NOT = truth_table(lambda a: not a)
_DRIVES = truth_table(lambda level, floats: level and not floats)
_RESETS = truth_table(lambda d, reset, enable, q: not reset and (d if enable else q))
_SETS = truth_table(lambda d, set_, enable, q: set_ or (d if enable else q))
_WRITES = truth_table(lambda clock_enable, write, byte: clock_enable and write and byte)
_READS = truth_table(lambda clock_enable, write: clock_enable and not write)

# A block RAM has 2048 bytes of 9 bits. Here each is padded to 16, so that addresses stay binary.
_BYTE, _PADDED = 9, 16


def _bus(cell: Cell, prefix: str, width: int) -> list[Net]:
    return [pin(cell, f"{prefix}{bit}") for bit in range(width)]


def _lut(circuit: Circuit, cell: Cell) -> None:
    inputs = [pin(cell, port) for port in "ABCD"]
    circuit.lookup(bits_of(number(cell, "INIT"), 16), inputs, pin(cell, "Z"))


@cache
def _carry_tables(init: int, injects: bool) -> tuple[bytes, bytes]:
    """The sum and the carry of half a CCU2C, from A, B, C, D and the carry that comes in."""
    lut = bits_of(init, 16)
    rows = [(lut[row], lut[row % 4], carry) for carry in (0, 1) for row in range(16)]
    return (
        bytes(propagate ^ (carry and not injects) for propagate, _, carry in rows),
        bytes(carry if propagate else made and not injects for propagate, made, carry in rows),
    )


def _carry(circuit: Circuit, cell: Cell) -> None:
    carry = pin(cell, "CIN")
    for half, carry_out in enumerate((circuit.net(), pin(cell, "COUT", circuit.net()))):
        injects = setting(cell, f"INJECT1_{half}", "YES", "NO") == "YES"
        sums, carries = _carry_tables(number(cell, f"INIT{half}"), injects)
        inputs = [*(pin(cell, f"{port}{half}") for port in "ABCD"), carry]
        circuit.lookup(sums, inputs, pin(cell, f"S{half}", circuit.net()))
        carry = circuit.lookup(carries, inputs, carry_out)


def _flip_flop(circuit: Circuit, cell: Cell) -> None:
    setting(cell, "CLKMUX", "CLK")
    setting(cell, "SRMODE", "LSR_OVER_CE")
    setting(cell, "LSRMODE", "LSR")
    q, force, enable = pin(cell, "Q"), pin(cell, "LSR"), pin(cell, "CE")
    if setting(cell, "LSRMUX", "LSR", "INV") == "INV":
        force = circuit.lookup(_NOT, [force])
    if (gating := setting(cell, "CEMUX", "1", "CE", "INV")) == "INV":
        enable = circuit.lookup(_NOT, [enable])
    if sets := setting(cell, "REGSET", "RESET", "SET") == "SET":
        circuit.initially_high.append(q)
    inputs = [pin(cell, "DI"), force, *(["1", "0"] if gating == "1" else [enable, q])]
    circuit.register(pin(cell, "CLK"), _SETS if sets else _RESETS, inputs, q)


def _lut_ram(circuit: Circuit, cell: Cell) -> None:
    setting(cell, "WCKMUX", "WCK")
    setting(cell, "WREMUX", "WRE")
    memory, pins = circuit.memory(bits_of(number(cell, "INITVAL"), 64)), cell["connections"]
    for bit in range(4):
        column = constant(bit, 2)
        circuit.read(memory, [*column, *pins["RAD"]], pins["DO"][bit])
        address = [*column, *pins["WAD"]]
        circuit.write(memory, pin(cell, "WCK"), pin(cell, "WRE"), address, pins["DI"][bit])


def _multiplier(circuit: Circuit, cell: Cell) -> None:
    stages = {f"REG_{stage}_CLK" for stage in ("INPUTA", "INPUTB", "OUTPUT")}
    idle = {pin(cell, port) for port in ("SOURCEA", "SOURCEB", "RST0")}
    if cell["parameters"].keys() - stages or idle != {"0"}:
        raise unmodelled("MULT18X18D other than as a plain product")

    def staged(stage: str, inputs: list[Net], outputs: list[Net]) -> None:
        registered = setting(cell, f"REG_{stage}_CLK", "NONE", "CLK0") == "CLK0"
        for net, output in zip(inputs, outputs, strict=True):
            if registered:
                circuit.register(pin(cell, "CLK0"), MUX, [pin(cell, "CE0"), output, net], output)
            else:
                circuit.lookup(COPY, [net], output)

    a, b, product = ([circuit.net() for _ in range(width)] for width in (19, 19, 36))
    for port, operand in (("A", a), ("B", b)):
        sign = circuit.lookup(MUX, [pin(cell, f"SIGNED{port}"), "0", pin(cell, f"{port}17")])
        staged(f"INPUT{port}", [*_bus(cell, port, 18), sign], operand)
    circuit.multiply(a, b, product)
    staged("OUTPUT", product, _bus(cell, "P", 36))


def _ram_word(address: list[Net], width: int) -> list[tuple[list[Net], Net]]:
    """For each bit of a word, its address and the pin that enables writing its byte."""
    if width < _BYTE:
        low = width.bit_length() - 1
        return [
            ([*constant(bit, low), *address[low:3], "0", *address[3:]], "1") for bit in range(width)
        ]
    low = (width // _BYTE).bit_length() - 1
    return [
        (
            [*constant(bit, 4), *constant(byte, low), *address[3 + low :]],
            address[byte] if low else "1",
        )
        for byte in range(width // _BYTE)
        for bit in range(_BYTE)
    ]


def _ram_contents(cell: Cell) -> bytes:
    rows = [number(cell, f"INITVAL_{n:02X}") >> 20 * row for n in range(64) for row in range(16)]
    nines = [row >> shift & 2**_BYTE - 1 for row in rows for shift in (0, _BYTE)]
    return b"".join(bits_of(nine, _PADDED) for nine in nines)


def _ram(circuit: Circuit, cell: Cell) -> None:
    memory = circuit.memory(_ram_contents(cell))
    widths = {side: number(cell, f"DATA_WIDTH_{side}") for side in "AB"}
    for side, width in widths.items():
        has_register = setting(cell, f"REGMODE_{side}", "NOREG", "OUTREG") == "OUTREG"
        setting(cell, f"CLK{side}MUX", f"CLK{side}")
        setting(cell, f"CSDECODE_{side}", "0b000")
        mode = setting(cell, f"WRITEMODE_{side}", "NORMAL", "WRITETHROUGH", "READBEFOREWRITE")
        clock, enable, write, reset = (pin(cell, p + side) for p in ("CLK", "CE", "WE", "RST"))
        if enable == "0":
            continue
        if reset != "0":
            setting(cell, "RESETMODE", "SYNC")
            if write != "0":
                raise unmodelled("DP16KD with a reset on a port that writes")
        if has_register and (reset, pin(cell, f"OCE{side}")) != ("0", "1"):
            raise unmodelled("DP16KD with an output register that does more than copy")
        # With 36 bits, A writes through the data pins of both sides, and B reads through them.
        pins = "AB" if width == 36 else side
        inputs = [net for half in pins for net in _bus(cell, f"DI{half}", 18)]
        outputs = [net for half in pins for net in _bus(cell, f"DO{half}", 18)]
        reads = circuit.lookup(_READS, [enable, write]) if mode == "NORMAL" else enable
        word = _ram_word(_bus(cell, f"AD{side}", 14), width)
        for (address, byte), data, q in zip(word, inputs, outputs, strict=False):
            writes = circuit.lookup(_WRITES, [enable, write, byte])
            if write != "0":
                circuit.write(memory, clock, writes, address, data)
            if side == "B" or widths["A"] < 36:
                stored = circuit.read(memory, address)
                if mode == "WRITETHROUGH":
                    stored = circuit.lookup(MUX, [writes, stored, data])
                found = circuit.net() if has_register else q
                circuit.register(clock, _RESETS, [stored, reset, reads, found], found)
                if has_register:
                    circuit.register(clock, COPY, [found], q)


def _io(circuit: Circuit, cell: Cell) -> None:
    if setting(cell, "DIR", "INPUT", "OUTPUT") == "INPUT":
        circuit.lookup(COPY, [pin(cell, "B")], pin(cell, "O"))
    else:
        circuit.lookup(_DRIVES, [pin(cell, "I"), pin(cell, "T")], pin(cell, "B"))


def _pll(circuit: Circuit, cell: Cell) -> Pll:
    setting(cell, "FEEDBK_PATH", "CLKOP")
    ratio = number(cell, "CLKFB_DIV") * number(cell, "CLKOP_DIV")
    ratio_out = number(cell, "CLKI_DIV") * number(cell, "CLKOS_DIV")
    return Pll(pin(cell, "CLKOS"), pin(cell, "LOCK"), ratio / ratio_out)


MODELS: dict[str, Model] = {
    "LUT4": _lut,
    "CCU2C": _carry,
    "TRELLIS_FF": _flip_flop,
    "TRELLIS_DPR16X4": _lut_ram,
    "MULT18X18D": _multiplier,
    "DP16KD": _ram,
    "TRELLIS_IO": _io,
    "EHXPLLL": _pll,
}
