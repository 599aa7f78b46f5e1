"""Data for strict JSON, which has no NaN and no infinity."""

import math
from collections.abc import Mapping
from typing import Any


def strict(content: Any) -> Any:
    """`content` as plain lists, dicts and numbers; a number that is not finite becomes None."""
    if hasattr(content, "tolist"):  # numpy's arrays and numbers
        content = content.tolist()
    if isinstance(content, Mapping):
        return {key: strict(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [strict(item) for item in content]
    return None if isinstance(content, float) and not math.isfinite(content) else content
