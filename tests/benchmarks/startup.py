"""The whole warm command over a bare import of numpy. The target is at most 5."""

import compileall
import statistics
import subprocess
import sys
import time
from pathlib import Path

from tests.support.checkout import PACKAGES

ROUNDS = 15
COMMANDS = {
    'python -c "import numpy"': [sys.executable, "-c", "import numpy"],
    "bitwalk run european_call": [
        Path(sys.executable).with_name("bitwalk"),
        "run",
        "european_call",
    ],
}


def seconds(command: list) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def medians() -> list[float]:
    for package in PACKAGES:  # as pip does for a wheel, and has done for numpy
        compileall.compile_dir(package, quiet=1)
    _warm_up, *rounds = [list(map(seconds, COMMANDS.values())) for _ in range(ROUNDS + 1)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def main() -> None:
    found = medians()
    print(f"| Command | Median of {ROUNDS}, seconds | Ratio |\n|---|---|---|")
    for name, median in zip(COMMANDS, found, strict=True):
        print(f"| `{name}` | {median:.3f} | {median / found[0]:.1f} |")


if __name__ == "__main__":
    main()
