"""The whole design through its UART's pins, against the independent model of cocotbext-uart.

Given: the design and the clock in hertz.
"""

import logging
import random
from itertools import count
from typing import Any

import cocotb
from cocotb.triggers import Timer
from cocotbext.uart import UartSink, UartSource

from bitwalk.bits.streams import Block
from bitwalk.devices import protocol, registers
from bitwalk.devices.framing import ESCAPE, FLAG, FrameParser, frame
from bitwalk.devices.identity import Identity
from bitwalk.devices.protocol import BASE_BAUD, Command, Flags, Reply, Request
from bitwalk.fixed import reference
from bitwalk.fixed.job import Job
from bitwalk_sim.harness import given, start

_SILENT_BITS = 60  # after which no reply is coming


class Host:
    """The far end of the line, whose clock is fast by the share `error`."""

    def __init__(self, dut: Any, error: float = 0.0) -> None:
        self.dut, self.error = dut, error
        self.design, self.clock_hz = given()
        self.identity = Identity.of(self.design, lanes=1, clock_hz=self.clock_hz).encode()
        self.sequences = count(0x7D7E0000)  # which need stuffing
        logging.getLogger(f"cocotb.{dut._path}").setLevel(logging.WARNING)
        self.set_baud(BASE_BAUD)

    @classmethod
    async def powered(cls, dut: Any, error: float = 0.0) -> "Host":
        host = cls(dut, error)
        await start(dut, period_ns=1e9 / host.clock_hz)
        return host

    def set_baud(self, baud: float) -> None:
        self.baud = baud * (1 + self.error)
        self.source = UartSource(self.dut.rx, baud=self.baud)
        self.sink = UartSink(self.dut.tx, baud=self.baud)

    async def wait(self, bits: float) -> None:
        await Timer(round(bits * 1e9 / self.baud), "ns")

    async def send(self, data: bytes) -> list[Reply]:
        """The replies that come before the line falls silent."""
        self.source.write_nowait(data)
        await self.source.wait()
        parser = FrameParser()
        bodies: list[bytes] = []
        while True:
            await self.wait(_SILENT_BITS)
            if self.sink.empty():
                return [reply for reply in map(Reply.decode, bodies) if reply]
            bodies += parser.feed(bytes(self.sink.read_nowait()))

    def request(self, command: int, argument: int = 0, payload: bytes = b"") -> Request:
        return Request(next(self.sequences), command, argument, payload)

    async def ask(self, command: int, argument: int = 0, payload: bytes = b"") -> Reply:
        request = self.request(command, argument, payload)
        (reply,) = await self.send(frame(request.encode()))
        assert reply.sequence == request.sequence
        return reply

    async def check_identity(self) -> None:
        assert (await self.ask(Command.IDENTIFY)).payload == self.identity

    async def speed_up(self, baud: int) -> None:
        await self.ask(Command.BAUD, protocol.baud_step(baud, self.clock_hz))
        self.set_baud(baud)

    def job(self) -> tuple[Job, bytes]:
        datapath = self.design.datapath
        values = {name: high for name, (_, high) in self.design.ranges.items()}
        job = Job(Block(1, 0, 2, 0, 70, True), datapath.bind(values, 2))
        return job, protocol.pack_words(registers.job_words(datapath, job))

    async def check_job(self) -> None:
        job, payload = self.job()
        await self.ask(Command.RESTART)
        submitted = await self.ask(Command.SUBMIT, 0, payload)
        polled = await self.ask(Command.POLL, 0)
        *words, sequence = protocol.unpack_words(polled.payload)
        assert (polled.submitted, polled.finished, sequence) == (1, 1, submitted.sequence)
        datapath = self.design.datapath
        assert registers.sums_from(datapath, words) == reference.run(datapath, job)

    async def pulse(self, nanoseconds: float) -> None:
        level = int(self.dut.rx.value)
        self.dut.rx.value = 1 - level
        await Timer(round(nanoseconds), "ns")
        self.dut.rx.value = level


@cocotb.test()
@cocotb.parametrize(error=[-0.02, 0.0, 0.02], clocks_per_bit=[None, 8, 8.68])
async def runs_a_job_despite_a_baud_error(
    dut: Any, error: float, clocks_per_bit: float | None
) -> None:
    host = await Host.powered(dut, error)
    if clocks_per_bit:
        await host.speed_up(round(host.clock_hz / clocks_per_bit))
    await host.check_identity()
    await host.check_job()
    assert dut.heard.value
    assert not dut.garbled.value


@cocotb.test()
async def a_glitch_in_the_middle_of_every_bit_is_voted_away(dut: Any) -> None:
    host, rng = await Host.powered(dut), random.Random(1)
    data = frame(host.request(Command.IDENTIFY).encode())
    bit_ns, clock_ns = int(1e9 / host.baud), 1e9 / host.clock_hz

    async def disturb() -> None:
        for _ in range(10 * len(data)):
            before, length = round(bit_ns * rng.uniform(0.4, 0.6)), round(0.95 * clock_ns)
            await Timer(before, "ns")
            await host.pulse(length)
            await Timer(bit_ns - before - length, "ns")

    cocotb.start_soon(disturb())
    (reply,) = await host.send(data)
    assert reply.payload == host.identity


@cocotb.test()
async def a_short_pulse_between_two_bytes_is_no_start_bit(dut: Any) -> None:
    host = await Host.powered(dut)
    data = frame(host.request(Command.IDENTIFY).encode())
    for byte in data[:-1]:
        host.source.write_nowait([byte])
        await host.source.wait()
        await host.pulse(0.3e9 / host.baud)
        await host.wait(11)
    (reply,) = await host.send(data[-1:])
    assert reply.payload == host.identity


@cocotb.test()
async def a_byte_without_its_stop_bit_spoils_one_frame(dut: Any) -> None:
    host = await Host.powered(dut)
    data = frame(Request(0x55555555, Command.IDENTIFY).encode())
    host.source.write_nowait(data[:1])
    await host.source.wait()
    nine_bits = UartSource(dut.rx, baud=host.baud, bits=9)  # its ninth is low
    nine_bits.write_nowait(data[1:2])
    await nine_bits.wait()
    assert await host.send(data[2:]) == []
    await host.check_identity()


@cocotb.test()
async def broken_frames_change_nothing_and_get_no_reply(dut: Any) -> None:
    host = await Host.powered(dut)
    await host.ask(Command.RESTART)
    body = host.request(Command.SUBMIT, 0, host.job()[1]).encode()
    good = frame(body)
    broken = {
        "half a frame": good[:30],
        "the other half": bytes([FLAG]) + good[30:],
        "a flipped bit": good[:20] + bytes([good[20] ^ 4]) + good[21:],
        "a lost byte": good[:20] + good[21:],
        "an open escape": good[:20] + bytes([ESCAPE]),
        "too short for a header": frame(body[:7]),
        "an echoed reply": frame(host.request(Flags.REPLY | Command.POLL).encode()),
    }
    for name, data in broken.items():
        assert await host.send(data) == [], name
        assert (await host.ask(Command.READ)).submitted == 0, name
    assert dut.garbled.value
    await host.check_job()


@cocotb.test()
async def a_break_restores_the_base_rate(dut: Any) -> None:
    host = await Host.powered(dut, error=0.02)
    await host.speed_up(2 * BASE_BAUD)
    await host.send(bytes(4))  # zeros at the fast rate are no break
    await host.check_identity()
    host.set_baud(BASE_BAUD)
    (reply,) = await host.send(protocol.WAKE + frame(host.request(Command.IDENTIFY).encode()))
    assert reply.payload == host.identity
