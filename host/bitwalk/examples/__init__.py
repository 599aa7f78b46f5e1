"""The problem files that ship with the package."""

from pathlib import Path

from bitwalk.errors import InputError
from bitwalk.wording import did_you_mean, quoted

_FOLDER = Path(__file__).parent


def names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def text(name: str) -> str:
    if name not in names():
        raise InputError(
            f"there is no example {quoted(name)}.{did_you_mean(name, names())}"
            " `bitwalk examples` lists them."
        )
    return (_FOLDER / f"{name}.toml").read_text(encoding="utf-8")


def title(name: str) -> str:
    """The comment on the example's first line."""
    return text(name).partition("\n")[0].removeprefix("# ")
