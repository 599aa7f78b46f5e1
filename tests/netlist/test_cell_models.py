"""Synthesis and the cell models together must do what Amaranth's own simulator does."""

import random

import pytest
from amaranth.back import rtlil
from amaranth.hdl import Cat, Module, Mux, Signal, signed
from amaranth.lib.memory import Memory
from amaranth.sim import Simulator

from bitwalk.errors import DeviceError
from bitwalk_hw.build.netlist import Netlist, number
from bitwalk_hw.build.synthesis import FAMILIES, synthesise
from bitwalk_sim.netlist.chip import power_up

CLOCKS = 400
# Depth and width, to reach each port width of both families' RAM blocks, and the ECP5's LUT RAM.
MEMORIES = [(16, 4), (256, 16), (512, 36), (1024, 18), (2048, 9), (4096, 4), (2048, 2)]


class Sampler:
    """One of everything that synthesis can make, fed from `noise` and registered in `results`."""

    def __init__(self):
        self.m, self.noise, self.results = Module(), Signal(64, name="noise"), {}
        self.add_arithmetic()
        rng = random.Random(1)
        for depth, width in MEMORIES:
            self.add_memory(depth, width, rng)
        rom = Memory(shape=18, depth=1024, init=[rng.getrandbits(18) for _ in range(1024)])
        self.m.submodules += rom
        self.m.d.comb += (port := rom.read_port()).addr.eq(self.noise)
        self.show("registered_word", self.held(port.data))

    def held(self, value, **options):
        register = Signal(value.shape(), reset_less=True, **options)
        self.m.d.sync += register.eq(value)
        return register

    def show(self, name, value):
        self.results[name] = self.held(value, name=name)

    def add_arithmetic(self):
        m, noise = self.m, self.noise
        a, b = self.held(noise[:16].as_signed()), self.held(noise[16:32].as_signed())
        self.show("signed_product", self.held(a * b))
        self.show("unsigned_product", self.held(self.held(noise[3:15]) * self.held(noise[40:56])))
        self.show("bare_product", noise[:9].as_signed() * b)
        self.show("comparison", a < b)
        self.show("difference", a - b)

        # The shape in which `synth_ice40 -dsp` loses the product.
        total = Signal(signed(40))
        m.d.sync += total.eq(total + self.held(self.held(a * a)))
        self.show("accumulated", total)

        # Operands from flip-flops with an enable, a reset and a set.
        gated, forced = Signal(12, reset_less=True), Signal(12, reset_less=True)
        with m.If(noise[60]):
            m.d.sync += gated.eq(Mux(noise[61], 0x0F0, noise[20:32]))
        m.d.sync += forced.eq(Mux(noise[62], 0x7C1, noise[44:56]))
        self.show("gated", gated)
        self.show("gated_product", self.held(gated * forced))

    def add_memory(self, depth, width, rng):
        m, noise = self.m, self.noise
        contents = [rng.getrandbits(width) for _ in range(depth)]
        memory = Memory(shape=width, depth=depth, init=contents)
        m.submodules += memory
        write = memory.write_port(granularity=9 if width in (18, 36) else None)
        read = memory.read_port(transparent_for=[write] if width == 18 else [])
        # Half of the addresses come from a few words, so that reads meet earlier writes.
        for port, source in ((write, noise[36:49]), (read, noise[49:62])):
            crowded = Cat(source[:2].replicate(6))
            m.d.comb += port.addr.eq(Mux(source[12], crowded, source[:12]))
        m.d.comb += [write.data.eq(noise), write.en.eq(noise[::-1]), read.en.eq(noise[:2].any())]
        started = Signal(reset_less=True)  # a RAM's output is undefined before its first read
        m.d.sync += started.eq(started | read.en)
        self.show(f"memory_{depth}x{width}", Mux(started, read.data, 0))


@pytest.fixture(scope="module")
def expected():
    sampler, rng, trace = Sampler(), random.Random(2), []

    async def drive(context):
        for _ in range(CLOCKS):
            noise = rng.getrandbits(64)
            context.set(sampler.noise, noise)
            await context.tick()
            trace.append(
                (noise, {n: context.get(s.as_unsigned()) for n, s in sampler.results.items()})
            )

    simulator = Simulator(sampler.m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(drive)
    simulator.run()
    return trace


@pytest.fixture(scope="module")
def netlists(tmp_path_factory):
    sampler = Sampler()
    text = rtlil.convert(sampler.m, ports=[sampler.noise, *sampler.results.values()])
    return {n: synthesise(text, f, tmp_path_factory.mktemp(n)) for n, f in FAMILIES.items()}


@pytest.mark.parametrize("family", FAMILIES)
def test_netlist_equals_its_source(netlists, expected, family):
    ports, simulator = netlists[family].ports, power_up(netlists[family]).simulator
    for clock, (noise, results) in enumerate(expected):
        for bit, net in enumerate(ports["noise"]):
            simulator[net] = noise >> bit & 1
        simulator.run(1)
        shown = {n: sum(simulator[net] << bit for bit, net in enumerate(ports[n])) for n in results}
        assert shown == results, f"at clock {clock}"


def test_local_constants_for_routing_have_the_levels_that_they_replace(netlists):
    before = netlists["ecp5"]
    after = FAMILIES["ecp5"].for_routing(before)
    added = (cell for name, cell in after.cells.items() if name not in before.cells)
    levels = {cell["connections"]["Z"][0]: cell["parameters"]["INIT"][0] for cell in added}
    assert set(levels.values()) == {"0", "1"} and min(levels) > before.highest_net()
    for name, cell in before.cells.items():
        ports = after.cells[name]["connections"].items()
        assert {x: [levels.get(net, net) for net in nets] for x, nets in ports} == cell[
            "connections"
        ]


def test_the_sampler_reaches_the_models(netlists):
    ice40, ecp5 = netlists["ice40"], netlists["ecp5"]
    assert {number(ram, "READ_MODE") for ram in ice40.of_type("SB_RAM")} == {0, 1, 2, 3}
    assert {number(ram, "DATA_WIDTH_B") for ram in ecp5.of_type("DP16KD")} >= {4, 9, 18, 36}
    assert ecp5.of_type("TRELLIS_DPR16X4")
    assert any("OUTREG" in ram["parameters"].values() for ram in ecp5.of_type("DP16KD"))


@pytest.mark.parametrize("family", FAMILIES)
def test_multipliers_take_their_registers_where_they_have_them(netlists, family):
    absorption = FAMILIES[family].absorption
    multipliers = netlists[family].of_type(absorption.multiplier)
    taken = [absorption.settings.items() <= cell["parameters"].items() for cell in multipliers]
    assert sorted(taken) == [False, True, True, True, True]


@pytest.mark.parametrize(
    ("cell", "complaint"),
    [
        ({"type": "SB_DFFN"}, "the cell SB_DFFN"),
        ({"type": "SB_MAC16", "parameters": {"MODE_8x8": "1"}}, "SB_MAC16 with"),
        ({"type": "TRELLIS_FF", "parameters": {"SRMODE": "ASYNC"}}, "SRMODE = ASYNC"),
    ],
)
def test_what_has_no_model_is_refused(cell, complaint):
    with pytest.raises(DeviceError, match=complaint):
        power_up(Netlist({"modules": {"top": {"cells": {"only": cell}}}}))
