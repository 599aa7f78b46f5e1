"""What the studies' tests and their benchmark share."""

from contextlib import contextmanager

import numpy as np

from bitwalk.studies.bench import Bench
from bitwalk.studies.session import StudySession
from bitwalk.studies.survey import Survey

# Var(correction) / Var(level) of the European call under Euler, from a separate prototype, by the
# table's bits and the fraction bits of S / S(0).
PROTOTYPE_RATIOS = {
    (6, 24): {0: 5e-3, 2: 2e-2, 4: 3e-2, 7: 3e-2},
    (8, 13): {0: 7e-4, 2: 3e-3, 4: 7e-3, 7: 4e-2},
    (8, 24): {0: 9e-4, 2: 4e-3, 4: 6e-3, 7: 8e-3},
    (10, 24): {0: 2e-4, 2: 9e-4, 4: 2e-3, 7: 2e-3},
}


def measured_ratios(study):
    """A precision study's ratios, laid out like the prototype's."""
    rows = [
        r for r in study.tables["levels"] if (r["table_kind"], r["rounding"]) == ("mean", "even")
    ]

    def ratio(table_bits, fraction_bits, level):
        """Between two word lengths, the variance is linear in the squared resolution."""
        points = sorted(
            (row["state_resolution"] ** 2, row["variance_ratio"])
            for row in rows
            if (row["table_bits"], row["level"]) == (table_bits, level)
        )
        wanted = study.problem.initial["S"] * 2.0**-fraction_bits
        return np.interp(wanted**2, *zip(*points, strict=True))

    return {
        key: {level: ratio(*key, level) for level in levels}
        for key, levels in PROTOTYPE_RATIOS.items()
    }


@contextmanager
def bench_for(problem, eps, *, seed, effort=1):
    session = StudySession(
        problem, eps=eps, seed=seed, effort=effort, threads=1, max_time=None, progress=None
    )
    with session.workers:
        survey = Survey(session, "euler", 5e6, smooth=False)
        yield Bench(session, survey, survey, eps, 1)
