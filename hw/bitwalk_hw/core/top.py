"""The core: a register port in front of a dispatcher, a chain of clusters and their sums."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitwalk.bits.streams import MAX_LEVEL
from bitwalk.devices import registers
from bitwalk.devices.registers import ADDRESS_BITS, WORD_BITS
from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.job import cluster_sizes
from bitwalk.fixed.verify import verify
from bitwalk_hw.core.cluster import Cluster
from bitwalk_hw.core.delay import Delays, delayed, named, register
from bitwalk_hw.core.dispatcher import Dispatcher
from bitwalk_hw.core.generator import STATE_WORDS
from bitwalk_hw.core.orders import Orders, orders_signature
from bitwalk_hw.core.pipeline import Pipeline
from bitwalk_hw.core.results import Results
from bitwalk_hw.schedule import check_lanes, schedule_for


class Core(wiring.Component):
    """Runs the jobs of `datapath`, with sums equal to `bitwalk.fixed.reference.run`.

    `bitwalk.devices.registers` is the map behind the port. A write takes one clock. For a read,
    pulse `read` and hold `address` until `read_valid`. While `busy`, only an abort is written.
    `identity` is what the register of that name reads.
    """

    def __init__(self, datapath: Datapath, *, lanes: int, identity: int = 0) -> None:
        check_lanes(lanes)
        verify(datapath)
        self.datapath, self._lanes, self._identity = datapath, lanes, identity
        self._schedule = schedule_for(datapath, lanes)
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
        m.submodules.dispatcher = dispatcher = Dispatcher(self._schedule, lanes=self._lanes)
        clusters = [Cluster(self._schedule, lanes=size) for size in cluster_sizes(self._lanes)]

        results = Results(m, self._schedule, clusters, self.address)
        results.add(registers.CONTROL, self.busy)
        results.add(registers.IDENTITY, Const(self._identity))
        results.add_sums(clear=dispatcher.clearing)
        m.d.comb += [
            self.read_data.eq(results.answer()),
            self.read_valid.eq(delayed(m, self.read, results.latency, "read")),
        ]

        orders = self._orders(m, dispatcher)
        probe = Mux(dispatcher.clearing, dispatcher.sweep, results.probe())
        m.d.sync += orders.probe.eq(probe)
        self._fill_tables(m, orders, dispatcher.sweep)

        # Each cluster hears from its neighbour a clock later, so no net reaches across the chip.
        wiring.connect(m, orders, clusters[0].orders)
        wiring.connect(m, dispatcher.offer, clusters[0].offer)
        for number, cluster in enumerate(clusters):
            m.submodules[f"cluster{number}"] = cluster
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
        datapath, orders = self.datapath, orders_signature(self._schedule).create(path=("orders",))

        # A write takes effect a clock late, so that no decoder drives a wide enable.
        write_data = register(m, self.write_data, "written_data")

        def written(address: int, words: int = 1) -> Value:
            selected = (self.write & (self.address == address + n) for n in range(words))
            return register(m, Mux(self.busy, 0, Cat(selected)), f"writing_{address}")

        def store(address: int, port: Value) -> None:
            content = Signal(len(port), name=f"job_{address:x}", reset_less=True)
            with m.If(written(address)):
                m.d.sync += content.eq(write_data)
            m.d.comb += port.eq(content)

        mode = {name: Signal(bits, name=name) for name, bits in registers.MODE_FIELDS.items()}
        store(registers.MODE, Cat(mode.values()))
        m.d.comb += [
            getattr(orders, name).eq(x) for name, x in mode.items() if hasattr(orders, name)
        ]
        if datapath.profile.histogram_bits:
            store(registers.BIN_LOW, orders.bin_low)
            m.d.comb += dispatcher.histogram.eq(orders.histogram)
        for number in range(len(datapath.constants)):
            store(registers.CONSTANTS + number, getattr(orders, f"constant{number}"))
        if datapath.sobol:
            first = registers.sobol_register(datapath)
            store(first + registers.FIRST_GROUP, orders.first_group)
            store(first + registers.LAST_STEP, orders.last_step)
            store(first + registers.DEPTH, orders.depth)
            shift_writes = written(first + registers.SHIFT_ORIGIN, STATE_WORDS)
            m.d.comb += dispatcher.write_shift_origin.eq(shift_writes)
        if end := registers.table_end(datapath):
            first = registers.table_register(datapath)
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
        level = mode["level"]
        share = Cat(level >= MAX_LEVEL, *(level == n for n in reversed(range(MAX_LEVEL))))
        m.d.sync += [
            orders.clearing.eq(dispatcher.clearing),
            orders.running.eq(dispatcher.running),
            orders.active.eq(dispatcher.clearing | dispatcher.running),
        ]
        m.d.comb += [
            orders.step_share.eq(register(m, share, "step_share")),
            orders.last_slot.eq(dispatcher.last_slot),
            dispatcher.write_data.eq(write_data),
            dispatcher.write_paths.eq(written(registers.PATHS)),
            dispatcher.write_rounds.eq(written(registers.ROUNDS)),
            dispatcher.write_origin.eq(written(registers.ORIGIN, STATE_WORDS)),
        ]
        return orders

    def _fill_tables(self, parent: Module, orders: Orders, sweep: Value) -> None:
        """Work out the entries of the lanes' tables for the index `sweep`, once for all lanes."""
        if not (stage := self._schedule.tables).ops:
            return
        parent.submodules.tables = m = Module()
        m.submodules.delays = delays = Delays(orders.active)
        index = named(m, sweep[: len(orders.fill_index)], "index")
        pipeline = Pipeline(m, self._schedule, stage, orders, delays)
        pipeline.build(lambda *_: index)
        m.d.comb += orders.fill_index.eq(delays.tap(index, stage.depth))
        for number in self._schedule.fine.of_kind("filled"):
            m.d.comb += getattr(orders, f"filled{number}").eq(pipeline.at(number, stage.depth))


def _relay(m: Module, source: Any, sink: Any, name: str, **replaced: Value) -> None:
    """Drive each member of `sink` with that of `source`, or its replacement, one clock later."""
    for member in sink.signature.members:
        value = replaced.get(member, getattr(source, member))
        m.d.comb += getattr(sink, member).eq(register(m, value, f"{name}_{member}"))
