"""Boards behind a serial link: the protocol, the driver and the checks. See docs/devices.md."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bitwalk.devices.device import BoardDevice
    from bitwalk.fixed.profile import Profile
    from bitwalk.problem import Problem


def open_device(
    spec: str,
    problem: Problem,
    *,
    scheme: str | None = "euler",
    profile: Profile | None = None,
    histogram: bool = False,
) -> BoardDevice:
    """The board that `spec` names: "sim", a port or a pyserial URL. Close it after use.

    The simulated board is built for `scheme` and `profile`. Any other has those of its bitstream,
    and a `scheme` of None accepts whichever that is. Raises `DeviceError` with the remedy.
    """
    from bitwalk.devices.connect import open_board  # the gateware needs the protocol without it

    return open_board(spec, problem, scheme=scheme, profile=profile, histogram=histogram)
