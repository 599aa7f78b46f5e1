"""Where bitwalk keeps what it can rebuild, and how it writes files without tearing them."""

import os
import threading
from pathlib import Path


def cache_dir(topic: str) -> Path:
    """The cache folder for `topic`, which may not exist yet. `BITWALK_CACHE` moves the root."""
    root = os.environ.get("BITWALK_CACHE")
    if not root:
        from platformdirs import user_cache_dir

        root = user_cache_dir("bitwalk")
    return Path(root) / topic


def write_atomically(path: Path, content: bytes) -> None:
    """Leave at `path` either its old content or all of the new, whenever the process dies."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.{threading.get_ident()}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
