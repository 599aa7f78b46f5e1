// The Verilated design behind a model of a USB serial bridge. They meet at the UART's pins only.
#pragma once

#include <cstdint>
#include <deque>
#include <string>

#include "Vtop.h"

class Bridge {
public:
    std::deque<uint8_t> to_board;
    std::string from_board;
    uint64_t baud = 115200;
    uint64_t clocks = 0, busy_clocks = 0;

    explicit Bridge(uint64_t clock_hz) : clock_hz(clock_hz) {
        top.rx = 1;
        reset();
    }

    void reset() {
        top.rst = 1;
        edge();
        top.rst = 0;
    }

    void tick() {
        drive();
        edge();
        sample();
        clocks++;
        busy_clocks += top.busy;
    }

    bool receiving() const { return bits_received >= 0; }
    bool active() const { return top.busy || receiving() || sending || !to_board.empty(); }

private:
    static constexpr int FRAME_BITS = 10;

    Vtop top;
    const uint64_t clock_hz;
    // A phase grows by `baud` each clock, and a bit is over when it reaches `clock_hz`.
    uint64_t send_phase = 0, receive_phase = 0;
    unsigned sending = 0;  // the bits still to go, the one on the line lowest
    unsigned received = 0;
    int bits_received = -1;

    void edge() {
        top.clk = 0;
        top.eval();
        top.clk = 1;
        top.eval();
    }

    void drive() {
        if (sending && (send_phase += baud) >= clock_hz) {
            send_phase -= clock_hz;
            sending >>= 1;
        }
        if (!sending && !to_board.empty()) {
            sending = (0x100 | to_board.front()) << 1;
            to_board.pop_front();
        }
        top.rx = !sending || sending & 1;
    }

    // As real bridges do, it passes on a byte whose stop bit is missing.
    void sample() {
        if (!receiving()) {
            if (!top.tx) receive_phase = clock_hz / 2, bits_received = 0, received = 0;
        } else if ((receive_phase += baud) >= clock_hz) {
            receive_phase -= clock_hz;
            received |= top.tx << bits_received++;
            if (bits_received == FRAME_BITS) from_board.push_back(received >> 1);
            if (bits_received == FRAME_BITS || received & 1) bits_received = -1;
        }
    }
};
