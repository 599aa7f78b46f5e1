"""Options that several commands share, each set declared once as a dataclass."""

import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import wraps
from typing import Any, TypeVar

Result = TypeVar("Result")


def with_option_groups(command: Callable[..., Result]) -> Callable[..., Result]:
    """Let a command take whole groups of options as single parameters.

    Typer reads one option from each parameter of a function. In the function that this returns,
    each parameter whose type is a dataclass is replaced by the fields of that class, in their
    order. On a call, their values are gathered into an instance again.

    Args:
        command: A function whose other parameters are annotated as typer expects.

    Example:
        >>> from dataclasses import dataclass
        >>> @dataclass
        ... class Size:
        ...     width: int = 1
        ...     height: int = 1
        >>> @with_option_groups
        ... def area(size: Size, scale: int = 1) -> int:
        ...     return scale * size.width * size.height
        >>> area(width=2, height=3, scale=10)
        60
    """
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        if is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            flat += inspect.signature(groups[parameter.name]).parameters.values()
        else:
            flat.append(parameter)

    @wraps(command)
    def expanded(**values: Any) -> Result:
        gathered = {
            name: group(**{field.name: values.pop(field.name) for field in fields(group)})
            for name, group in groups.items()
        }
        return command(**gathered, **values)

    # Only among keyword-only parameters may a required one follow one that has a default.
    signature = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in flat])
    vars(expanded)["__signature__"] = signature
    expanded.__annotations__ = {each.name: each.annotation for each in flat}
    return expanded
