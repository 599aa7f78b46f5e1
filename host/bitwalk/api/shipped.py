"""The bitstreams that come with bitwalk. `python -m bitwalk.api.shipped FOLDER` rebuilds them."""

import argparse
import os
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

from bitwalk.api.build import build
from bitwalk.errors import BitwalkError
from bitwalk.problem import Problem


class Shipped(NamedTuple):
    example: str
    board: str
    lanes: int  # these two are given, so that a rebuild needs no search
    clock: float
    points: str = "random"

    @property
    def name(self) -> str:
        return f"{self.example}-{self.board}" + "-sobol" * (self.points == "sobol")


SHIPPED = (
    Shipped("european_call", "icebreaker", 4, 45),
    Shipped("european_call", "ulx3s-85f", 88, 115),
    Shipped("european_call", "ulx3s-85f", 44, 112.5, "sobol"),
    Shipped("heston_call", "ulx3s-85f", 16, 96.5),
    Shipped("asian_arithmetic", "ulx3s-85f", 8, 125),
)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", action="append", choices=[entry.name for entry in SHIPPED])
    arguments = parser.parse_args()
    # An empty cache, so that every bitstream is really built. A failure leaves its logs there.
    cache = os.environ["BITWALK_CACHE"] = tempfile.mkdtemp(prefix="bitwalk-")
    for entry in SHIPPED:
        if arguments.only and entry.name not in arguments.only:
            continue
        problem, say = Problem.load(entry.example), partial(print, f"{entry.name}:", flush=True)
        try:
            path = build(
                problem,
                entry.board,
                out=arguments.folder,
                lanes=entry.lanes,
                clock=entry.clock,
                points=entry.points,
                progress=say,
            )
        except BitwalkError as error:
            say(error, file=sys.stderr)
            return error.exit_status
        say(f"Wrote {path}")
    shutil.rmtree(cache, ignore_errors=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
