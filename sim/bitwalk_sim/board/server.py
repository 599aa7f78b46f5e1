"""The simulator running freely, behind something that pyserial can open."""

from __future__ import annotations

import os
import socket
import subprocess
import termios
import tty
from contextlib import ExitStack

from bitwalk.errors import DeviceError

LOOPBACK = "127.0.0.1"


class Server:
    """`address` is what `--device` takes. The simulator ends with its standard input, which only
    this process holds, so not even a SIGKILL leaves it behind.
    """

    def __init__(self, command: list[str], tcp_port: int | None) -> None:
        with ExitStack() as ours:
            try:
                if tcp_port is None:
                    kind, descriptors = "terminal", self._open_terminal(ours)
                else:
                    kind, descriptors = "listener", self._listen(ours, tcp_port)
                self.process = subprocess.Popen(
                    [*command, kind, str(descriptors[0])],
                    stdin=subprocess.PIPE,
                    pass_fds=descriptors,
                )
            except OSError as error:
                remedy = ". Choose another port, or 0 for any free one" if tcp_port else ""
                raise DeviceError(f"cannot start the simulated board: {error}{remedy}") from error

    def _open_terminal(self, ours: ExitStack) -> list[int]:
        # The simulator keeps the far end open too, so the terminal outlasts each of its clients.
        near, far = os.openpty()
        ours.callback(os.close, near)
        ours.callback(os.close, far)
        tty.setraw(far)
        settings = termios.tcgetattr(far)
        settings[tty.ISPEED] = settings[tty.OSPEED] = termios.B115200
        termios.tcsetattr(far, termios.TCSANOW, settings)
        self.address = os.ttyname(far)
        return [near, far]

    def _listen(self, ours: ExitStack, tcp_port: int) -> list[int]:
        listener = ours.enter_context(socket.create_server((LOOPBACK, tcp_port)))
        self.address = f"socket://{LOOPBACK}:{listener.getsockname()[1]}"
        return [listener.fileno()]

    def close(self) -> None:
        with self.process:
            self.process.kill()

    def __enter__(self) -> Server:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
