"""What the comparison with double precision has found, in words and with tested remedies."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from bitwalk.devices.comparison import (
    CLOSE,
    Deviation,
    ServedLevels,
    Yardstick,
    largest,
)
from bitwalk.devices.narrowing import Ranges, Search
from bitwalk.errors import GROWTH_ADVICE, Overflow
from bitwalk.fixed.design import LEVELS, Design
from bitwalk.fixed.profile import FORMAT, Profile
from bitwalk.wording import listed

_FEWEST_EVENTS = 8  # with which a datapath that misses all of them is still told from chance

# Ever longer words and larger tables, to suggest in turn.
_WIDER_PROFILES = (
    {"state_bits": 24, "operand_bits": 16, "output_bits": 16, "function_bits": 8},
    {"state_bits": 32, "operand_bits": 24, "output_bits": 24, "function_bits": 8},
    {"state_bits": 32, "operand_bits": 31, "output_bits": 30, "function_bits": 12},
)


def why_not_followed(yardstick: Yardstick) -> str:
    """Why no datapath at all can compute the problem at the yardstick's values."""
    feature, fault = yardstick.feature, yardstick.fault
    finest, intervals = yardstick.finest_level, yardstick.grid.intervals
    steps = f"the gateware is made for up to 2^{finest} equal steps"
    steps += f" in each of the {intervals} intervals between dates" * (intervals > 1)
    if not yardstick.has_draws:
        return "a wall acts that does not act at the problem's own values."
    if feature and feature.level > finest:
        return (
            f"{steps}, and would miss part of the problem: {feature.what} needs about "
            f"2^{feature.level}. Widen or slow it, or shorten T. `bitwalk run` without a board "
            "takes more steps, and fits them to dates and pulses."
        )
    if fault and not isinstance(fault, Overflow):
        return str(fault)
    return (
        f"{steps}, with which even double precision is unstable. {GROWTH_ADVICE} "
        "`bitwalk run` without a board takes more steps."
    )


def refusal(search: Search, failure: Deviation) -> str:
    """Names the given ranges if the problem's own values can be served, and else the precision."""
    least, coarsest = search.least_deviation({})
    if least.share > search.limit:
        remedy = _wider_profile(search, {}) or (
            "No precision is enough. The usual causes are a pole or a root near which the paths "
            "stay, a state that spans many orders of magnitude, and noise that is tiny beside its "
            "state: write the equations for its logarithm, or for its distance from the trend. "
            "`bitwalk run` without a board uses double precision where it must."
        )
        return f"the precision is too low, whatever the ranges: {_cause(search, least)}\n{remedy}"
    served = search.narrowed(search.given, {}, coarsest, search.tolerance(least)).ranges
    wider = _wider_profile(search, search.given)
    options = _options({name: served[name] for name in search.given})
    lines = f"the given ranges are too wide: {_cause(search, failure)}", f"It can serve {options}"
    return "\n".join(filter(None, [*lines, wider]))


def point_refusal(search: Search, failure: Deviation) -> str:
    """For values within the ranges at which a design fails, as it may with several at a limit."""
    fixed = {name: (value, value) for name, value in _moved(search, failure).items()}
    return f"{_cause(search, failure)}\nMake a design for these values, with {_options(fixed)}"


def inaccuracy(search: Search, deviation: Deviation) -> str:
    return (
        f"Low accuracy: {_cause(search, deviation)} `bitwalk run` corrects that, but a core's own "
        "sums keep it. Longer words or larger tables, with --precision, lessen it."
    )


def on_design(search: Search, design: Design) -> Iterator[str]:
    """The warnings about an approved design."""
    narrowed = [
        f"{name} {_span(*ends)} (not {_span(*wanted)})"
        for name, ends in design.ranges.items()
        if ends != (wanted := search.widest.ranges[name])
    ]
    if narrowed:
        yield (
            "Narrowed ranges: over the default ones the design would not agree with double "
            f"precision, so it serves only {', '.join(narrowed)}. Choose others with --range, or "
            "longer words with --precision."
        )
    if (worst := largest(search.at_ends(design))).share > CLOSE:
        yield inaccuracy(search, worst)
    nominal = search.nominal
    if (events := nominal.events.min()) < _FEWEST_EVENTS:
        median = nominal.medians[nominal.events.argmin(), 0]
        yield (
            f"Rare output: {events:.0f} of {nominal.outputs.shape[1]:,} paths gave another value "
            f"than {median:g}, too few to show that the design gets such paths right."
        )


def on_levels(served: ServedLevels, yardstick: Yardstick) -> Iterator[str]:
    """The warnings for someone who adds up a core's levels at the yardstick's values."""
    hierarchy = served.hierarchy(yardstick.finer_level)
    if (first := hierarchy[0], last := hierarchy[-1]) != (LEVELS[0], yardstick.finest_level):
        coupled = f", and add coupled ones up to level {last}" * (last > first)
        yield (
            f"Levels: begin with an uncoupled job on level {first}{coupled}. Other steps are "
            "unstable, or too long or too short for the core's words."
        )
    if (feature := yardstick.feature) and feature.level > yardstick.usual_level:
        yield (
            f"Levels below {feature.level} may agree with each other and be wrong: "
            f"{feature.what} needs about 2^{feature.level} steps."
        )
    if change := yardstick.remaining_change(last):
        yield (
            f"Even 2^{last} steps are too few for these equations: the last halving still "
            f"moves the output by {change:.2g}. The core runs finer levels, but they are not known "
            "to agree with double precision."
        )


def _wider_profile(search: Search, ranges: Ranges) -> str | None:
    """Advice to take the first wider profile that serves `ranges`, if there is one."""
    own, usual = search.profile, Profile().to_json()
    for least in _WIDER_PROFILES:
        lengths: dict[str, Any] = {key: max(bits, getattr(own, key)) for key, bits in least.items()}
        if (wider := replace(own, widths=(), **lengths)) == own:
            continue
        other = search.with_profile(wider)
        if not other.failure(other.design(ranges, other.least_deviation(ranges)[1]), other.limit):
            keys = {key: x for key, x in wider.to_json().items() if x != usual[key] or key in least}
            text = json.dumps({"format": FORMAT} | keys)
            return f"Longer words are enough: give --precision a file with {text}"
    return None


def _cause(search: Search, deviation: Deviation) -> str:
    """A sentence that says where a comparison was made, and how it ended."""
    moved = listed(f"{name} = {value:.12g}" for name, value in _moved(search, deviation).items())
    place = f"at {moved}" if moved else "at the problem's own values"
    if not (yardstick := search.yardstick(deviation.values)).is_followed:
        return f"{place}, {why_not_followed(yardstick)}"
    share = deviation.share
    size = f"{share:.0%} of" if share < 2 else f"{share:.3g} times"
    return (
        f"{place}, the design's samples on level {deviation.level} are about "
        f"{deviation.distance:.2g} from those of double precision, {size} the output's spread."
    )


def _moved(search: Search, deviation: Deviation) -> dict[str, float]:
    """The design's parameters that do not have the problem's own values in this comparison."""
    values = deviation.values
    return {name: values[name] for name in search.point if values[name] != search.values[name]}


def _options(ranges: Ranges) -> str:
    return " ".join(f"--range {name}={low!r}:{high!r}" for name, (low, high) in ranges.items())


def _span(low: float, high: float) -> str:
    return f"= {low:.12g}" if low == high else f"{low:.12g} to {high:.12g}"
