"""The public interface as facts that a later version must keep.

A release's facts are written once, with that release installed, by
`python -m tests.support.compatibility > tests/fixtures/api-VERSION.json`, and never again.
"""

import dataclasses
import inspect
import json

from bitwalk.cli.commands import COMMANDS
from tests.support import public_api

# Users call these dataclasses. The others are results, which may gain fields without defaults.
_CONSTRUCTED = ("Block", "Job", "Profile", "Smoothing")


def interface():
    """Return a list of facts for each name. A parameter or a flag is called `owner(name)`."""
    exported = public_api.exported()
    facts = {name: [] for name in public_api.NAMED_ONLY if public_api.resolve(name)}
    for name, value in exported.items():
        if inspect.isclass(value):
            facts |= _class(name, value, exported)
        elif callable(value):
            facts |= _function(name, value)
        else:
            facts[name] = [f"equals {value!r}"]
    for command in COMMANDS:
        for path, parameters in public_api.command_parameters(command).items():
            facts |= _command(f"bitwalk {path}", parameters)
    return facts


def breaks(released, today):
    """Yield a sentence for each way in which a user of `released` would fail on `today`."""
    for name, facts in released.items():
        if name not in today:
            yield f"{name} is gone"
        else:
            yield from (f"{name} has lost: {fact}" for fact in facts if fact not in today[name])
    for name, facts in today.items():
        owner, is_parameter, _ = name.partition("(")
        if is_parameter and name not in released and owner in released and "optional" not in facts:
            yield f"{name} is new and required"


def _function(name, function):
    facts = {name: ["callable"]}
    for position, each in enumerate(public_api.parameters(inspect.signature(function))):
        own = facts[f"{name}({each.name})"] = []
        if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
            own.append(f"position {position}")
        if each.kind in (each.KEYWORD_ONLY, each.POSITIONAL_OR_KEYWORD):
            own.append("keyword")
        if each.default is not each.empty or each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            own.append("optional")
        if each.default is not each.empty and each.default is not public_api.UNSTATED:
            own.append(f"default {each.default!r}")
    return facts


def _class(name, cls, exported):
    bases = [b for b in cls.__mro__[1:-1] if b.__module__ == "builtins" or b in exported.values()]
    facts = {name: [f"subclass of {base.__name__}" for base in bases]}
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    facts |= {f"{name}.{field.name}": ["attribute"] for field in fields if field.name[0] != "_"}
    for member, value in public_api.members(cls):
        full = f"{name}.{member}"
        facts |= _function(full, value) if callable(value) else {full: ["attribute"]}
    if cls.__name__ in _CONSTRUCTED:
        facts |= _function(f"{name}.__init__", cls.__init__)
    return facts


def _command(name, parameters):
    facts = {name: []}
    arguments = [each for each in parameters if each.param_type_name == "argument"]
    for each in parameters:
        own = [f"takes {0 if getattr(each, 'is_flag', False) else each.nargs}"]
        own += [f"position {arguments.index(each)}"] if each in arguments else []
        own += ["repeatable"] if each.multiple else []
        own += [] if each.required else ["optional", f"default {each.default!r}"]
        facts |= {f"{name}({word})": own for word in public_api.words(each)}
    return facts


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(facts)}" for name, facts in interface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
