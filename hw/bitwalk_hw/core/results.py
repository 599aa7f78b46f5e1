"""The core's results: their sums, and the registers in which they are read."""

from collections.abc import Sequence

from amaranth import Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring

from bitwalk.bits.streams import GROUP, MAX_ROUNDS
from bitwalk.devices import registers
from bitwalk.devices.registers import WORD_BITS
from bitwalk_hw.core.cluster import Cluster
from bitwalk_hw.core.delay import chained_sum, register
from bitwalk_hw.core.histogram import PROBE_LATENCY, Counters, Histograms
from bitwalk_hw.core.orders import REPLICATE_BITS
from bitwalk_hw.core.totals import Totals
from bitwalk_hw.schedule import CoreSchedule

_REPLICATE_COUNT_BITS = (MAX_ROUNDS * GROUP).bit_length()


class Results:
    """Adds the sums over `clusters` to the module `m`, and picks the word at `address`."""

    def __init__(
        self, m: Module, schedule: CoreSchedule, clusters: Sequence[Cluster], address: Value
    ) -> None:
        self._m, self._schedule, self._clusters, self._address = m, schedule, clusters, address
        self._words: list[Value] = []  # each 0 unless it is addressed
        self.latency = 2  # from the address to the `answer`

    def probe(self) -> Value:
        """The number of the counter at the address."""
        if self._schedule.datapath.sobol:
            return self._address[1:]
        bits = self._schedule.datapath.profile.histogram_bits
        in_coarse = (self._address & (registers.FINE_BINS ^ registers.COARSE_BINS)).any()
        return self._address[:bits] | in_coarse << bits

    def add(self, address: int, number: Value, words: int = 1) -> None:
        """Let a number be read in so many words, the lowest first."""
        for place in range(words):
            word = number.shift_right(place * WORD_BITS)
            self._select(self._address == address + place, word, f"{address + place:x}")

    def add_sums(self, clear: Value) -> None:
        m, datapath = self._m, self._schedule.datapath
        m.submodules.totals = totals = Totals(self._schedule, clusters=len(self._clusters))
        m.d.comb += totals.clear.eq(clear)
        for cluster, samples in zip(self._clusters, totals.samples, strict=True):
            wiring.connect(m, cluster.sample, samples)
        places = registers.ResultMap.of(datapath)
        self.add(places.count, totals.count)
        self.add(places.saturated, totals.saturated)
        for n in range(len(datapath.outputs)):
            self.add(places.total(n), getattr(totals, f"total{n}"), registers.TOTAL_WORDS)
            self.add(places.squares(n), getattr(totals, f"squares{n}"), registers.SQUARES_WORDS)
            if datapath.sobol:
                self._add_replicates(n, places.replicates(n))
        if datapath.profile.histogram_bits:
            self._add_histograms(datapath.profile.histogram_bits)

    def answer(self) -> Signal:
        answer: Value = Const(0)
        for word in self._words:
            answer |= word
        return register(self._m, answer, "answer", WORD_BITS)

    def _select(self, is_addressed: Value, word: Value, name: str) -> None:
        self._words.append(Mux(register(self._m, is_addressed, f"reading_{name}"), word, 0))

    def _over_clusters(self, counts: Sequence[Value], name: str) -> Value:
        """The sum of every cluster's probed counter."""
        self.latency = 2 * len(counts) + PROBE_LATENCY + 1
        return chained_sum(self._m, counts, counts[0].shape(), name)

    def _add_histograms(self, bits: int) -> None:
        m, counts = self._m, []
        for number, cluster in enumerate(self._clusters):
            lanes = len(cluster.free) * self._schedule.unit_lanes
            m.submodules[f"histograms{number}"] = own = Histograms(self._schedule, lanes=lanes)
            wiring.connect(m, wiring.flipped(cluster.orders), own.orders)
            wiring.connect(m, cluster.outputs, own.outputs)
            counts.append(own.count)
        pages = registers.FINE_BINS >> bits, registers.COARSE_BINS >> bits
        self._select(
            self._address[bits:].matches(*pages), self._over_clusters(counts, "bin"), "bins"
        )

    def _add_replicates(self, output: int, addresses: range) -> None:
        m, counts = self._m, []
        for number, cluster in enumerate(self._clusters):
            sample, value = cluster.sample, getattr(cluster.sample, f"value{output}")
            total = signed(len(value) + _REPLICATE_COUNT_BITS)
            own = Counters(REPLICATE_BITS, value.shape(), total)
            m.submodules[f"replicates{output}_{number}"] = own
            m.d.comb += [
                own.valid.eq(sample.valid),
                own.number.eq(sample.replicate),
                own.amount.eq(value),
                own.clear.eq(cluster.orders.clearing),
                own.probe.eq(cluster.orders.probe),
            ]
            counts.append(own.count)
        found, bits = self._over_clusters(counts, f"replicate{output}"), REPLICATE_BITS + 1
        word = Mux(self._address[0], found.shift_right(WORD_BITS), found)
        self._select(self._address[bits:] == addresses.start >> bits, word, f"replicates{output}")
