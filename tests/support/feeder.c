/* Writes the output of several generators, in turn, until the reader hangs up.
 *
 *     feeder xoshiro|lfsr WORDS BYTES < states
 *
 * Standard input holds the states, four native 32-bit words each. In its turn a generator yields
 * WORDS words, of which the first BYTES bytes are written, lowest byte first.
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_GENERATORS = 1024, MOST_WORDS = 16, BUFFER = 1 << 16 };

typedef struct { uint32_t a, b, c, d; } State;

static uint32_t rotate(uint32_t word, int by) { return word << by | word >> (32 - by); }

static State xoshiro(State s) {
    return (State){s.a ^ s.b ^ s.d, s.a ^ s.b ^ s.c, s.a ^ s.c ^ s.b << 9, rotate(s.b ^ s.d, 11)};
}

/* The trinomial x^k + x^q + 1 in the word's top k bits, s bits later. */
static uint32_t shifted(uint32_t z, int k, int q, int s) {
    return z >> (32 - k) << (32 - k + s) ^ (z << q ^ z) >> (k - s);
}

static State lfsr(State s) {
    return (State){shifted(s.a, 31, 6, 18), shifted(s.b, 29, 2, 2), shifted(s.c, 28, 13, 7),
                   shifted(s.d, 25, 3, 13)};
}

int main(int argc, char **argv) {
    static State states[MOST_GENERATORS];
    static uint8_t buffer[BUFFER + 4 * MOST_WORDS];
    int words = argc == 4 ? atoi(argv[2]) : 0, bytes = argc == 4 ? atoi(argv[3]) : 0;
    size_t count = fread(states, sizeof(State), MOST_GENERATORS, stdin), filled = 0;
    if (!count || words > MOST_WORDS || bytes < 1 || bytes > 4 * words) {
        fputs("usage: feeder xoshiro|lfsr WORDS BYTES < states\n", stderr);
        return 2;
    }
    int is_lfsr = !strcmp(argv[1], "lfsr");
    for (size_t turn = 0;; turn = turn + 1 < count ? turn + 1 : 0) {
        State s = states[turn];
        for (int at = 0; at < 4 * words; at += 4, s = is_lfsr ? lfsr(s) : xoshiro(s)) {
            if (at >= bytes) continue;
            uint32_t word = is_lfsr ? s.a ^ s.b ^ s.c ^ s.d : rotate(s.a + s.d, 7) + s.a;
            for (int byte = 0; byte < 4; byte++) buffer[filled + at + byte] = word >> 8 * byte;
        }
        states[turn] = s;
        filled += bytes;
        if (filled >= BUFFER) {
            if (fwrite(buffer, 1, filled, stdout) < filled) return 0;
            filled = 0;
        }
    }
}
