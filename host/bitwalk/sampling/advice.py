"""What a user should hear about the devices and the precision that they chose."""

from collections.abc import Iterator

from bitwalk.multilevel.hierarchy import Hierarchy
from bitwalk.multilevel.routes import Route
from bitwalk.sampling.hardware import Hardware
from bitwalk.sampling.nestings import WIDE_SAVING

_NOTABLE_SATURATION = 0.01  # the share of saturated paths that begins to cost time
_LINK_TIME = 1e8  # nanoseconds for connecting, checking, and the ends of the rounds


def _is_named(route: Route) -> bool:
    """Whether it runs on a board, or in a precision that the user has given."""
    return bool(route.terms[0].term.device or (route.nesting and route.nesting.chosen))


def advice_on_boards(hardware: Hardware, best: Hierarchy) -> Iterator[str]:
    """Remarks on saturation, and on what the boards were worth by the cost models."""
    for route in (route for routes in best.levels.routes.values() for route in routes):
        if _is_named(route) and route.saturation > _NOTABLE_SATURATION:
            yield (
                f"Saturation: {route.saturation:.0%} of the low-precision paths on level "
                f"{route.level} left their range. That costs time but no accuracy. Build the board "
                "for these parameters, or let the twin choose its own precision."
            )
            break
    if not (names := ", ".join(board.name for board in hardware.boards)):
        return
    if not (hardware.profiles or any(route.nesting for route in best.routes)):
        if best.allowed:
            yield (
                f"No samples of {names} were of use: its datapath does not follow this problem "
                "closely enough. Build it with more precision, or use the twin."
            )
        return
    times = dict.fromkeys(["", *(each.term.device for each in best.terms)], 0.0)
    on_twin = 0.0  # the boards' paths
    for route in best.routes:
        for each in route.terms:
            times[each.term.device] += each.paths * each.cost
            on_twin += bool(each.term.device) * each.paths * route.plain.cost / WIDE_SAVING
    if times[""] + on_twin < max(times.values()) + _LINK_TIME:
        yield f"The twin alone would have been faster than with {names}; leave out --device."
