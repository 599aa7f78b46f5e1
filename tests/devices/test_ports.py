"""Ports that cannot be opened, and listing. Only terminals and sockets of our own are touched."""

import errno
import os
import socket
import threading
from contextlib import closing

import pytest
from serial.tools.list_ports_common import ListPortInfo

from bitwalk.devices.ports import list_ports, open_link
from tests.support.boards import board, design
from tests.support.cli import bitwalk


@pytest.fixture
def terminal():
    """The near end's descriptor, and the path of the far end."""
    near, far = os.openpty()
    os.set_blocking(near, False)
    yield near, os.ttyname(far)
    os.close(near)
    os.close(far)


def usb_port(path, pid, product, location="1-2"):
    port = ListPortInfo(str(path), skip_link_detection=True)
    port.vid, port.pid, port.product, port.location = pid and 0x0403, pid, product, location
    return port


@pytest.fixture
def plug_in(monkeypatch):
    return lambda *ports: monkeypatch.setattr("bitwalk.devices.ports.comports", lambda: ports)


def complaint(device, status=4):
    outcome = bitwalk("run", "european_call", "--device", device)
    assert (outcome.status, outcome.stdout) == (status, "")
    return outcome.stderr


def test_a_missing_port(tmp_path):
    assert "bitwalk devices" in complaint(tmp_path / "ttyUSB1")


def test_a_misspelt_device(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "twin, sim or none" in complaint("simm")


def test_no_permission(terminal, monkeypatch):
    def refusing(path, *arguments, _open=os.open, **options):  # root could open anything
        if path == terminal[1]:
            raise PermissionError(errno.EACCES, "Permission denied")
        return _open(path, *arguments, **options)

    monkeypatch.setattr(os, "open", refusing)
    assert "usermod -aG dialout" in complaint(terminal[1])


def test_a_busy_port(terminal):
    with closing(open_link(terminal[1]).port):
        assert f"fuser -v {terminal[1]}" in complaint(terminal[1])


def test_a_file_that_is_no_port_is_left_as_it_is(tmp_path):
    (path := tmp_path / "notes.txt").write_text("mine")
    assert "bitwalk devices" in complaint(path)
    assert path.read_text() == "mine"


def test_an_address_without_a_server():
    with socket.socket() as unlistening:
        unlistening.bind(("127.0.0.1", 0))
        assert "is running" in complaint(f"socket://127.0.0.1:{unlistening.getsockname()[1]}")


@pytest.mark.parametrize("device", ["nosuch://x", "tty\0"])
def test_what_is_no_device_at_all(device):
    assert "is no device" in complaint(device, status=2)


def test_a_port_that_appears_late_is_waited_for(terminal, tmp_path):
    path = tmp_path / "ttyUSB1"
    threading.Timer(0.2, path.symlink_to, [terminal[1]]).start()
    with closing(open_link(str(path), wait=60).port) as port:
        assert port.is_open


def test_boards_are_known_by_id_name_and_interface(plug_in, tmp_path):
    plug_in(
        usb_port(tmp_path / "0", 0x6010, "iCEBreaker V1.0e", "1-2:1.0"),
        usb_port(tmp_path / "1", 0x6010, "iCEBreaker V1.0e", "1-2:1.1"),
        usb_port(tmp_path / "2", 0x6015, "ULX3S FPGA 85K v3.0.8", "1-3.1"),
        usb_port(tmp_path / "3", 0x6010, "Dual RS232-HS", "1-4:1.1"),
        usb_port(tmp_path / "4", 0x6015, None, None),
        usb_port(tmp_path / "5", None, None),
    )
    assert [entry.board for entry in list_ports()] == [None, "icebreaker", "ulx3s-85f", None, None]


def test_devices_asks_boards_and_writes_to_nothing_else(plug_in, terminal, monkeypatch):
    monkeypatch.setattr("bitwalk.cli.devices._PATIENCE", 60)
    with board().serve() as server:
        plug_in(
            usb_port(server.address, 0x6015, "ULX3S FPGA 85K v3.0.8"),
            usb_port(terminal[1], 0x6015, "[red]CNC\x1b[2J mill"),
        )
        table, listed = bitwalk("devices").stdout, bitwalk("devices", "--json").json["ports"]
        assert bitwalk("selftest", "--json").json["device"] == server.address
    assert "holds european_call" in table
    assert "[red]CNC\\x1b[2J mill" in table
    found = {port["path"]: port["identity"] for port in listed}
    assert design().digest.startswith(found[server.address]["digest"])
    assert found[terminal[1]] is None
    with pytest.raises(BlockingIOError):
        os.read(terminal[0], 1)


def test_devices_lists_a_silent_board_with_the_remedy(plug_in, terminal, monkeypatch):
    monkeypatch.setattr("bitwalk.cli.devices._PATIENCE", 0.05)
    plug_in(usb_port(terminal[1], 0x6015, "ULX3S FPGA 85K v3.0.8"))
    outcome = bitwalk("devices")
    assert outcome.status == 0
    assert "bitwalk flash" in outcome.stdout


def test_selftest_does_not_guess_among_ports(plug_in, tmp_path):
    plug_in()
    assert "No supported board" in bitwalk("devices").stdout
    assert bitwalk("selftest").status == 4
    plug_in(*(usb_port(tmp_path / name, 0x6015, "ULX3S") for name in "ab"))
    assert "choose one with --device" in bitwalk("selftest").stderr
    assert bitwalk("selftest", "--device", "twin").status == 2
