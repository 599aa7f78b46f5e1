"""The core: a register port in front of a dispatcher, a chain of clusters and their sums."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitwalk.bits.streams import MAX_LEVEL
from bitwalk.devices import registers
from bitwalk.devices.registers import ADDRESS_BITS, WORD_BITS
from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.verify import verify
from bitwalk_hw.core.cluster import Cluster
from bitwalk_hw.core.delay import chained_sum, delayed, register
from bitwalk_hw.core.dispatcher import Dispatcher
from bitwalk_hw.core.generator import STATE_WORDS
from bitwalk_hw.core.histogram import PROBE_LATENCY, Histograms
from bitwalk_hw.core.orders import Orders, orders_signature
from bitwalk_hw.core.totals import COUNT_BITS, Totals
from bitwalk_hw.schedule import check_lanes, cluster_sizes


class Core(wiring.Component):
    """Runs the jobs of `datapath`, with sums equal to `bitwalk.fixed.reference.run`.

    `bitwalk.devices.registers` is the map behind the port. A write takes one clock. For a read,
    pulse `read` and hold `address` until `read_valid`. While `busy`, only an abort is written.
    `identity` is what the register of that name reads.
    """

    def __init__(self, datapath: Datapath, *, lanes: int, identity: int = 0) -> None:
        check_lanes(lanes)
        verify(datapath)
        self._datapath, self._lanes, self._identity = datapath, lanes, identity
        super().__init__(
            {
                "address": In(ADDRESS_BITS),
                "write": In(1),
                "write_data": In(WORD_BITS),
                "read": In(1),
                "read_data": Out(WORD_BITS),
                "read_valid": Out(1),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        datapath = self._datapath
        m.submodules.dispatcher = dispatcher = Dispatcher(datapath, lanes=self._lanes)
        clusters = [Cluster(datapath, lanes=size) for size in cluster_sizes(self._lanes)]
        m.submodules.totals = totals = Totals(datapath, clusters=len(clusters))
        m.d.comb += totals.clear.eq(dispatcher.clearing)

        # Each cluster hears from its neighbour a clock later, so no net reaches across the chip.
        wiring.connect(m, self._orders(m, dispatcher), clusters[0].orders)
        wiring.connect(m, dispatcher.offer, clusters[0].offer)
        for number, cluster in enumerate(clusters):
            m.submodules[f"cluster{number}"] = cluster
            wiring.connect(m, cluster.sample, totals.samples[number])
            if number:
                nearer = clusters[number - 1]
                _relay(m, nearer.orders, cluster.orders, f"orders{number}")
                _relay(m, nearer.offer, cluster.offer, f"offer{number}", valid=nearer.declined)
        any_free, all_free = Const(0, 1), Const(1, 1)
        for number, cluster in reversed(list(enumerate(clusters))):
            any_free = register(m, any_free | cluster.free.any(), f"any_free{number}")
            all_free = register(m, all_free & cluster.free.all(), f"all_free{number}")
        m.d.comb += [dispatcher.any_free.eq(any_free), dispatcher.all_free.eq(all_free)]

        self._start_and_abort(m, dispatcher)
        self._answer_reads(m, totals, clusters)
        return m

    def _start_and_abort(self, m: Module, dispatcher: Dispatcher) -> None:
        command = Mux(self.write & (self.address == registers.CONTROL), self.write_data, 0)
        start = (command & registers.START).any() & ~self.busy
        abort = (command & registers.ABORT).any()
        m.d.sync += [
            dispatcher.start.eq(start),
            dispatcher.abort.eq(abort),
            self.busy.eq(~abort & (start | self.busy & ~dispatcher.done)),
        ]

    def _orders(self, m: Module, dispatcher: Dispatcher) -> Orders:
        """Decode the writes into the job's registers."""
        orders = orders_signature(self._datapath).create(path=("orders",))

        # A write takes effect a clock late, so that no decoder drives a wide enable.
        write_data = register(m, self.write_data, "written_data")

        def written(address: int) -> Value:
            selected = self.write & (self.address == address)
            return register(m, selected & ~self.busy, f"writing_{address}")

        def stored(address: int, width: int, name: str) -> Signal:
            content = Signal(width, name=name, reset_less=True)
            with m.If(written(address)):
                m.d.sync += content.eq(write_data)
            return content

        mode = stored(registers.MODE, sum(registers.MODE_FIELDS.values()), "mode")
        level = Signal(registers.MODE_FIELDS["level"])
        fields = [level if f == "level" else getattr(orders, f) for f in registers.MODE_FIELDS]
        share = Cat(level >= MAX_LEVEL, *(level == n for n in reversed(range(MAX_LEVEL))))
        for number in range(len(self._datapath.constants)):
            port = getattr(orders, f"constant{number}")
            m.d.comb += port.eq(stored(registers.CONSTANTS + number, len(port), f"job_{number}"))
        if end := registers.table_end(self._datapath):
            first = registers.table_register(self._datapath)
            in_window = (self.address > first) & (self.address <= first + registers.WINDOW)
            writing = register(m, self.write & in_window & ~self.busy, "writing_table")
            address = Signal(range(end), name="table_address", reset_less=True)
            with m.If(written(first)):
                m.d.sync += address.eq(write_data)
            with m.Elif(writing):
                m.d.sync += address.eq(address + 1)
            m.d.comb += [
                orders.table_write.eq(writing),
                orders.table_address.eq(address),
                orders.table_entry.eq(write_data),
            ]
        origin_writes = [written(registers.ORIGIN + n) for n in range(STATE_WORDS)]
        in_coarse = (self.address & (registers.FINE_BINS ^ registers.COARSE_BINS)).any()
        addressed = Cat(self.address[: len(orders.probe) - 1], in_coarse)
        probe = Mux(dispatcher.clearing, dispatcher.sweep, addressed)
        m.d.comb += [
            Cat(fields).eq(mode),
            orders.step_share.eq(register(m, share, "step_share")),
            orders.bin_low.eq(stored(registers.BIN_LOW, len(orders.bin_low), "bin_low")),
            orders.last_slot.eq(dispatcher.last_slot),
            orders.clearing.eq(register(m, dispatcher.clearing, "clearing")),
            orders.running.eq(register(m, dispatcher.running, "running")),
            orders.probe.eq(register(m, probe, "probe")),
            dispatcher.write_data.eq(write_data),
            dispatcher.write_paths.eq(written(registers.PATHS)),
            dispatcher.write_rounds.eq(written(registers.ROUNDS)),
            dispatcher.write_origin.eq(Cat(origin_writes)),
            dispatcher.histogram.eq(orders.histogram),
        ]
        return orders

    def _answer_reads(self, m: Module, totals: Totals, clusters: Sequence[Cluster]) -> None:
        words = {registers.CONTROL: self.busy, registers.IDENTITY: Const(self._identity)}
        for address, length, number in (
            (registers.COUNT, 1, totals.count),
            (registers.SATURATED, 1, totals.saturated),
            (registers.TOTAL, registers.TOTAL_WORDS, totals.total),
            (registers.SQUARES, registers.SQUARES_WORDS, totals.squares),
        ):
            words |= {address + n: number.shift_right(n * WORD_BITS) for n in range(length)}
        selects = {a: register(m, self.address == a, f"reading_{a}") for a in words}
        latency = 2
        if bits := self._datapath.profile.histogram_bits:
            counts = []
            for number, cluster in enumerate(clusters):
                histograms = Histograms(self._datapath, lanes=len(cluster.free))
                m.submodules[f"histograms{number}"] = histograms
                wiring.connect(m, wiring.flipped(cluster.orders), histograms.orders)
                wiring.connect(m, cluster.outputs, histograms.outputs)
                counts.append(histograms.count)
            words[registers.FINE_BINS] = chained_sum(m, counts, COUNT_BITS, "bin_count")
            page = self.address[bits:]
            in_bins = page.matches(registers.FINE_BINS >> bits, registers.COARSE_BINS >> bits)
            selects[registers.FINE_BINS] = register(m, in_bins, "reading_bins")
            latency = 2 * len(clusters) + PROBE_LATENCY

        answer: Value = Const(0)
        for address, word in words.items():
            answer |= Mux(selects[address], word, 0)
        m.d.comb += [
            self.read_data.eq(register(m, answer, "answer", WORD_BITS)),
            self.read_valid.eq(delayed(m, self.read, latency, "read")),
        ]


def _relay(m: Module, source: Any, sink: Any, name: str, **replaced: Value) -> None:
    """Drive each member of `sink` with that of `source`, or its replacement, one clock later."""
    for member in sink.signature.members:
        value = replaced.get(member, getattr(source, member))
        m.d.comb += getattr(sink, member).eq(register(m, value, f"{name}_{member}"))
