"""The orders in which the bit source is tested, and a fast feeder that writes each to a pipe."""

import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bitwalk.bits.generators import GENERATORS
from bitwalk.bits.streams import GROUP, Block, generators

NEIGHBOURS = 64
_STEP_WORDS = GROUP // 4  # what one step of a group takes from a generator, with 8-bit slots


def block(seed, generator="xoshiro", index=0):
    """A block of `NEIGHBOURS` streams, each one group of paths."""
    return Block(
        seed, term=0, level=6, index=index, paths=NEIGHBOURS * GROUP, rounds=1, generator=generator
    )


def _first_generators(first, count):
    return np.transpose(generators(first.origin(1), count, GENERATORS[first.generator]))


@dataclass(frozen=True)
class Order:
    """Generators take turns to yield `words` words, of which the first `kept` bytes count."""

    states: Callable[[Block], object]  # from the first block
    words: int = 1
    kept: int = 4


ORDERS = {
    "stream": Order(lambda first: _first_generators(first, 2), _STEP_WORDS, GROUP),
    "path": Order(lambda first: _first_generators(first, 1), _STEP_WORDS, 1),
    "streams": Order(lambda first: _first_generators(first, NEIGHBOURS)),
    "blocks": Order(lambda first: [replace(first, index=i).origin(1) for i in range(NEIGHBOURS)]),
    "seeds": Order(
        lambda first: [replace(first, seed=first.seed + i).origin(1) for i in range(NEIGHBOURS)]
    ),
}


def build_feeder(folder):
    program = Path(folder) / "feeder"
    subprocess.run(["cc", "-O2", "-o", program, Path(__file__).with_name("feeder.c")], check=True)
    return program


@contextmanager
def feed(feeder, generator, order, seed) -> Iterator:
    """An endless pipe of the bytes of `order`."""
    command = [feeder, generator, str(order.words), str(order.kept)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(
            np.array(order.states(block(seed, generator)), dtype=np.uint32).tobytes()
        )
        process.stdin.close()
        yield process.stdout
