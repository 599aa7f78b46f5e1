// The simulated board. Usage: PROGRAM CLOCK_HZ [terminal|listener DESCRIPTOR]
//
// With a descriptor it runs freely and serves that. Without, it runs only as far as the orders on
// standard input say. Either way it ends when standard input does, and so with its parent.

#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>
#include <termios.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <cstdlib>

#include "bridge.h"

namespace {

// As in stepped.py. An order is followed by the bytes to send, an answer by those received.
struct Order { uint64_t baud, reset, clocks, enough_bytes, length; };
struct Answer { uint64_t clocks, busy_clocks, length; };

void follow_orders(Bridge& bridge, uint64_t clock_hz) {
    for (Order order; fread(&order, sizeof order, 1, stdin) == 1;) {
        for (uint64_t n = 0; n < order.length; n++) bridge.to_board.push_back(getchar());
        bridge.baud = order.baud;
        if (order.reset) bridge.reset();
        uint64_t left = order.clocks;
        for (; left && bridge.from_board.size() < order.enough_bytes; left--) bridge.tick();
        // No host can react within the stop bit in which the last byte was sampled.
        if (left) for (left = clock_hz / order.baud + 8; left; left--) bridge.tick();
        Answer answer{bridge.clocks, bridge.busy_clocks, bridge.from_board.size()};
        fwrite(&answer, sizeof answer, 1, stdout);
        fwrite(bridge.from_board.data(), 1, answer.length, stdout);
        fflush(stdout);
        bridge.from_board.clear();
    }
}

// The rate that the program at the other end of a pseudo-terminal has set.
uint64_t baud_of(int terminal) {
    static const std::pair<speed_t, uint64_t> rates[] = {
        {B115200, 115200}, {B230400, 230400},
#ifdef B3000000
        {B460800, 460800}, {B1000000, 1000000}, {B2000000, 2000000}, {B3000000, 3000000},
#endif
    };
    termios settings{};
    tcgetattr(terminal, &settings);
    for (auto [code, baud] : rates)
        if (code == cfgetospeed(&settings)) return baud;
    return 9600;  // any other rate is as wrong as this one
}

int accept_client(int listener, int present) {
    int client = accept(listener, nullptr, nullptr), on = 1;
    if (client < 0) return present;
    if (present >= 0) return close(client), present;  // the port is exclusive
    setsockopt(client, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    fcntl(client, F_SETFL, O_NONBLOCK);
    return client;
}

void serve(Bridge& bridge, uint64_t clock_hz, int line, int listener) {
    const size_t buffer_bytes = 4096;
    const uint64_t slice = clock_hz / 1000;
    // After this many slices without a job or a byte, the clock stops until the next byte.
    const int slices_to_rest = 5;
    if (line >= 0) fcntl(line, F_SETFL, O_NONBLOCK);
    for (int quiet = 0;;) {
        short room = bridge.to_board.size() < buffer_bytes ? POLLIN : 0;
        pollfd watched[] = {{STDIN_FILENO, POLLIN}, {line, room}, {listener, POLLIN}};
        poll(watched, 3, quiet < slices_to_rest ? 0 : -1);
        if (watched[0].revents) return;
        if (watched[1].revents) {
            uint8_t bytes[buffer_bytes];
            ssize_t length = read(line, bytes, sizeof bytes);
            if (length > 0) bridge.to_board.insert(bridge.to_board.end(), bytes, bytes + length);
            else if (listener >= 0) close(line), line = -1;
        } else if (watched[2].revents) {  // only now is it clear whether the last client has left
            line = accept_client(listener, line);
        }
        if (listener < 0) bridge.baud = baud_of(line);
        for (uint64_t n = 0; n < slice; n++) bridge.tick();
        quiet = bridge.active() || !bridge.from_board.empty() ? 0 : quiet + 1;
        // What nobody reads is lost, as on a wire.
        if (!bridge.from_board.empty() && line >= 0)
            (void)!write(line, bridge.from_board.data(), bridge.from_board.size());
        bridge.from_board.clear();
    }
}

}  // namespace

int main(int count, char** arguments) {
    signal(SIGINT, SIG_IGN);  // Ctrl-C is the parent's business
    signal(SIGPIPE, SIG_IGN);
    const uint64_t clock_hz = strtoull(arguments[1], nullptr, 10);
    Bridge bridge(clock_hz);
    if (count < 4) follow_orders(bridge, clock_hz);
    else if (arguments[2] == std::string("terminal")) serve(bridge, clock_hz, atoi(arguments[3]), -1);
    else serve(bridge, clock_hz, -1, atoi(arguments[3]));
}
