// An event-driven simulator for a circuit with one clock. circuit.py lays out its arrays.
//
// A clock costs time only for the gates whose inputs changed, and a design that waits for its UART
// changes little. Gates come in an order in which each depends on earlier ones only, so that one
// sweep settles the circuit.

#include <cstdint>
#include <utility>
#include <vector>

enum Kind : uint32_t { LOOKUP, PRODUCT, REGISTER, WRITE };

struct Gate {
    uint32_t kind;
    uint32_t base;     // where its table starts in `store`
    uint32_t pins;     // where its nets start in `pins`: the inputs, then the outputs
    uint16_t inputs;
    uint16_t outputs;
};

struct Circuit {
    uint64_t dirty_words;
    uint64_t* dirty;  // a bit for each gate that must be evaluated
    const Gate* gates;
    const uint32_t* pins;
    const uint32_t* fanout_start;  // by net
    const uint32_t* fanout;        // numbers of gates
    uint8_t* levels;               // by net
    uint8_t* store;                // truth tables and memories, a bit to a byte
};

namespace {

using Changes = std::vector<std::pair<uint32_t, uint8_t>>;

inline void wake(const Circuit& c, uint32_t net) {
    for (uint32_t i = c.fanout_start[net], end = c.fanout_start[net + 1]; i < end; i++) {
        c.dirty[c.fanout[i] / 64] |= uint64_t{1} << c.fanout[i] % 64;
    }
}

inline void drive(const Circuit& c, uint32_t net, uint8_t level) {
    if (c.levels[net] != level) {
        c.levels[net] = level;
        wake(c, net);
    }
}

inline uint64_t word(const Circuit& c, const uint32_t* nets, unsigned count) {
    uint64_t value = 0;
    for (unsigned bit = 0; bit < count; bit++) value |= uint64_t{c.levels[nets[bit]]} << bit;
    return value;
}

inline void evaluate(const Circuit& c, const Gate& gate, Changes& at_edge) {
    const uint32_t* in = c.pins + gate.pins;
    const uint32_t* out = in + gate.inputs;
    switch (gate.kind) {
    case LOOKUP:
        drive(c, *out, c.store[gate.base + word(c, in, gate.inputs)]);
        break;
    case PRODUCT: {
        const unsigned width = gate.outputs;
        const uint64_t product = word(c, in, width) * word(c, in + width, width);
        for (unsigned bit = 0; bit < width; bit++) drive(c, out[bit], product >> bit & 1);
        break;
    }
    case REGISTER: {
        const uint8_t next = c.store[gate.base + word(c, in, gate.inputs)];
        if (next != c.levels[*out]) at_edge.emplace_back(*out, next);
        break;
    }
    case WRITE:  // Its inputs are enable, data and address. Its output wakes the memory's readers.
        if (c.levels[in[0]]) {
            uint8_t& bit = c.store[gate.base + word(c, in + 2, gate.inputs - 2)];
            if (bit != c.levels[in[1]]) at_edge.emplace_back(*out, 0);
            bit = c.levels[in[1]];
        }
        break;
    }
}

}  // namespace

extern "C" void set_net(const Circuit* circuit, uint32_t net, uint8_t level) {
    drive(*circuit, net, level);
}

// Runs for `clocks`, or until `watched` changes, and returns the number of clocks that passed.
extern "C" uint64_t run(const Circuit* circuit, uint64_t clocks, uint32_t watched) {
    const Circuit c = *circuit;
    const uint8_t before = c.levels[watched];
    Changes at_edge;
    for (uint64_t clock = 1; clock <= clocks; clock++) {
        for (uint64_t index = 0; index < c.dirty_words; index++) {
            while (const uint64_t bits = c.dirty[index]) {
                c.dirty[index] = bits & (bits - 1);
                evaluate(c, c.gates[index * 64 + __builtin_ctzll(bits)], at_edge);
            }
        }
        const bool changed = c.levels[watched] != before;
        for (const auto& [net, level] : at_edge) {
            c.levels[net] = level;
            wake(c, net);
        }
        if (changed || c.levels[watched] != before) return clock;
        if (at_edge.empty()) break;  // nothing can change any more
        at_edge.clear();
    }
    return clocks;
}
