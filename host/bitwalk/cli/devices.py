from contextlib import closing
from dataclasses import asdict
from typing import Any

from bitwalk.cli.options import Json
from bitwalk.cli.printing import say, say_json, say_table
from bitwalk.devices.connect import expecting_answers
from bitwalk.devices.designs import problem_name
from bitwalk.devices.ports import PortEntry, list_ports, open_link
from bitwalk.errors import DeviceError

_PATIENCE = 1.0  # seconds for a board to say what it holds


def command(json: Json = False) -> None:
    """List the USB serial ports, and ask those of supported boards what they hold.

    No other port is opened, and no running job is disturbed.
    """
    ports = [asdict(entry) | _contents(entry) for entry in list_ports()]
    if json:
        say_json({"ports": ports})
        return
    if ports:
        columns = ["path", "usb_id", "product", "board", "status"]
        rows = ([port[column] or "-" for column in columns] for port in ports)
        say_table(["port", "USB ID", "product", "board", "status"], rows, left=len(columns))
    if not any(port["board"] for port in ports):
        say("No supported board is plugged in. The devices twin, sim and none need none.")


def _contents(entry: PortEntry) -> dict[str, Any]:
    if entry.board is None:
        return {"status": "not recognised, so left alone", "identity": None}
    try:
        link = open_link(entry.path, patience=_PATIENCE)
        with closing(link.port), expecting_answers(link):
            identity = link.identify()
    except DeviceError as error:
        return {"status": str(error), "identity": None}
    holds = problem_name(identity) or f"design {identity.digest}"
    status = f"holds {holds}, {identity.lanes} × {identity.clock_hz / 1e6:g} MHz"
    return {"status": status, "identity": identity.summary()}
