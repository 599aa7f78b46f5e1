"""Running the YoWASP builds of Yosys, nextpnr and the bitstream packers."""

import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from bitwalk.errors import DeviceError

Progress = Callable[[str], None]


class ToolFailure(DeviceError):
    """A tool ended with an error."""


def quietly(message: str) -> None:
    """The `Progress` that shows nothing."""


def _entry_point(tool: str) -> EntryPoint:
    for entry in entry_points(group="console_scripts", name=f"yowasp-{tool}"):
        return entry
    raise DeviceError(f"{tool} is missing; install it with: pip install 'bitwalk[fpga]'")


def tool_version(tool: str) -> str:
    distribution = _entry_point(tool).dist
    assert distribution is not None
    return distribution.version


def run_tool(
    command: Sequence[str],
    folder: Path,
    progress: Progress = quietly,
    watch: Callable[[str], float | None] = quietly,
) -> None:
    """Run `command` in `folder`, log it to TOOL.log there, and show `watch` each line of output.

    If `watch` returns seconds, the tool fails unless its next line comes within that time.
    The tools have a private /tmp, so the paths in `command` must be relative.
    """
    tool, *arguments = command
    entry = _entry_point(tool)
    # With the default action for SIGPIPE, a tool ends soon after a build that was killed.
    script = (
        "import signal; signal.signal(signal.SIGPIPE, signal.SIG_DFL); "
        f"import {entry.module} as tool; tool.{entry.attr}()"
    )
    log_path = folder / f"{tool}.log"
    cause = "no output"  # the first error, or else the last line
    with (
        log_path.open("w", encoding="utf-8", buffering=1) as log,
        subprocess.Popen(
            [sys.executable, "-c", script, *arguments],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        ) as process,
    ):
        assert process.stdout is not None
        timer = None
        try:
            for line in process.stdout:
                if timer:
                    timer.cancel()
                log.write(line)
                if line.startswith("Preparing to run"):
                    progress(f"Compiling {tool} for its first run, which can take a minute")
                if "ERROR" not in cause:
                    cause = line.strip() or cause
                if patience := watch(line):
                    timer = threading.Timer(patience, process.kill)
                    timer.start()
        except BaseException:
            process.kill()
            raise
        finally:
            if timer:
                timer.cancel()
    if process.returncode:
        raise ToolFailure(f"{tool} failed: {cause} (see {log_path})")
