"""The orders in which the bit source is tested, and a fast feeder that writes each to a pipe."""

import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bitwalk.bits.streams import GROUP, Block, generators

NEIGHBOURS = 64
_STEP_WORDS = GROUP // 4  # what one step of a group takes from a generator, with 8-bit slots


def block(seed, index=0):
    """A block of `NEIGHBOURS` streams, each one group of paths."""
    return Block(seed, term=0, level=6, index=index, paths=NEIGHBOURS * GROUP, rounds=1)


def _first_generators(seed, count):
    return np.transpose(generators(block(seed).origin(1), count))


@dataclass(frozen=True)
class Order:
    """Generators take turns to yield `words` words, of which the first `kept` bytes count."""

    states: Callable[[int], object]  # from a seed
    words: int = 1
    kept: int = 4


ORDERS = {
    "stream": Order(lambda seed: _first_generators(seed, 2), _STEP_WORDS, GROUP),
    "path": Order(lambda seed: _first_generators(seed, 1), _STEP_WORDS, 1),
    "streams": Order(lambda seed: _first_generators(seed, NEIGHBOURS)),
    "blocks": Order(lambda seed: [block(seed, i).origin(1) for i in range(NEIGHBOURS)]),
    "seeds": Order(lambda seed: [block(seed + i).origin(1) for i in range(NEIGHBOURS)]),
}


def build_feeder(folder):
    program = Path(folder) / "feeder"
    subprocess.run(["cc", "-O2", "-o", program, Path(__file__).with_name("feeder.c")], check=True)
    return program


@contextmanager
def feed(feeder, order, seed) -> Iterator:
    """An endless pipe of the bytes of `order`."""
    command = [feeder, str(order.words), str(order.kept)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(np.array(order.states(seed), dtype=np.uint32).tobytes())
        process.stdin.close()
        yield process.stdout
