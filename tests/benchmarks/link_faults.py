"""Runs over a faulty cable, against the gateware in simulated time, until 1,000 faults are in."""

import sys
from collections import Counter
from itertools import count

from tests.support.campaign import FINALES, faulty_run

FAULTS = 1000


def main():
    injected, verdicts = Counter(), Counter()
    for seed in count():
        if injected.total() >= FAULTS and seed % (4 * len(FINALES)) == 0:
            break
        run = faulty_run(seed)
        injected += run.injected
        finale = next((name for name in FINALES if run.injected[name]), "none")
        verdicts[finale, run.verdict] += 1
    print("| Fault | Injected |\n|---|--:|")
    for kind, number in [*injected.most_common(), ("all", injected.total())]:
        print(f"| {kind} | {number} |")
    print("\n| Last fault | Outcome | Runs |\n|---|---|--:|")
    for (finale, verdict), number in sorted(verdicts.items()):
        print(f"| {finale} | {verdict} | {number} |")
    return any(verdict == "WRONG NUMBER" for _, verdict in verdicts)


if __name__ == "__main__":
    sys.exit(main())
