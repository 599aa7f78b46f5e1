"""The options that all estimators share, checked once."""

import math
import numbers
import os
from collections.abc import Sequence
from dataclasses import dataclass

from bitwalk.errors import InputError
from bitwalk.wording import did_you_mean, listed, quoted

_MOST_THREADS = 1024


@dataclass(frozen=True)
class Options:
    eps: float | None
    seed: int
    threads: int
    max_time: float | None
    rtol: float | None = None


def check_options(
    *,
    eps: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    max_time: float | None = None,
    rtol: float | None = None,
) -> Options:
    """A missing seed becomes a fresh one, and missing threads the cores that may be used."""
    if seed is None:
        seed = int.from_bytes(os.urandom(4)) >> 1
    if threads is None:
        affinity = getattr(os, "sched_getaffinity", None)
        threads = len(affinity(0)) if affinity else os.cpu_count() or 1
    if (rtol := _positive("rtol", rtol, "0.01")) and rtol >= 1:
        raise InputError(f"rtol is a share of the result, such as 0.01 for 1%, not {rtol:g}")
    return Options(
        _positive("eps", eps, "0.001"),
        whole("seed", seed, 0, 2**128 - 1, "0 to 2^128 - 1"),
        whole("threads", threads, 1, _MOST_THREADS, f"1 to {_MOST_THREADS}"),
        _positive("max_time (--max-time)", max_time, "60"),
        rtol,
    )


def check_choice(what: str, given: object, choices: Sequence[str]) -> None:
    if given not in choices:
        raise InputError(
            f"there is no {what} {quoted(str(given))}.{did_you_mean(str(given), choices)} "
            f"The choices are {listed(choices)}."
        )


def _positive(name: str, given: object, example: str) -> float | None:
    if given is None:
        return None
    if isinstance(given, numbers.Real) and not isinstance(given, bool):
        value = float(given)
        if 0 < value < math.inf:
            return value
    raise InputError(f"{name} must be a positive number, such as {example}, not {given!r}")


def whole(name: str, given: object, low: int, high: int, span: str) -> int:
    if isinstance(given, numbers.Integral) and not isinstance(given, bool):
        value = int(given)
        if low <= value <= high:
            return value
    raise InputError(f"{name} must be a whole number from {span}, not {given!r}")
