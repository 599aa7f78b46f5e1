"""Finding a problem's text, in a file or among the examples."""

import os
from pathlib import Path
from typing import NamedTuple

from bitwalk import examples
from bitwalk.errors import InputError
from bitwalk.problem.decoding import decode
from bitwalk.problem.limits import MAX_BYTES
from bitwalk.wording import did_you_mean, printable, quoted


class Found(NamedTuple):
    name: str
    text: str
    warnings: tuple[str, ...] = ()


def find_problem(where: str) -> Found:
    """The file `where`, or if there is none, the example of that name."""
    if where in examples.names() and not Path(where).is_file():
        warning = f"this is the example {where}. For your own file, write {where}.toml in full."
        is_shadowed = Path(f"{where}.toml").is_file()
        return Found(where, examples.text(where), (warning,) if is_shadowed else ())
    try:
        with Path(os.path.expanduser(where)).open("rb") as file:  # noqa: PTH111 (Path's can raise)
            content = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(
            f"there is no file or example {quoted(where)}.{_suggestion(Path(where))}"
            " `bitwalk examples` lists the examples."
        ) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {quoted(where)} as a problem file: {reason}.") from None
    check_size(len(content), where)
    # In an ASCII locale, a file name's other letters arrive as escaped bytes.
    name = os.fsencode(Path(where).stem).decode("utf-8", "replace")
    return Found(name, decode(content, printable(where)))


def check_size(size: int, label: str) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{printable(label)} is larger than {MAX_BYTES >> 20} MB, the limit for a problem."
        )


def _suggestion(path: Path) -> str:
    neighbours = [neighbour.name for neighbour in path.parent.glob("*.toml*")]
    return did_you_mean(path.name, neighbours) or did_you_mean(path.stem, examples.names())
