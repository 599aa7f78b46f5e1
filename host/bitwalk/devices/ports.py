"""Finding and opening serial ports, with a remedy for each way in which that fails."""

from __future__ import annotations

import errno
import os
import shlex
import time
from dataclasses import dataclass

import serial
from serial.tools.list_ports import comports
from serial.tools.list_ports_common import ListPortInfo

from bitwalk.devices.link import FAST_BAUDS, PATIENCE, READ_TIMEOUT, Link
from bitwalk.devices.protocol import BASE_BAUD
from bitwalk.errors import DeviceError, InputError
from bitwalk.wording import printable, quoted


@dataclass(frozen=True)
class _Bridge:
    """A board's USB serial bridge. Countless other things share the IDs, so the name counts too."""

    usb_id: str
    product: str  # how the product's name starts, in lower case
    interface: int = 0  # the one that carries the UART


_BRIDGES = {
    "icebreaker": _Bridge("0403:6010", "icebreaker", interface=1),
    "ulx3s-85f": _Bridge("0403:6015", "ulx3s"),
}
_GONE = (errno.ENOENT, errno.ENODEV, errno.ENXIO)
_FORBIDDEN = (errno.EACCES, errno.EPERM)
_TAKEN = (errno.EAGAIN, errno.EBUSY)
_RETRY_SECONDS = 0.1


@dataclass(frozen=True)
class PortEntry:
    path: str
    usb_id: str  # vendor:product
    product: str
    board: str | None  # None unless this is the UART of a supported board
    serial_number: str | None = None


def list_ports() -> list[PortEntry]:
    """The USB serial ports, as the operating system describes them. None is opened."""
    return [_entry(port) for port in sorted(comports()) if port.vid is not None]


def only_board() -> str:
    """The port of the one supported board that is plugged in."""
    paths = [entry.path for entry in list_ports() if entry.board]
    if not paths:
        raise DeviceError(
            "no supported board is plugged in. Name a port with --device (`bitwalk devices` lists "
            "them), or use `--device sim`"
        )
    if len(paths) > 1:
        raise InputError(f"there are boards on {', '.join(paths)}; choose one with --device")
    return paths[0]


def _entry(port: ListPortInfo) -> PortEntry:
    usb_id, product = f"{port.vid:04x}:{port.pid:04x}", port.product or ""
    # A device with several interfaces has locations like 1-2:1.1, which end in the interface.
    _, colon, place = (port.location or "").partition(":")
    interface = place.rpartition(".")[2] if colon else "0"
    boards = (
        name
        for name, bridge in _BRIDGES.items()
        if (usb_id, interface) == (bridge.usb_id, str(bridge.interface))
        and product.lower().startswith(bridge.product)
    )
    return PortEntry(port.device, usb_id, product, next(boards, None), port.serial_number)


def open_link(spec: str, *, wait: float = 0.0, patience: float = PATIENCE) -> Link:
    """Open a port or pyserial URL exclusively, waiting up to `wait` seconds for it to appear."""
    deadline = time.monotonic() + wait
    while True:
        try:
            port = serial.serial_for_url(
                spec, BASE_BAUD, timeout=READ_TIMEOUT, exclusive=True, do_not_open=True
            )
            if not spec.lower().startswith("rfc2217://"):  # whose client has no such limit
                port.write_timeout = patience
            port.open()
            break
        except OSError as error:
            # udev sets a new port's permissions a moment after it appears.
            if error.errno not in (*_GONE, *_FORBIDDEN) or time.monotonic() >= deadline:
                raise _explained(spec, error) from error
            time.sleep(_RETRY_SECONDS)
        except Exception as error:  # pyserial's URL handlers raise all kinds for a bad URL
            raise InputError(
                f"{quoted(spec)} is no device ({printable(str(error))}). Give twin, sim, none, a "
                "port such as /dev/ttyUSB1, or a URL such as socket://HOST:PORT"
            ) from error
    # A plain socket cannot tell the far end's bridge to change its rate.
    bauds = () if spec.lower().startswith("socket://") else FAST_BAUDS
    return Link(port, printable(spec), patience=patience, bauds=bauds)


def _explained(spec: str, error: OSError) -> DeviceError:
    name, typed = quoted(spec), printable(shlex.quote(spec))
    if error.errno in _GONE:
        other = "" if os.sep in spec else ", or give twin, sim or none"
        return DeviceError(
            f"there is no port {name}. Plug the board in and find it with `bitwalk devices`{other}"
        )
    if error.errno in _FORBIDDEN:
        return DeviceError(
            f"no permission to open {name}. Join the dialout group with "
            "`sudo usermod -aG dialout $USER`, then log in again"
        )
    if error.errno in _TAKEN:
        return DeviceError(
            f"{name} is busy: another program, or another --device of this one, has it open. "
            f"`fuser -v {typed}` shows which"
        )
    remedy = (
        "Check the address, and that its server (such as `bitwalk simulate`) is running"
        if "://" in spec
        else "`bitwalk devices` lists the serial ports"
    )
    return DeviceError(f"cannot open {name}: {printable(str(error))}. {remedy}")
